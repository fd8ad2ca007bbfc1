"""Fixtures that start real services and databases."""

import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("COLUMNS", None)  # which readline hands on to workers, and by which the commands wrap their lines
pytest.register_assert_rewrite("tests.services")

from tests.services import Deployment  # noqa: E402


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service with a worker, on SQLite and without keys, for all tests that only use it."""
    with Deployment(tmp_path_factory.mktemp("service")) as shared:
        yield shared.serve()


@pytest.fixture
def deployment(tmp_path):
    """An empty SQLite deployment whose processes end with the test."""
    with Deployment(tmp_path) as own:
        yield own


@pytest.fixture(scope="session")
def postgresql():
    from tests.postgresql import PostgreSql

    with PostgreSql(fsync=False) as server:
        yield server


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def new_database(request, tmp_path_factory):
    """Runs the tests on both databases. Each call gives the URL of an empty one."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgresql").new_database
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('database') / 'hostcap.db'}"
