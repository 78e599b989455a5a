import pytest

from tailcast_cpu.compiled import start


@pytest.fixture(scope="session")
def backend():
    return start(2)
