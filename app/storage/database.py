"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import sqlalchemy as sa

from hostcap.app.settings import CannotStart

T = TypeVar("T")

BUSY_TIMEOUT_S = 30
QUICK_READERS = 4
OLDEST_SQLITE = (3, 35)  # the first with RETURNING
# Errors that mean "not now" rather than "never": the server is down, busy, full, read-only or has ended the session.
UNAVAILABLE = (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.InternalError, sa.exc.TimeoutError)

_POSTGRESQL_OPTIONS = {
    "connect_timeout": "5",
    # A server that vanishes without closing its connections is noticed in half a minute, not in hours.
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}


class Database:
    def __init__(self, url: str) -> None:
        self.url = _normalised(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        # Whatever the server's default: a statement must see what was committed while it waited for a lock.
        self.isolation: dict[str, Any] = {} if self.is_sqlite else {"isolation_level": "READ COMMITTED"}
        self.engine = self._create_engine(
            pool_pre_ping=not self.is_sqlite, pool_size=5, max_overflow=5, **self.isolation
        )
        # Spares the most frequent reads a ping and a transaction, which would triple their round trips.
        self._quick = self._create_engine(isolation_level="AUTOCOMMIT", pool_size=QUICK_READERS, max_overflow=0)
        _OPEN[self.url_with_password] = self

    def __reduce__(self) -> tuple[Any, ...]:
        """Sent to another process, it becomes that one's own connections to the same database."""
        return _of_this_process, (self.url_with_password,)

    @property
    def url_with_password(self) -> str:
        return self.url.render_as_string(hide_password=False)

    @property
    def location(self) -> str:
        """Where the database is, fit for a log."""
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection on which each statement stands alone."""
        with self.engine.connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    def quick_read(self, read: Callable[[sa.Connection], T]) -> T:
        """Runs a short read, and runs it again if its connection turns out to date from before a restart."""
        try:
            with self._quick.connect() as connection:
                return read(connection)
        except sa.exc.DBAPIError as error:
            if not error.connection_invalidated:
                raise
        with self.read() as connection:
            return read(connection)

    @contextmanager
    def write(self, lock: str | None = None, wait_s: int | None = None) -> Iterator[sa.Connection]:
        """A transaction. Those that name the same lock run one after another, as all do on SQLite.

        `wait_s` limits the wait for each lock on PostgreSQL, as `BUSY_TIMEOUT_S` always does on SQLite.
        """
        with self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                # Or a machine that vanishes now would hold its locks until the server's TCP gives up on it.
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '60s'")
                if wait_s is not None:
                    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{wait_s:d}s'")
                if lock is not None:
                    key = sa.literal(zlib.crc32(f"hostcap:{lock}".encode()), sa.BigInteger)
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))
            yield connection

    def close(self) -> None:
        self.engine.dispose()
        self._quick.dispose()

    def _create_engine(self, **options: Any) -> sa.Engine:
        engine = sa.create_engine(self.url, hide_parameters=True, **options)  # keeps users' data out of logged errors
        if self.is_sqlite:
            sa.event.listen(engine, "do_connect", self._connect_sqlite)
        return engine

    def _connect_sqlite(self, *_: Any) -> sqlite3.Connection:
        path = Path(self.url.database or "")
        if not path.exists():
            path.touch(mode=0o600)  # network models are sensitive
        connection = sqlite3.connect(path, timeout=BUSY_TIMEOUT_S, check_same_thread=False)
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA journal_size_limit = {2**26}")
        deadline = time.monotonic() + BUSY_TIMEOUT_S
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                return connection
            except sqlite3.OperationalError as error:
                # The first switch to WAL ignores the busy timeout when several processes start at once.
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)


_OPEN: WeakValueDictionary[str, Database] = WeakValueDictionary()


@cache
def _of_this_process(url: str) -> Database:
    return _OPEN.get(url) or Database(url)


def epoch_now(connection: sa.Connection) -> sa.ColumnElement[float]:
    """Seconds since 1970 on the database's clock, which all machines share."""
    if connection.dialect.name == "sqlite":
        return sa.literal_column("((julianday('now') - 2440587.5) * 86400)", sa.Double())
    return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double())


def cause(error: Exception) -> str:
    """The driver's own words, on one line and without the statement."""
    return " ".join(str(getattr(error, "orig", error)).split())


def sqlstate(error: Exception) -> str | None:
    """PostgreSQL's code for the error, or SQLite's name."""
    original = getattr(error, "orig", error)
    return getattr(original, "sqlstate", None) or getattr(original, "sqlite_errorname", None)


def _normalised(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise CannotStart(
            "HOSTCAP_DATABASE_URL is not a URL such as sqlite:///hostcap.db or postgresql://user:password@host/name."
        ) from None
    backend = url.get_backend_name()
    if backend in ("postgresql", "postgres"):
        # Left to the server's encoding, psycopg would give bytes for the text of a database in SQL_ASCII.
        query = {**_POSTGRESQL_OPTIONS, **url.query, "client_encoding": "utf8"}
        return url.set(drivername="postgresql+psycopg", query=query)
    if backend != "sqlite":
        raise CannotStart(f"HOSTCAP_DATABASE_URL must name SQLite or PostgreSQL, not {backend}.")
    if not url.database or url.database == ":memory:":
        raise CannotStart("HOSTCAP_DATABASE_URL must name a file: workers cannot share a database in memory.")
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        found, needed = (".".join(map(str, version)) for version in (sqlite3.sqlite_version_info, OLDEST_SQLITE))
        raise CannotStart(
            f"This Python has SQLite {found}, and hostcap needs {needed} or later. "
            "Use a Python with a newer SQLite, or set HOSTCAP_DATABASE_URL to a PostgreSQL database."
        )
    return sa.URL.create("sqlite", database=str(Path(url.database).expanduser().absolute()))
