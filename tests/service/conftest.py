import os

import pytest

import tailcast
from tests.service.postgres import Postgres, find_programs
from tests.service.servers import Gated, serving


@pytest.fixture(scope="session")
def backend():
    return tailcast.select_backend("cpu", 2).backend


@pytest.fixture
def gated(backend):
    gated = Gated(backend)
    yield gated
    gated.opened.set()


@pytest.fixture(scope="module")
def client(backend):
    with serving(backend) as client:
        yield client


@pytest.fixture(scope="session")
def postgres():
    if find_programs() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL's server is not installed")
    with Postgres() as server:
        yield server


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def new_database(request, tmp_path_factory):
    """Gives the URL of an empty database at each call."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres").new_database
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('database')}/test.db"
