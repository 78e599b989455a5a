"""Martin's Credit Portfolio Modeling Handbook. Figures are exact, by quadrature and convolution."""

import numpy as np
import pytest
from scipy import special, stats

import tailcast
from tests.support.books import ALL_MEASURES, TABLE_8_2, TABLE_13_1, loan
from tests.support.exact import ExactBook

SHOWN = [3, 4, 7, 13, 20, 35]  # loans 4, 5, 8, 14, 21 and 36
POWER = {"kind": "power", "level": 0.99, "degree": 2.3}
TABLE = [
    ({"kind": "std"}, 3.1612, [0.0921, 0.2523, 0.3209, 0.2000, 0.0474, 0.0185]),
    ({"kind": "es", "level": 0.995}, 28.2323, [0.5077, 5.0000, 3.0167, 2.6366, 0.4641, 0.0972]),
    ({"kind": "es", "level": 0.999}, 40.9787, [0.6126, 9.0648, 3.6778, 3.3863, 0.7139, 0.1275]),
    (
        {"kind": "step", "levels": [0.5, 0.99, 0.999], "weights": [1, 10, 100]},
        10.4076,
        [0.2904, 1.5674, 0.9857, 0.8128, 0.1638, 0.0490],
    ),
    (
        {"kind": "exponential", "kappa": 50, "start": 0.9},
        15.4505,
        [0.4111, 1.1704, 1.9266, 1.1504, 0.2428, 0.0753],
    ),
    ({"kind": "var", "level": 0.99}, 15.4, None),
    ({"kind": "var", "level": 0.995}, 20.2, None),
    ({"kind": "var", "level": 0.999}, 32.7, None),
    ({"kind": "tce", "level": 0.995}, 28.1738, None),
    (POWER, 48.1112, [0.6205, 10.1991, 4.6996, 4.7570, 0.8147, 0.1642]),
]
both_samplings = pytest.mark.parametrize("sampling", ["auto", "plain"])


def run(positions, measures, sampling="auto", scenarios=1_000_000, **fields):
    method = {"scenarios": scenarios, "sampling": sampling, "seed": 1}
    return tailcast.run({"positions": positions, "measures": measures, "method": method, **fields})


def assert_within_errors(values, exact, errors, printed=5e-5):
    np.testing.assert_array_less(np.abs(np.subtract(values, exact)), 4 * np.array(errors) + printed)


@both_samplings
def test_table_13_1(sampling):
    rows = TABLE if sampling == "auto" else TABLE[:-1]
    result = run(TABLE_13_1, [row[0] for row in rows], sampling, allocate_by=["position"])
    assert result.expected_loss == pytest.approx(1.3334, abs=5e-5)
    assert result.warnings == []
    for found, (_, total, parts) in zip(result.measures, rows, strict=True):
        assert_within_errors(found.value, total, found.std_error)
        assert found.std_error < 0.015 * total
        if parts:
            shares = found.contributions["position"]
            assert_within_errors(np.take(shares.values, SHOWN), parts, np.take(shares.std_errors, SHOWN))


def test_the_power_measure_needs_importance_sampling_and_plain_sampling_says_so():
    assert run(TABLE_13_1, [POWER]).measures[0].value == pytest.approx(48.1112, rel=0.01)
    assert [warning.code for warning in run(TABLE_13_1, [POWER], "plain").warnings] == ["few_tail_scenarios"]


def test_the_tests_own_exact_law_gives_the_same_table():
    book = ExactBook(TABLE_13_1, 0.1)
    assert [book.value(row[0]) for row in TABLE] == pytest.approx([row[1] for row in TABLE], abs=1e-4)
    assert book.contributions([TABLE[1][0]], SHOWN[:2])[0] == pytest.approx(TABLE[1][2][:2], abs=1e-4)


@both_samplings
def test_table_8_2(sampling):
    var, es = run(TABLE_8_2, [{"kind": kind, "level": 0.99} for kind in ("var", "es")], sampling).measures
    assert_within_errors([var.value, es.value], [4.45, 6.054], [var.std_error, es.std_error], printed=5e-4)


@both_samplings
@pytest.mark.parametrize("dof", [None, 4])
def test_every_measure_of_a_long_short_book_matches_its_exact_law(sampling, dof):
    positions = [
        loan(n, exposure, pd, loadings={"V": loading})
        for n, (exposure, pd, loading) in enumerate(
            [(5, 0.01, 0.6), (3, 0.04, 0.5), (-4, 0.02, 0.7), (2, 0.1, -0.3), (9, 0.002, 0.4), (1, 0.3, 0.2)]
        )
    ]
    model = {"copula": {"kind": "student_t", "dof": dof}} if dof else {}
    measures, book = ALL_MEASURES[:-1], ExactBook(positions, 1, dof)
    result = run(positions, measures, sampling, 400_000, model=model, allocate_by=["position"])
    for found, measure, exact in zip(
        result.measures, measures, book.contributions(measures, range(6)), strict=True
    ):
        shares = found.contributions["position"]
        assert_within_errors(found.value, book.value(measure), found.std_error, printed=1e-9)
        if not found.bandwidth:
            assert_within_errors(shares.values, exact, shares.std_errors, printed=1e-9)


def test_two_loans_show_that_var_is_not_subadditive():
    pair = [loan(name, pd=0.0075) for name in "AB"]
    var = run(pair, [{"kind": "var", "level": 0.99}], standalone_by=["position"]).measures[0]
    assert (var.value, var.contributions["position"].standalone_values) == (1, [0, 0])


@pytest.mark.parametrize(
    "correlation", [0.6, [[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]]], ids=["one", "matrix"]
)
def test_joint_default_across_correlated_factors(correlation):
    # Line 1143: PD 1% and asset correlation 30% give 0.00055633. ES 99% is then 1 + 100 times that.
    pair = [loan(name, loadings={name: 0.5**0.5}) for name in "ab"]
    model = {"factors": list("abc"), "correlation": correlation}
    es = run(pair, [{"kind": "es", "level": 0.99}], model=model).measures[0]
    assert_within_errors(es.value, 1.055633, es.std_error, printed=1e-6)
    assert es.std_error < 0.003


@pytest.mark.parametrize("dof", [0.5, 3, 1e9])
@pytest.mark.parametrize("loading", [0, 0.5, 1])
def test_student_t_keeps_each_pd(dof, loading):
    pds = [1e-3, 0.2, 0.5, 0.97]
    positions = [loan(pd, pd=pd, loadings={"V": loading}) for pd in pds]
    model = {"copula": {"kind": "student_t", "dof": dof}}
    result = run(positions, [{"kind": "mean"}], scenarios=100_000, model=model, allocate_by=["position"])
    shares = result.measures[0].contributions["position"]
    assert_within_errors(shares.values, pds, shares.std_errors, printed=0)


def test_var_contributions_of_a_granular_book_approach_the_large_portfolio_formula():
    # Given the factor, each sector loses its conditional PD, and so that is its share of VaR (chapter 8).
    sectors = {"safe": (0.005, 0.6), "risky": (0.04, 0.3)}
    positions = [
        loan(f"{name}{n}", 1 + n / 7e3, pd, loadings={"V": loading}, tags={"sector": name})
        for name, (pd, loading) in sectors.items()
        for n in range(2000)
    ]
    var = run(positions, [{"kind": "var", "level": 0.99}], scenarios=50_000, allocate_by=["sector"]).measures[
        0
    ]
    limit = [
        special.ndtr((stats.norm.ppf(pd) + c * 2.326348) / np.sqrt(1 - c * c)) for pd, c in sectors.values()
    ]
    shares = np.array(var.contributions["sector"].values)
    assert var.bandwidth > 0
    # The finite book differs from the limit by about one default in a hundred.
    assert shares / var.value == pytest.approx(limit / np.sum(limit), abs=0.005)
