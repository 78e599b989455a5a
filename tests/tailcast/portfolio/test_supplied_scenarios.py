import numpy as np
import pytest
from scipy import special

from tests.tailcast.portfolio.helpers import (
    ON_FACTOR,
    PRICES,
    RATED,
    assert_mean,
    black_scholes,
    book,
    codes,
    compiled,
    measured,
    plain_losses,
)

RNG = np.random.default_rng(0)
RETURNS, SCORES, WEIGHTS = RNG.standard_t(3, 250) / 100, RNG.normal(-0.5, 1.2, 2000), RNG.random(2000)


def supplied(weights=None, **values):
    return {
        "values": {name: list(map(float, row)) for name, row in values.items()},
        "weights": None if weights is None else list(map(float, weights)),
    }


@pytest.mark.parametrize(("centre", "unit"), [(0, 1e-12), (0, 1), (0, 1e3), (0, 1e20), (1e4, 100)])
def test_a_linear_position_sees_the_supplied_value_whatever_its_range(cpu, centre, unit):
    values = centre + unit * RETURNS
    document = book({"kind": "linear", "delta": -3, **ON_FACTOR}, factor_scenarios=supplied(f=values))
    assert plain_losses(document, 250, cpu) == pytest.approx(3 * values, abs=1e-13 * np.abs(values).max())
    assert compiled(document).expected_loss == pytest.approx(3 * values.mean(), rel=1e-11)


def test_historical_simulation_of_options_tables_and_cross_terms(cpu):
    rates = 1e6 * RETURNS[::-1]
    terms = {"option_type": "put", "quantity": 2, "spot": 100, "strike": 98, "annual_volatility": 0.2}
    document = book(
        {"kind": "european_option", "maturity_years": 0.1, "marginal": {}, **terms, **ON_FACTOR},
        {"kind": "table", "moves": [-0.01, 0, 0.01], "gains": [1, 0, 1], **ON_FACTOR},
        {
            "kind": "quadratic",
            "deltas": {"g": 1e-4},
            "gammas": {"f": {"f": 1e4, "g": 1e-3}, "g": {"g": -1e-11}},
        },
        factor_scenarios=supplied(f=RETURNS, g=rates),
        horizon_years=0.004,
    )
    puts = black_scholes(100 * (1 + RETURNS), 98, 0.096, 0.2, sign=-1) - black_scholes(
        100, 98, 0.1, 0.2, sign=-1
    )
    quadratic = 1e-4 * rates + 5e3 * RETURNS**2 + 1e-3 * RETURNS * rates - 5e-12 * rates**2
    exact = -(2 * puts + 100 * np.abs(RETURNS) + quadratic)
    assert plain_losses(document, 250, cpu) == pytest.approx(exact, abs=1e-5)
    result = measured(document, {"kind": "var", "level": 0.9})
    assert result.measures[0].value == pytest.approx(np.sort(exact)[224], abs=1e-5)
    assert result.expected_loss == pytest.approx(exact.mean(), abs=1e-5)
    assert "factor_not_standard" not in codes(result)


def test_weights_are_relative_and_may_be_zero():
    scenarios = supplied([2, 0, 1, 7], f=[-5, -100, -1, 1])
    result = measured(
        book({"kind": "linear", "delta": 1, **ON_FACTOR}, factor_scenarios=scenarios),
        {"kind": "es", "level": 0.75},
    )
    assert result.expected_loss == pytest.approx(0.4)
    assert result.measures[0].value == pytest.approx((0.2 * 5 + 0.05 * 1) / 0.25)


LOAN = {"exposure": 1, "pd": 0.05, "lgd": 0.5}


def test_a_loans_pd_is_conditional_on_the_scenarios():
    portfolio = compiled(book({**LOAN, "loadings": {"f": 0.6}}, factor_scenarios=supplied(WEIGHTS, f=SCORES)))
    pd = np.average(special.ndtr((special.ndtri(0.05) - 0.6 * SCORES) / 0.8), weights=WEIGHTS)
    assert portfolio.term_probabilities == pytest.approx([pd], rel=1e-12)
    assert portfolio.expected_loss == pytest.approx(pd / 2, rel=1e-12)


def test_the_mean_of_a_curve_with_a_residual():
    position = {"kind": "linear", "delta": -1, "marginal": {"kind": "lognormal", "annual_volatility": 0.5}}
    document = book({**position, "loadings": {"f": 0.6}}, factor_scenarios=supplied(WEIGHTS, f=SCORES))
    exact = np.average(np.expm1(0.3 * SCORES - 0.3**2 / 2), weights=WEIGHTS)
    assert compiled(document).expected_loss == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("loading", [0.6, 1])
@pytest.mark.parametrize(
    "position",
    [
        {**LOAN, "lgd_std": 0.3, "recovery_loadings": {"f": 0.8}},
        {"kind": "migration", "rating": "B", "values": PRICES},
        {
            "kind": "credit_default_swap",
            "notional": 1,
            "lgd": 0.6,
            "annual_spread": 0.04,
            "maturity_years": 9,
            "annual_spread_volatility": 1,
        },
        {
            "kind": "merton_debt",
            "face": 1,
            "leverage": 0.8,
            "annual_asset_volatility": 0.3,
            "maturity_years": 1,
        },
    ],
    ids=lambda position: position.get("kind", "loan"),
)
def test_credit_positions_have_the_computed_mean(cpu, position, loading):
    document = book({**position, "loadings": {"f": loading}}, **RATED, factor_scenarios=supplied(f=SCORES))
    passes = plain_losses(document, 400_000, cpu).reshape(-1, len(SCORES)).mean(axis=1)
    assert_mean(passes, compiled(document).expected_loss)


def test_raw_returns_read_as_scores_get_a_warning():
    document = book({**LOAN, "loadings": {"f": 0.6}}, factor_scenarios=supplied(f=RETURNS))
    assert codes(compiled(document)) == ["factor_not_standard"]
