import math

import numpy as np
import pytest
from scipy import optimize

from tailcast.analyses.acceptability.analysis import acceptability
from tailcast.errors import InvalidRequest
from tests.gpu import emulated_backend
from tests.support.books import TABLE_13_1, loan
from tests.support.exact import ExactBook, atom_weights

JACQUIER = [0.108762, 0.229530, 0.213860, 0.714247]  # of a normal P&L, recomputed by quadrature
BOOK = TABLE_13_1[:12]


def values(result):
    return [each.value for each in result.indices]


def codes(result):
    return [warning.code for warning in result.warnings]


def by_definition(losses, masses):
    """Of losses in rising order."""
    families = [
        lambda t: {"kind": "es", "level": -math.expm1(-t)},
        lambda t: {"kind": "aimin", "t": t},
        lambda t: {"kind": "aimax", "t": t},
        lambda t: {"kind": "exponential", "kappa": t},
    ]
    return [
        optimize.brentq(lambda t, of=of: atom_weights(of(t), losses, masses) @ losses, 1e-3, 20)
        for of in families
    ]


def test_jacquiers_indices_of_a_normal_pnl():
    result = acceptability({"pnl_law": {"kind": "normal", "mean": 0.1, "std": 0.5}})
    assert values(result) == pytest.approx(JACQUIER, abs=5e-7)
    assert (result.expected_return, result.warnings) == (0.1, [])
    for index in result.indices:
        assert index.integration_error < 1e-10
        assert index.curve.risks[0] == -0.1
        assert np.interp(index.value, index.curve.stresses, index.curve.risks) == pytest.approx(0, abs=1e-12)


def test_aimax_stops_short_of_where_a_power_tail_makes_it_infinite():
    """The risk is `location + 1 / (exp(-t) - shape)`."""
    aimax = acceptability(
        {"loss_law": {"kind": "generalized_pareto", "shape": 0.5, "location": -100}}
    ).indices[2]
    assert aimax.value == pytest.approx(-math.log(0.51), rel=1e-10)
    assert aimax.curve.risks[-1] is None


def test_a_rare_loss_gives_a_large_index():
    found = values(acceptability({"pnl": [1, -1], "probabilities": [1, 1e-40]}))
    assert found == pytest.approx(
        [math.log(0.5e40), math.log(math.log(2) * 1e40), math.log(math.log2(1e40)), math.log(2) * 1e40]
    )


def test_a_large_sample_has_the_indices_of_its_own_law():
    losses = np.sort(np.random.default_rng(0).gamma(2, size=20_000) - 3)
    truth = by_definition(losses, np.full(20_000, 1 / 20_000))
    assert values(acceptability({"losses": losses})) == pytest.approx(truth, rel=1e-7)


def test_a_samples_intervals_cover():
    rng, runs = np.random.default_rng(0), 40
    found = [acceptability({"pnl": rng.normal(0.1, 0.5, 500)}).indices for _ in range(runs)]
    for truth, indices in zip(JACQUIER, zip(*found, strict=True), strict=True):
        covered = [each.interval[0] <= truth <= each.interval[1] for each in indices]
        assert np.mean(covered) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / runs)
        spread = np.std([each.value for each in indices], ddof=1)
        assert np.mean([each.std_error for each in indices]) == pytest.approx(
            spread, rel=3 / math.sqrt(2 * runs)
        )


@pytest.mark.parametrize(
    ("request_", "value", "code"),
    [
        ({"pnl_law": {"kind": "student_t", "dof": 3}}, 0, "no_expected_gain"),
        ({"pnl": [-0.3, 0.1, 0.2], "sampled": False}, 0, "no_expected_gain"),
        ({"pnl_law": {"kind": "student_t", "dof": 1, "location": 9}}, 0, "infinite_measure"),
        ({"base": {"positions": BOOK, "method": {"scenarios": 2000}}}, 0, "no_expected_gain"),
        ({"pnl_law": {"kind": "gamma", "shape": 2}}, None, "unbounded_index"),
        ({"pnl": [0, 1, -5], "probabilities": [0.5, 0.5, 0]}, None, "unbounded_index"),
        ({"pnl": [0, 1, 2]}, None, "no_loss_observed"),
        (
            {"base": {"positions": [loan("a", loadings={"V": 0})]}, "expected_return": 1},
            None,
            "unbounded_index",
        ),
        (
            {"base": {"positions": [loan("a", pd=1e-12, loadings={"V": 0})]}, "expected_return": 0.5},
            None,
            "no_loss_observed",
        ),
    ],
)
def test_the_ends_of_the_scale(request_, value, code):
    result = acceptability(request_, "numpy")
    assert (values(result), codes(result)) == ([value] * 4, [code])


def test_an_index_of_0_may_be_bad_luck():
    pnl = np.random.default_rng(0).normal(size=400)
    for index in acceptability({"pnl": pnl - pnl.mean() - 0.01}).indices:
        assert index.value == index.interval[0] == 0 < index.interval[1]


def test_a_credit_book_has_the_indices_of_its_exact_law():
    exact = ExactBook(BOOK, 0.1)
    truth = by_definition(exact.losses - exact.masses @ exact.losses - 0.4, exact.masses)
    base = {"positions": BOOK, "method": {"target_error": 0.008}}
    result = acceptability({"base": base, "expected_return": 0.4}, "numpy")
    assert (result.expected_return, result.run.backend, result.warnings) == (0.4, "numpy", [])
    for index, true in zip(result.indices, truth, strict=True):
        assert abs(index.value - true) < 3.5 * index.std_error <= 3.5 * 0.008 * index.value


def test_backends_agree():
    request = {"base": {"positions": BOOK, "method": {"scenarios": 3000}}, "expected_return": 0.4}
    host, device = (acceptability(request, backend).indices for backend in ("numpy", emulated_backend()))
    for ours, theirs in zip(host, device, strict=True):
        assert (ours.value, *ours.interval) == pytest.approx((theirs.value, *theirs.interval), rel=1e-9)


@pytest.mark.parametrize(
    ("request_", "pointer", "words"),
    [
        ({"pnl": [1], "base": {"positions": BOOK}}, "#", "not pnl and base"),
        ({"pnl": [1], "expected_return": 1}, "#", "expected_return goes with base"),
        ({"pnl": np.ones((3, 2))}, "#/pnl/0", "must be a number"),
        (
            {"base": {"positions": BOOK, "method": {"kind": "fourier"}}},
            "#/base/method/kind",
            "use monte_carlo",
        ),
        ({"base": {"positions": BOOK * 2}}, "#/base/positions/12/id", "duplicate id"),
    ],
)
def test_bad_input_is_refused_before_any_work(request_, pointer, words):
    with pytest.raises(InvalidRequest) as caught:
        acceptability(request_, progress=lambda _: pytest.fail("work began"))
    assert caught.value.faults[0].pointer == pointer
    assert words in caught.value.faults[0].detail
