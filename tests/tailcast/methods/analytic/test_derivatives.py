"""Contributions and Hessians, against finite differences of the measures themselves."""

import numpy as np
import pytest
from scipy import optimize, stats

from tailcast.analyses.risk import analytic
from tests.support.books import ALL_MEASURES, TABLE_8_2, TABLE_13_1, loan
from tests.tailcast.methods.analytic.helpers import (
    METHODS,
    graded_loans,
    run,
    scaled,
    shares,
    values,
    var_and_es,
)
from tests.tailcast.methods.analytic.test_models import BOOKS
from tests.tailcast.methods.analytic.test_published_values import CREDITRISK_PLUS

ES = [{"kind": "es", "level": 0.995}]
LUMPY = [{**each, "tags": {"desk": n % 4}} for n, each in enumerate(TABLE_13_1)]
_SIZES = np.random.default_rng(0).lognormal(0, 0.7, 400).tolist()
POOLED = [
    loan(n, size, [0.005, 0.03][n % 2], loadings={"V": 0.4}, tags={"desk": min(int(size), 3)})
    for n, size in enumerate(_SIZES)
]
both_books = pytest.mark.parametrize("book", [LUMPY, POOLED], ids=["lumpy", "pooled"])


@both_books
@pytest.mark.parametrize("kind", ["saddlepoint", "normal", "granularity", "large_portfolio"])
def test_contributions_are_derivatives(kind, book):
    measures = [*var_and_es(0.995), {"kind": "std"}]
    measures += [{"kind": "exponential", "kappa": 50, "start": 0.9}] * (kind != "granularity")
    found = shares(result := run(book, kind, measures, allocate_by=["desk"]), "desk")
    for place, desk in enumerate(result.groups["desk"].keys):
        up, down = (
            values(run(scaled(book, 1 + step * np.eye(4)[int(desk)]), kind, measures))
            for step in (0.01, -0.01)
        )
        gaps = np.abs(found[:, place] - (up - down) / 0.02) / values(result)
        assert gaps[0] < 0.004
        assert gaps[1:].max() < 0.001


@both_books
@pytest.mark.parametrize("kind", ["saddlepoint", "normal"])
def test_the_hessian_is_the_second_difference_and_convex(kind, book):
    hessian = (
        run(book, kind, ES, {"hessian": {"by": "desk", "keys": ["0", "1", "2", "3"]}}).measures[0].hessian
    )
    matrix, step = np.array(hessian.values), 0.04
    assert np.linalg.eigvalsh(matrix).min() > -1e-12
    assert np.abs(matrix.sum(axis=1)).max() < 0.02 * matrix.max()  # ES is linear in the whole book's size
    for direction in np.array([[1, 0, 0, 0], [0, 1, -1, 0], [-1, 0, 1, 1]]):
        up, middle, down = (
            values(run(scaled(book, 1 + each * direction), kind, ES))[0] for each in (step, 0, -step)
        )
        assert direction @ matrix @ direction == pytest.approx((up - 2 * middle + down) / step**2, rel=0.05)


def test_the_hessian_of_a_normal_book_is_that_of_its_std():
    book = [{"id": str(size), "kind": "linear", "delta": size, "loadings": {"V": 0.6}} for size in (3, 4, -2)]
    result = run(book, "normal", [{"kind": "std"}, *ES], {"hessian": {"by": "position"}})
    covariance = np.outer([3, 4, -2], [3, 4, -2]) * (0.36 + 0.64 * np.eye(3))
    rows, variance = covariance.sum(axis=1), covariance.sum()
    exact = (
        (covariance - np.outer(rows, rows) / variance)
        / variance**0.5
        * 200
        * stats.norm.pdf(stats.norm.ppf(0.995))
    )
    assert result.measures[0].hessian is None
    assert np.array(result.measures[1].hessian.values) == pytest.approx(exact, abs=0.005 * exact.max())


def test_the_hessian_is_martins_conditional_covariance():
    sizes, pds = (np.array([each[field] for each in LUMPY]) for field in ("exposure", "pd"))
    loadings, factor = np.array([each["loadings"]["V"] for each in LUMPY]), np.linspace(-7, 7, 281)
    chances = stats.norm.cdf((stats.norm.ppf(pds) - loadings * factor[:, None]) / np.sqrt(1 - loadings**2))
    desks, weights = np.eye(4)[np.arange(len(LUMPY)) % 4], stats.norm.pdf(factor) * 0.05
    means, variances = (chances * sizes) @ desks, (chances * (1 - chances) * sizes**2) @ desks
    stds = np.sqrt(variances.sum(axis=1))
    book = stats.norm(means.sum(axis=1), stds)
    var = optimize.brentq(lambda loss: weights @ book.sf(loss) - 0.005, 5, 40)
    densities = weights * book.pdf(var)
    given = means + variances * ((var - book.mean()) / stds**2)[:, None]
    given -= densities @ given / densities.sum()
    within = np.diag(densities @ variances) - (variances.T * densities / stds**2) @ variances
    exact = ((given.T * densities) @ given + within) / 0.005
    found = run(LUMPY, "normal", ES, {"hessian": {"by": "desk"}}).measures[0].hessian.values
    assert np.array(found) == pytest.approx(exact, abs=0.002 * exact.max())


@pytest.mark.parametrize(
    ("kind", "book", "method"),
    [(kind, book, {}) for kind in METHODS for book in (TABLE_8_2[:25], BOOKS["nested"])]
    + [("fourier", BOOKS["nested"], {"loss_unit": 0.7}), ("fourier", CREDITRISK_PLUS, {"loss_unit": 1e5})],
)
def test_contributions_add_up_before_the_remainder_is_shared(kind, book, method, monkeypatch):
    sums, computed = [], analytic._computed

    def watched(solved, measure, split, expected_loss):
        found = computed(solved, measure, split, expected_loss)
        sums.append((split.contributions.sum(), found.value))
        return found

    monkeypatch.setattr(analytic, "_computed", watched)
    measures = ALL_MEASURES[-5:] if kind == "granularity" else ALL_MEASURES
    result = run(book, kind, measures, method, allocate_by=["position"])
    np.testing.assert_allclose(*np.transpose(sums), rtol=1e-3 if kind in ("saddlepoint", "normal") else 1e-4)
    for measure in result.measures:
        parts = measure.contributions["position"]
        assert sum(parts.values) == pytest.approx(measure.value, rel=1e-12)
        assert sum(parts.systematic_values) == pytest.approx(measure.systematic, rel=1e-12)
        assert sum(parts.unsystematic_values) == pytest.approx(
            measure.unsystematic, abs=1e-10 * measure.value
        )


def test_std_splits_into_the_variance_of_the_mean_and_the_mean_variance():
    # Martin's joint default probability for a PD of 1% and an asset correlation of 30% is 0.00055633.
    book = [loan(name, loadings={"V": 0.3**0.5}) for name in "ab"]
    std = run(book, "normal", [{"kind": "std"}]).measures[0]
    assert std.value * std.systematic == pytest.approx(4 * (0.00055633 - 1e-4), rel=1e-5)
    assert std.value * std.unsystematic == pytest.approx(2 * (0.01 - 0.00055633), rel=1e-5)


def test_unsystematic_risk_falls_as_the_book_is_split():
    few, many = (
        run(graded_loans(count, loadings={"V": 0.4}), "saddlepoint", ES).measures[0] for count in (240, 2400)
    )
    assert many.unsystematic == pytest.approx(few.unsystematic, rel=0.1)
    assert many.systematic == pytest.approx(10 * few.systematic, rel=0.06)
