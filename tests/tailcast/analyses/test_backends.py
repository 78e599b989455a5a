"""Every decision gives the same answer on every backend, and can be stopped."""

import pytest

import tailcast
from tailcast.analyses.what_if.cache import BASES
from tailcast_service.analyses import DIVERSIFICATION, OPTIMIZE, RISK, STRESS, WHAT_IF
from tests.gpu import emulated_backend
from tests.tailcast.analyses.helpers import ES, assert_same

BASE = RISK.example | {"method": {"scenarios": 3000}, "measures": [ES, ES | {"kind": "var"}]}
NEW_FACTOR = {"name": "new", "add": [WHAT_IF.example["add"][0] | {"loadings": {"ships": 0.3}}]}
CHANGES = {
    "what-if": {"candidates": [NEW_FACTOR]},
    "optimize": {"frontier_points": 2},
    "diversification": {"replicas": 3},
}
each_decision = pytest.mark.parametrize(
    "analysis", [WHAT_IF, STRESS, OPTIMIZE, DIVERSIFICATION], ids=lambda analysis: analysis.name
)


def answer(analysis, backend, progress=None):
    BASES.clear()
    request = analysis.example | {"base": BASE} | CHANGES.get(analysis.name, {})
    return analysis.run(request, backend, progress, tailcast.Limits())


@each_decision
def test_backends_agree(backend, analysis):
    expected = answer(analysis, backend)
    for other in (tailcast.select_backend("numpy").backend, emulated_backend()):
        assert_same(answer(analysis, other), expected, rel=1e-6)


@each_decision
def test_progress_rises_to_one_and_can_stop_the_run(backend, analysis):
    seen = []
    answer(analysis, backend, seen.append)
    assert seen[-1] == 1
    assert [round(each, 9) for each in seen] == sorted(round(each, 9) for each in seen)

    def stop(fraction):
        if fraction > 0.5:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        answer(analysis, backend, stop)
