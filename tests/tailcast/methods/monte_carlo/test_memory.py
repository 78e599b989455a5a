"""Memory must not grow with measures x scenarios."""

import tracemalloc

import pytest

import tailcast
from tailcast.methods.monte_carlo import allocation

pytestmark = pytest.mark.slow

SCENARIOS = 50_000
POSITION = {"id": "x", "kind": "linear", "delta": 1, "loadings": {"a": 0.5}}
KINDS = {
    "wang": lambda step: {"shift": 1 + step},
    "gaussian_var": lambda step: {"level": 0.6 + step},
    "tce": lambda step: {"level": 0.5 + step / 100},
    "var": lambda step: {"level": 0.5 + step / 100},
}
ANALYSES = {
    "risk": tailcast.run,
    "allocated": lambda request: tailcast.run({**request, "standalone_by": ["position"]}),
    "what-if": lambda request: tailcast.what_if({"base": request, "add": [POSITION | {"id": "y"}]}),
}


def peak_bytes(analysis, kind, count):
    measures = [{"kind": kind, **KINDS[kind](n / 100)} for n in range(count)]
    tracemalloc.start()
    try:
        analysis({"positions": [POSITION], "measures": measures, "method": {"scenarios": SCENARIOS}})
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ANALYSES)
def test_a_further_measure_keeps_nothing_as_long_as_the_sample(name, kind, monkeypatch):
    monkeypatch.setattr(allocation, "_PASS_ENTRIES", SCENARIOS // 10)  # as full as in a large run
    _, few, many = (peak_bytes(ANALYSES[name], kind, count) for count in (1, 3, 13))
    assert (many - few) / 10 < 4 * SCENARIOS  # half of one array of floats
