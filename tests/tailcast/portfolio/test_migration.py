import numpy as np
import pytest
from scipy import linalg, special

from tests.tailcast.portfolio.helpers import (
    CURVES,
    ON_FACTOR,
    PRICES,
    RATED,
    RATINGS,
    TRANSITIONS,
    assert_within_error,
    book,
    codes,
    compiled,
    losses_at,
    measured,
)


def bond(rating, **fields):
    return {"kind": "migration", "rating": rating, "values": PRICES, **fields}


@pytest.mark.parametrize(
    ("count", "rating", "var", "es"),
    [
        (1, "BBB", 8.9879, 19.1777),
        (10, "BBB", 51.7992, 59.0838),
        (50, "BBB", 70.5059, 90.1458),
        (10, "CCC", 123.0975, 138.6786),
    ],
)
def test_albanese_and_lawis_replicas(count, rating, var, es):
    # Their losses are measured from the expected value. The figures are recomputed by convolution.
    measures = [{"kind": kind, "level": 0.99} for kind in ("var", "es")]
    result = measured(book(*[bond(rating)] * count, **RATED), *measures, scenarios=2_000_000)
    for found, exact in zip(result.measures, (var, es), strict=True):
        assert_within_error(found, exact + result.expected_loss, slack=1e-4)
        assert found.std_error < 0.01 * exact


@pytest.mark.parametrize("rating", RATINGS[:-1])
@pytest.mark.parametrize("stated", [{}, {"value": 100, "quantity": -3}])
def test_each_end_rating_has_its_probability_and_its_loss(rating, stated):
    row = np.array(TRANSITIONS[rating][::-1]) / sum(TRANSITIONS[rating])
    exact = stated.get("quantity", 1) * (
        stated.get("value", PRICES[rating]) - np.array([*PRICES.values()])[::-1]
    )
    document = book(bond(rating, **ON_FACTOR, **stated), **RATED)
    for share in (1e-6, 1 - 1e-6):
        scores = special.ndtri((np.cumsum(row) - share * row)[row > 0])
        assert losses_at(document, scores) == pytest.approx(exact[row > 0], abs=1e-11)
    assert compiled(document).expected_loss == pytest.approx(row @ exact, rel=1e-12)


def test_rows_that_miss_one_by_rounding_are_rescaled_with_a_warning():
    def with_row(row):
        return compiled(
            book(bond("A", values={"A": 1, "D": 0}, **ON_FACTOR), ratings=["A", "D"], transitions={"A": row})
        )

    assert codes(with_row([0.9, 0.1])) == []
    assert codes(with_row([0.898, 0.1])) == ["transitions_rescaled"]
    assert with_row([0.898, 0.1]).expected_loss == pytest.approx(0.1 / 0.998)


GENERATOR = np.array([[-0.11, 0.1, 0.01], [0.05, -0.15, 0.1], [0, 0, 0]])


def rows_of(matrix):
    return {"A": matrix[0].tolist(), "B": matrix[1].tolist()}


def three_states(**model):
    position = {"kind": "migration", "rating": "A", "values": {"A": 0, "B": -1, "D": -100}, **ON_FACTOR}
    return compiled(book(position, ratings=["A", "B", "D"], **model))


@pytest.mark.parametrize(
    ("period", "horizon"), [(1, 0.25), (1, 3), (1, 2.5), (0.25, 1), (2, 2), (1, 1 / 365)]
)
def test_a_matrix_is_carried_to_the_horizon(period, horizon):
    matrix = linalg.expm(period * GENERATOR)
    portfolio = three_states(
        transitions=rows_of(matrix), transition_period_years=period, horizon_years=horizon
    )
    assert portfolio.expected_loss == pytest.approx(
        linalg.expm(horizon * GENERATOR)[0] @ [0, 1, 100], rel=1e-9
    )
    assert codes(portfolio) == []


def test_a_matrix_without_a_generator_is_adjusted_with_a_warning():
    portfolio = compiled(book(bond("CCC", **ON_FACTOR), **RATED, horizon_years=0.5))
    assert "transitions_adjusted" in codes(portfolio)
    full = np.vstack([*TRANSITIONS.values(), np.eye(8)[-1]])
    assert portfolio.term_probabilities[-1] == pytest.approx(linalg.sqrtm(full)[6, 7], abs=1e-4)


def test_regimes_are_carried_and_then_mixed():
    regimes = [
        {"probability": weight, "transitions": rows_of(linalg.expm(speed * GENERATOR))}
        for weight, speed in ((0.8, 1), (0.2, 4))
    ]
    exact = 0.8 * linalg.expm(2 * GENERATOR) + 0.2 * linalg.expm(8 * GENERATOR)
    found = three_states(transition_regimes=regimes, horizon_years=2).expected_loss
    assert found == pytest.approx(exact[0] @ [0, 1, 100], rel=1e-12)


def rated_bond(**fields):
    terms = {"rating": "BBB", "face": 100, "maturity_years": 5, "annual_coupon_rate": 0.06, "lgd": 0.4887}
    return book({"kind": "rated_bond", **terms, **ON_FACTOR, **fields}, **RATED, rating_curves=CURVES)


def test_curves_give_the_published_forward_prices():
    row = np.array(TRANSITIONS["BBB"][::-1])
    values = -losses_at(rated_bond(value=0), special.ndtri(np.cumsum(row) - row / 2))
    assert values[::-1] == pytest.approx([*PRICES.values()], abs=0.025)  # the yields are rounded
    assert compiled(rated_bond()).exposures[0] == pytest.approx(values[4])


def test_coupons_between_tenors_and_before_the_horizon():
    exact = 2 * 3 + 3 / 1.041**0.25 + 3 / 1.041**0.75 + 103 / (1.041 + 0.0057 / 4) ** 1.25
    assert compiled(rated_bond(maturity_years=2.25, coupons_per_year=2)).exposures[0] == pytest.approx(exact)


def test_a_bond_that_matures_before_the_horizon_risks_only_default():
    assert compiled(rated_bond(maturity_years=0.5)).expected_loss == pytest.approx(0.0018 * (106 - 51.13))


def test_a_random_recovery_keeps_the_expected_loss():
    assert compiled(rated_bond(lgd_std=0.25)).expected_loss == pytest.approx(
        compiled(rated_bond()).expected_loss
    )
