import pytest

from cpu_fallback.compiled import start


@pytest.fixture(scope="session")
def backend():
    return start(2)
