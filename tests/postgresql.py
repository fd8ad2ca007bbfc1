"""A private server, run from the system's PostgreSQL. It listens on a socket in its own folder, and on no port."""

import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

import psycopg

SETTING = "HOSTCAP_TEST_POSTGRESQL"
UNPRIVILEGED = 65534  # nobody, as PostgreSQL refuses to run as root


def programs():
    """The folder that holds initdb and pg_ctl."""
    for folder in [os.environ[SETTING]] if os.environ.get(SETTING) else _usual_folders():
        if shutil.which("initdb", path=folder):
            return Path(folder)
    raise RuntimeError(
        "This test needs PostgreSQL's server programs. Install them (apt-get install postgresql, or "
        f"brew install postgresql), or set {SETTING} to the folder that holds initdb."
    )


def _usual_folders():
    with suppress(OSError):
        yield subprocess.run(["pg_config", "--bindir"], capture_output=True, text=True).stdout.strip()
    yield from sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    if initdb := shutil.which("initdb"):
        yield Path(initdb).resolve().parent


class PostgreSql:
    def __init__(self, fsync=True):
        self._programs = programs()
        # A short path of its own: it holds the socket, and under root another user must be able to reach it.
        self._folder = Path(tempfile.mkdtemp(prefix="hostcap-pg-"))
        self._account = {}
        if os.geteuid() == 0:
            self._account = {"user": UNPRIVILEGED, "group": UNPRIVILEGED, "extra_groups": []}
            os.chown(self._folder, UNPRIVILEGED, UNPRIVILEGED)
        self._run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
        # fsync matters only if the machine itself stops.
        settings = {"listen_addresses": "", "unix_socket_directories": self._folder, "port": 5432, "fsync": fsync}
        with (self._folder / "data" / "postgresql.conf").open("a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in settings.items())
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if (self._folder / "data" / "postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--mode=immediate")
        shutil.rmtree(self._folder, ignore_errors=True)

    def new_database(self, encoding="UTF8", **defaults):
        """The plain postgresql:// URL of an empty database, whose sessions start with these settings."""
        name = f"test_{uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}'")
            for setting, value in defaults.items():
                connection.execute(f"ALTER DATABASE {name} SET {setting} = '{value}'")
        return self._url(name)

    def stop(self):
        self._run("pg_ctl", "stop", "--mode=fast")

    def start(self):
        self._run("pg_ctl", "start", "--log=server.log")

    def _url(self, database):
        return f"postgresql://postgres@/{database}?host={self._folder}&port=5432"

    def _run(self, program, *arguments):
        command = [self._programs / program, "--pgdata=data", *arguments]
        done = subprocess.run(command, cwd=self._folder, capture_output=True, text=True, **self._account)
        assert done.returncode == 0, done.stdout + done.stderr
