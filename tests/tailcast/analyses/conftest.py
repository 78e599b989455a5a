import pytest

import tailcast
from tailcast.analyses.what_if.cache import BASES


@pytest.fixture(scope="session")
def backend():
    return tailcast.select_backend("cpu", 1).backend


@pytest.fixture(autouse=True)
def _nothing_cached():
    BASES.clear()
