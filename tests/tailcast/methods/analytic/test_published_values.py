"""Martin's Credit Portfolio Modeling Handbook and the CreditRisk+ manual. Figures are recomputed ones."""

import numpy as np
import pytest
from scipy import special, stats

from tests.support.books import TABLE_8_2, TABLE_13_1, loan
from tests.tailcast.methods.analytic.helpers import codes, run, shares, values, var_and_es
from tests.tailcast.test_published_values import SHOWN, TABLE

_BONDS = [
    (150, 0.0009, 0.34),
    (200, 0.0014, 0.52),
    (150, 0.0040, 0.55),
    (300, 0.0081, 0.36),
    (450, 0.0082, 0.34),
    (200, 0.0098, 0.46),
    (150, 0.0117, 0.45),
    (200, 0.0127, 0.50),
    (100, 0.0179, 0.44),
    (100, 0.0184, 0.49),
]
BONDS = [
    loan(f"{row}.{n}", pd=pd, loadings={"V": loading}, tags={"row": row})
    for row, (count, pd, loading) in enumerate(_BONDS)
    for n in range(count)
]
_MANUAL = """
358475:8 1089819:8 1799710:6 1933116:7 2317327:7 2410929:7 2652184:8 2957685:7 3137989:4 3204044:4 4727724:1
4830517:4 4912097:4 4928989:8 5042312:6 5320364:5 5435457:4 5517586:3 5764596:5 5847845:3 6466533:8 6480322:8
7727651:2 15410906:6 20238895:5
"""
_GRADES = [0.015, 0.016, 0.03, 0.05, 0.075, 0.1, 0.15, 0.3]
CREDITRISK_PLUS = {
    "model": {"copula": {"kind": "creditrisk_plus", "relative_stds": {"S": 0.5}}},
    "positions": [
        loan(n, int(row.split(":")[0]), _GRADES[int(row[-1]) - 1], loadings={"S": 1})
        for n, row in enumerate(_MANUAL.split())
    ],
}


def test_fourier_gives_table_13_1_to_four_decimals():
    result = run(TABLE_13_1, "fourier", [row[0] for row in TABLE], allocate_by=["position"])
    assert values(result) == pytest.approx([row[1] for row in TABLE], abs=5.1e-5)
    for found, (_, _, exact) in zip(shares(result), TABLE, strict=True):
        assert not exact or found[SHOWN] == pytest.approx(exact, abs=5.1e-5)
    assert result.measures[6].value == 20.2
    assert (result.run.loss_unit, result.measures[1].lattice_error, result.warnings) == (0.1, 0, [])


@pytest.mark.parametrize(
    ("table", "level", "kind", "expected"),
    [
        (TABLE_13_1, 0.995, "normal", [18.885, 26.128]),
        (TABLE_13_1, 0.995, "large_portfolio", [15.919]),
        (TABLE_13_1, 0.995, "granularity", [19.402]),
        (TABLE_8_2, 0.99, "fourier", [4.45, 6.054]),
        (TABLE_8_2, 0.99, "normal", [4.027, 5.524]),
        (TABLE_8_2, 0.99, "large_portfolio", [2.928]),
        (TABLE_8_2, 0.99, "granularity", [4.414]),
    ],
)
def test_the_method_table(table, level, kind, expected):
    assert values(run(table, kind, var_and_es(level)))[: len(expected)] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("table", "level", "exact", "first_order"),
    [(TABLE_13_1, 0.995, [20.2, 28.232], 21.088), (TABLE_8_2, 0.99, [4.45, 6.054], 4.491)],
)
def test_saddlepoint_beats_the_first_order_one_and_reduces_to_it(
    table, level, exact, first_order, monkeypatch
):
    errors = np.abs(values(run(table, "saddlepoint", var_and_es(level))) / exact - 1)
    assert (errors < [0.01, 0.002]).all()
    monkeypatch.setattr("tailcast.methods.analytic.saddlepoint._MOST_OUTCOMES", 1)
    assert values(run(table, "saddlepoint", var_and_es(level)))[0] == pytest.approx(first_order, rel=0.002)


def test_saddlepoint_gives_the_spectral_measures_of_table_13_1():
    rows = [row for row in TABLE if row[2]]
    result = run(TABLE_13_1, "saddlepoint", [row[0] for row in rows], allocate_by=["position"])
    assert values(result) == pytest.approx([row[1] for row in rows], rel=0.003)
    # Measures that weigh the body feel the smallest loans one by one, which no smooth law follows.
    gaps = np.abs(shares(result)[:, SHOWN] - [row[2] for row in rows]).max(axis=1) / values(result)
    assert (gaps < [0.005 if row[0]["kind"] == "step" else 0.001 for row in rows]).all()


def test_five_states_take_the_lower_quantile_at_a_jump():
    rates = [0.002, 0.0023, 0.003, 0.0044, 0.008]
    probabilities = [0.34, 0.4, 0.2, 0.05, 0.01]
    copula = {"kind": "discrete_states", "probabilities": probabilities, "default_rates": {"P1": rates}}
    book = [loan("all", 10_000, float(np.dot(rates, probabilities)), loadings={"P1": 1})]
    measures = [{"kind": "var", "level": level} for level in (0.95, 0.99, 0.9901)]
    result = run(book, "large_portfolio", measures, model={"copula": copula})
    assert values(result) == pytest.approx([44, 44, 80], rel=1e-12)


def test_large_portfolio_is_the_basel_formula_on_2000_bonds():
    result = run(BONDS, "large_portfolio", var_and_es(0.999)[:1], allocate_by=["row"])
    basel = [
        count * special.ndtr((special.ndtri(pd) + c * special.ndtri(0.999)) / np.sqrt(1 - c * c))
        for count, pd, c in _BONDS
    ]
    assert values(result) == pytest.approx([234.166], abs=1e-3)
    assert shares(result, "row")[0] == pytest.approx(basel, rel=1e-5)
    assert result.warnings == []


def test_five_independent_loans():
    rows = [(4, 0.05), (5, 0.02), (3, 0.1), (6, 0.02), (2, 0.04)]
    book = [loan(n, *row, loadings={"V": 0}) for n, row in enumerate(rows)]
    result = run(book, "fourier", var_and_es(0.99), exceedance_at=list(range(-1, 8)))
    masses = -np.diff([each.probability for each in result.exceedances])
    assert masses == pytest.approx(
        [0.788296, 0, 0.032846, 0.087588, 0.041489, 0.019737, 0.017816, 0.00528], abs=6e-7
    )
    assert values(result) == pytest.approx([7, 8.44152], abs=6e-6)
    assert values(run(book, "saddlepoint", var_and_es(0.99))) == pytest.approx([7, 8.44152], abs=6e-6)


def test_the_creditrisk_plus_manual():
    measures = [{"kind": "std"}, {"kind": "var", "level": 0.99}, {"kind": "var", "level": 0.999}]
    result = run(CREDITRISK_PLUS, "fourier", measures, {"loss_unit": 1000})
    assert result.expected_loss == pytest.approx(14_221_863, abs=1)
    assert values(result) == pytest.approx([12.613e6, 55.243e6, 76.987e6], abs=2000)
    assert codes(result) == {"poisson_defaults"}
    assert 1000 <= result.measures[1].lattice_error < 1e-4 * 55.243e6


def test_poisson_defaults_of_one_size_are_negative_binomial_with_contributions_by_rate():
    model = {"copula": {"kind": "creditrisk_plus", "relative_stds": {"S": 0.5, "idle": 1}}}
    book = [loan(n, 3, pd, loadings={"S": 1}) for n, pd in enumerate([0.1, 0.3, 0.6])]
    result = run(
        book,
        "fourier",
        var_and_es(0.99),
        {"defaults": "poisson"},
        model=model,
        allocate_by=["position"],
        exceedance_at=[9],
    )
    law = stats.nbinom(4, 4 / 5)
    assert result.exceedances[0].probability == pytest.approx(law.sf(3), rel=1e-10)
    assert result.measures[0].value == 3 * law.ppf(0.99)
    assert shares(result) == pytest.approx(np.outer(values(result), [0.1, 0.3, 0.6]))
    # Given n defaults the sector's mean is (4 + n) / 5.
    assert result.measures[0].systematic == pytest.approx(3 * (4 + law.ppf(0.99)) / 5)
    assert result.warnings == []
