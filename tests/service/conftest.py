import pytest

import tailcast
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
