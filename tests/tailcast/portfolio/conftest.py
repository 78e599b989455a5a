import pytest

from tailcast.backend.selection import shared_backend


@pytest.fixture(scope="session")
def cpu():
    return shared_backend("cpu")
