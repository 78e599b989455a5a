"""Valid requests that seldom mean what they say."""

import numpy as np
import pytest

import tailcast

LOAN = {"id": "a", "exposure": 100, "pd": 0.01, "lgd": 0.5, "loadings": {"x": 0.4}}
SHARE = {"id": "s", "kind": "linear", "delta": 100, "loadings": {"x": 1}}
PUT = {
    "id": "put",
    "kind": "european_option",
    "option_type": "put",
    "quantity": -1000,
    "spot": 100,
    "strike": 95,
    "maturity_years": 1.5,
    "annual_volatility": 0.2,
    "loadings": {"x": 1},
}
DAILY = np.linspace(-0.03, 0.03, 101).tolist()
PLAIN = {"method": {"scenarios": 1000, "sampling": "plain"}, "measures": [{"kind": "mean"}]}


def codes(*positions, **model):
    return {
        each.code
        for each in tailcast.run({"positions": positions, "model": model, **PLAIN}, "numpy").warnings
    }


def test_a_horizon_that_reaches_no_position_is_warned_of():
    assert "horizon_not_used" in codes(LOAN, horizon_years=5) & codes(SHARE, horizon_years=0.04)
    lognormal = SHARE | {"marginal": {"kind": "lognormal", "annual_volatility": 0.2}}
    used = codes(LOAN) | codes(LOAN, PUT, horizon_years=0.5) | codes(lognormal, horizon_years=5)
    assert "horizon_not_used" not in used


@pytest.mark.parametrize(
    ("marginal", "model"),
    [
        ({"kind": "normal"}, {"factor_scenarios": {"values": {"x": DAILY}}}),
        ({"kind": "normal", "std": 0.013}, {}),
        ({"kind": "student_t", "dof": 4, "scale": 0.01}, {}),
        ({"kind": "empirical", "moves": DAILY}, {}),
    ],
)
def test_a_years_decay_under_a_days_moves_is_warned_of(marginal, model):
    assert "horizon_mismatch" in codes(PUT | {"marginal": marginal}, **model)
    assert "horizon_mismatch" not in codes(PUT | {"marginal": marginal}, **model, horizon_years=0.004)


@pytest.mark.parametrize(
    ("values", "are_levels"),
    [
        ((100 * np.exp(np.cumsum(DAILY))).tolist(), True),
        ([1.08, 1.09, 1.07], True),
        (DAILY, False),
        ([0.05, 0.1, 0.2], False),
    ],
)
def test_levels_in_place_of_moves_are_warned_of(values, are_levels):
    assert ("factor_like_levels" in codes(SHARE, factor_scenarios={"values": {"x": values}})) == are_levels


@pytest.mark.parametrize("multiplier", [0, 0.5, 2])
def test_no_stress_cures_a_defaulted_loan(multiplier):
    base = {"positions": [LOAN | {"id": "d", "pd": 1, "lgd": 0.4}, LOAN], **PLAIN}
    scenarios = [
        {"name": "credit", "credit": [{"pd_multiplier": multiplier}]},
        {"name": "boom", "factors": {"x": 8}},
    ]
    credit, boom = tailcast.stress({"base": base, "scenarios": scenarios}, "numpy").scenarios
    assert credit.change.expected_loss == pytest.approx(0.5 * (multiplier - 1))
    assert boom.change.expected_loss == pytest.approx(-0.5, abs=1e-6)
