import pytest

from tailcast.backends import shared_backend


@pytest.fixture(scope="session")
def cpu():
    return shared_backend("cpu")
