"""Books at the edges of the methods: a figure is right, or its error or a warning says that it is not."""

import numpy as np
import pytest
from scipy import stats

from tailcast.methods.analytic import fourier
from tests.support.books import TABLE_13_1, loan
from tests.tailcast.methods.analytic.helpers import codes, graded_loans, run, shares, values, var_and_es

SMALL = graded_loans(120, loadings={"V": 0.5})
GIANT = loan("giant", 1e9, 1e-7, loadings={"V": 0.5})
ES, STD = [{"kind": "es", "level": 0.995}], [{"kind": "std"}]


def test_a_rare_giant_does_not_blur_the_small_loans():
    fields = {"tranches": [{"attachment": 10, "detachment": 30}], "exceedance_at": [40.25]}
    found, exact = (
        run(book, kind, var_and_es(0.999)[:1], **fields)
        for book, kind in (([*SMALL, GIANT], "saddlepoint"), (SMALL, "fourier"))
    )
    assert values(found) == pytest.approx(values(exact), abs=0.5)  # the step of the exact law
    assert found.tranches[0].expected_loss == pytest.approx(exact.tranches[0].expected_loss, rel=0.005)
    assert found.exceedances[0].probability == pytest.approx(exact.exceedances[0].probability, rel=0.005)


@pytest.mark.parametrize("kind", ["saddlepoint", "normal", "large_portfolio"])
def test_a_certain_giant_only_shifts_the_law(kind):
    found, usual = (run(book, kind, var_and_es(0.999)) for book in ([*SMALL, loan("gone", 1e9, 1)], SMALL))
    assert values(found) - 1e9 == pytest.approx(values(usual), rel=1e-3)


@pytest.mark.parametrize("kind", ["saddlepoint", "normal", "large_portfolio"])
def test_nor_does_a_giant_without_risk_of_its_own(kind):
    # It defaults in the worst 0.01% of years, so lower quantiles are those of the small loans, or just above.
    book, levels = [*SMALL, loan("giant", 1e8, 1e-4, loadings={"V": 1})], (0.99, 0.999, 0.9997)
    measures = [{"kind": "var", "level": level} for level in levels]
    found, usual = (values(run(each, kind, measures)) for each in (book, SMALL))
    assert found == pytest.approx(usual, rel=0.02)


def test_a_giant_past_all_resolution_warns():
    assert "lumpy_book" in codes(run([*SMALL, {**GIANT, "exposure": 1e13}], "saddlepoint", ES))


def test_small_loans_keep_their_atoms_beside_a_giant():
    book = [loan("a", 0.25, 0.1), loan("b", 0.5, 0.02), GIANT]
    assert values(run(book, "saddlepoint", var_and_es(0.95)[:1])) == pytest.approx([0.25], abs=1e-3)


@pytest.mark.parametrize("kind", ["saddlepoint", "normal"])
def test_a_perfect_hedge_has_no_risk(kind):
    book = [loan(size, size, obligor="A", loadings={"V": 0.5}) for size in (10, -10)]
    assert values(run(book, kind, var_and_es(0.99))).tolist() == [0, 0]


def test_a_lattice_too_coarse_for_a_threshold_says_so():
    fields = {"tranches": [{"attachment": 0, "detachment": 5}], "exceedance_at": [0, 10]}
    found, exact = (
        run(book, "fourier", ES, method, **fields)
        for book, method in (([*SMALL, GIANT], {"loss_unit": 1e7}), (SMALL, {}))
    )
    assert "coarse_lattice" in codes(found)
    tranche = found.tranches[0]
    assert abs(tranche.expected_loss - exact.tranches[0].expected_loss) < tranche.lattice_error
    for rough, true in zip(found.exceedances, exact.exceedances, strict=True):
        assert abs(rough.probability - true.probability) < rough.lattice_error


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        ("normal", "lumpy_book"),
        ("granularity", "lumpy_book"),
        ("large_portfolio", "unsystematic_risk_ignored"),
    ],
)
def test_a_probability_warns_as_a_measure_does(kind, code):
    assert code in codes(run(TABLE_13_1, kind, [{"kind": "mean"}], exceedance_at=[5]))


def test_a_fine_book_is_not_called_lumpy_in_the_middle_of_its_law():
    book = [loan(n, pd=0.05, loadings={"V": 0.3}) for n in range(2000)]
    assert not run(book, "normal", var_and_es(0.58), exceedance_at=[100]).warnings


def test_a_hessian_across_kinks_warns():
    book = [loan(n, 1 + n % 5, loadings={"V": 0.5}) for n in range(6)]
    method = {"hessian": {"by": "position"}}
    assert "rough_hessian" in codes(run(book, "saddlepoint", [{"kind": "es", "level": 0.999}], method))
    assert "rough_hessian" not in codes(run(SMALL, "saddlepoint", ES, {"hessian": {"by": "desk"}}))


@pytest.mark.parametrize("kind", ["normal", "large_portfolio"])
def test_std_on_many_factors_is_that_of_the_bivariate_normal_law(kind):
    sizes, pds, loadings = np.array([3, 5, -2, 7]), np.array([0.01, 0.002, 0.05, 0.3]), [0.6, 0.9, 0.3, 0.5]
    book = [loan(n, float(sizes[n]), float(pds[n]), loadings={f"F{n}": loadings[n]}) for n in range(4)]
    correlations, cuts = np.outer(loadings, loadings) * (0.2 + 0.8 * np.eye(4)), stats.norm.ppf(pds)
    # Plackett: the covariance of two defaults is the bivariate density, integrated over the correlation.
    nodes, weights = np.polynomial.legendre.leggauss(60)
    r, x, y = correlations[..., None] * (nodes + 1) / 2, cuts[:, None, None], cuts[:, None]
    densities = np.exp(-(x * x - 2 * r * x * y + y * y) / (2 - 2 * r * r)) / np.sqrt(1 - r * r)
    covariances = correlations * (densities @ weights) / (4 * np.pi)
    if kind == "normal":
        np.fill_diagonal(covariances, pds * (1 - pds))
    exact = sizes * (covariances @ sizes)
    result = run({"model": {"correlation": 0.2}, "positions": book}, kind, STD, allocate_by=["position"])
    assert shares(result)[0] == pytest.approx(exact / exact.sum() ** 0.5, rel=1e-10)
    assert result.measures[0].integration_error == 0


def test_both_ways_to_transform_an_obligor_agree(monkeypatch):
    book = [{"id": str(size), "kind": "linear", "delta": size, "loadings": {"V": 0.6}} for size in (3, -1)]
    book.append(loan("loan", 4.1, 0.02, obligor="3", loadings={"V": 0.6}))
    found = []
    for few in (0, 1000):
        monkeypatch.setattr(fourier, "_FEW_STATES", few)
        found.append(shares(run(book, "fourier", ES, {"loss_unit": 0.3}, allocate_by=["position"])))
    np.testing.assert_allclose(*found, rtol=1e-8)
