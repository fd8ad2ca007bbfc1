"""The system's nginx in front of a service, on a socket in a folder of its own."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.services import PATIENCE_S, wait_until

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen unix:{socket};
        location {prefix}/ {{
            proxy_pass {upstream};
            proxy_set_header Host $http_host;
        }}
    }}
}}
"""


@contextmanager
def behind_nginx(prefix, upstream):
    """A client of the proxy. nginx strips the prefix if `upstream` ends in a slash."""
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    assert nginx, "This test needs nginx: apt-get install nginx-light, or brew install nginx."
    with tempfile.TemporaryDirectory(prefix="hostcap-nginx-") as folder:
        socket = Path(folder, "socket")
        Path(folder, "nginx.conf").write_text(CONFIGURATION.format(socket=socket, prefix=prefix, upstream=upstream))
        with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
            try:
                wait_until(lambda: socket.exists() or process.poll() is not None, "nginx to listen")
                transport = httpx.HTTPTransport(uds=str(socket))
                with httpx.Client(transport=transport, base_url="http://localhost", timeout=PATIENCE_S) as client:
                    yield client
            finally:
                process.kill()
