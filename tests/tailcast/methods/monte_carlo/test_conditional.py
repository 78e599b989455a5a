"""Contributions by conditional Monte Carlo, against exact laws and against the sample's own estimator."""

import numpy as np
import pytest
from scipy import stats

import tailcast
from tests.support.books import loan
from tests.support.exact import ExactBook

ES = {"kind": "es", "level": 0.99}


def on_factor(name, exposure, pd, loading=0.5, **fields):
    return loan(name, float(exposure), pd, loadings={"V": loading}, **fields)


SIZES = np.ceil(6 * np.random.default_rng(0).lognormal(0, 1.2, 120))
BOOKS = {  # positions, a level and a count of scenarios
    "tied": ([on_factor(n, 1 + n % 3, 0.02) for n in range(30)], 0.99, 20_000),
    "hedged": (
        [on_factor(n, (1 + n % 5) * (-1) ** n, [0.01, 0.03, 0.02][n % 3]) for n in range(40)],
        0.99,
        20_000,
    ),
    "high-grade": (
        [on_factor(n, size, [0.0002, 0.0005, 0.002][n % 3], 0.3) for n, size in enumerate(SIZES)],
        0.999,
        100_000,
    ),
    "one giant": (
        [on_factor(0, 500, 0.002, 0.3), *(on_factor(n, 1 + n % 3, 0.02) for n in range(1, 50))],
        0.999,
        30_000,
    ),
}


def contributions(request, backend=None, **method):
    """Values and errors, each as measures by positions."""
    result = tailcast.run(request | {"allocate_by": ["position"], "method": method}, backend)
    found = [each.contributions["position"] for each in result.measures]
    for measure, each in zip(result.measures, found, strict=True):
        assert sum(each.values) == pytest.approx(measure.value, rel=1e-9, abs=1e-9)
    return np.array([[each.values for each in found], [each.std_errors for each in found]])


@pytest.mark.slow
@pytest.mark.parametrize("name", BOOKS)
def test_intervals_cover_the_exact_contributions_over_200_seeds(name):
    positions, level, count = BOOKS[name]
    spectral = {"kind": "exponential", "kappa": round(2 / (1 - level)), "start": round(10 * level - 9, 9)}
    measures = [ES | {"level": level}, spectral, {"kind": "var", "level": level}]
    by_size = np.argsort([-abs(each["exposure"]) for each in positions], kind="stable")
    shown = [*by_size[:2], *by_size[len(positions) // 8 :: len(positions) // 5]]
    exact = ExactBook(positions, 1).contributions(measures, shown)
    request = {"positions": positions, "measures": measures}
    runs = np.array([contributions(request, seed=seed, scenarios=count)[..., shown] for seed in range(200)])
    misses, errors = runs[:, 0] - exact, runs[:, 1]
    covered = (np.abs(misses) <= 1.96 * errors + 1e-7).mean(axis=0)
    assert (covered.mean(axis=1) >= 0.9).all()
    assert (covered >= stats.binom.ppf(0.01 / covered.size, 200, 0.95) / 200).all()
    assert (covered[:2].mean(axis=1) <= 0.99).all()  # VaR's errors allow for a jump that is seldom made.
    assert (np.abs(misses.mean(axis=0)) <= errors.mean(axis=0) + 1e-7).all()


def test_equal_independent_loans_contribute_equally_to_the_mean():
    positions = [on_factor(n, 1, 0.001, 0) for n in range(100)]
    ((values,), _) = contributions({"positions": positions, "measures": [{"kind": "mean"}]}, scenarios=10_000)
    assert np.ptp(values) < 1e-12  # Each defaults ten times or so, and some twice as often as others.


RATINGS = {"ratings": ["A", "B", "D"], "transitions": {"A": [0.9, 0.09, 0.01], "B": [0.1, 0.85, 0.05]}}
LOANS = [on_factor(n, (1 + n % 7) ** 1.1 * (-1 if n % 6 == 0 else 1), 0.02) for n in range(24)]
BOND = {"kind": "migration", "values": {"A": 10.3, "B": 9.1, "D": 4}, "loadings": {"V": 0.5}}
VARIED = {
    "several loans on an obligor": {
        "positions": [
            each | {"obligor": f"O{n % 9}", "pd": 0.01 * (1 + n % 2)} for n, each in enumerate(LOANS)
        ]
    },
    "migration": {
        "model": RATINGS,
        "positions": [BOND | {"id": n, "rating": "AB"[n % 2], "quantity": n % 5 - 1.1} for n in range(24)],
    },
    "random LGD": {
        "positions": [
            each | {"lgd": 0.45, "lgd_std": 0.25, "obligor": f"O{n % 20}"} for n, each in enumerate(LOANS)
        ]
    },
    "beside an option": {
        "positions": [*LOANS, {"id": "x", "kind": "linear", "delta": 2, "loadings": {"V": 0.7}}]
    },
    "student_t": {"model": {"copula": {"kind": "student_t", "dof": 4}}, "positions": LOANS},
    "clayton": {
        "model": {"copula": {"kind": "clayton", "theta": 0.3}},
        "positions": [each | {"loadings": None} for each in LOANS],
    },
    "creditrisk_plus": {
        "model": {"copula": {"kind": "creditrisk_plus", "relative_stds": {"V": 1.5}}},
        "positions": LOANS,
    },
    "supplied": {
        "model": {"factor_scenarios": {"values": {"V": [-2, -1, 0, 0.5, 1, 1.5]}}},
        "positions": LOANS,
    },
}


@pytest.mark.parametrize("name", VARIED)
def test_it_agrees_with_a_long_plain_run_and_is_sharper(name):
    request = VARIED[name] | {"measures": [ES, {"kind": "power", "level": 0.95, "degree": 4}]}
    values, errors = contributions(request, scenarios=60_000, seed=1)
    long, long_errors = contributions(request, scenarios=1_500_000, sampling="plain")
    scores = (values - long) / np.hypot(errors, long_errors)
    assert np.abs(scores).max() < stats.norm.isf(0.0005 / scores.size)
    assert np.median(errors / long_errors) < 5 / 2  # Plain sampling's would be five times the long run's.


def test_a_giant_keeps_its_own_estimate_and_none_passes_what_it_can_lose():
    positions, level, count = BOOKS["one giant"]
    request = {"positions": positions, "measures": [ES | {"level": level}, {"kind": "var", "level": level}]}
    for seed in range(5):
        values, errors = contributions(request, seed=seed, scenarios=count)
        assert values[0, 0] == pytest.approx(500)
        assert values[1, 0] == pytest.approx(
            500, abs=2 * errors[1, 0] + 1e-9
        )  # VaR's kernel may pass its gap.
        assert ((values >= 0) & (values <= [each["exposure"] + 1e-9 for each in positions])).all()


def test_like_loans_get_like_capital_and_groups_are_the_sums_of_their_members():
    positions = [on_factor(n, 1 + n % 4, 0.005, tags={"size": n % 4}) for n in range(400)]
    result = tailcast.run({"positions": positions, "measures": [ES], "allocate_by": ["position", "size"]})
    by = result.measures[0].contributions
    values = np.reshape(by["position"].values, (100, 4))
    assert values.sum(axis=0) == pytest.approx(by["size"].values)
    assert (values.std(axis=0) / values.mean(axis=0)).max() < 0.005


def test_the_backend_and_the_order_of_the_rows_change_no_bit():
    request = VARIED["random LGD"] | {"measures": [ES, {"kind": "var", "level": 0.99}]}
    found = [contributions(request, name, scenarios=8000) for name in ("cpu", "numpy")]
    np.testing.assert_array_equal(*found)
    backwards = contributions(request | {"positions": request["positions"][::-1]}, "cpu", scenarios=8000)
    np.testing.assert_array_equal(backwards[..., ::-1], found[0])
