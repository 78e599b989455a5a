"""Fields that contradict each other. Each fault has its pointer, its position and its cause."""

import pytest

import tailcast
from tailcast.portfolio.transfer import term_builder
from tests.tailcast.portfolio.helpers import (
    CURVES,
    PRICES,
    RATED,
    RATINGS,
    TRANSITIONS,
    book,
    compiled,
    fault_of,
)

LOAN = {"exposure": 1, "pd": 0.1, "lgd": 0.5}
MIGRATION = {"kind": "migration", "rating": "BBB", "values": PRICES}
BOND = {
    "kind": "rated_bond",
    "rating": "A",
    "face": 1,
    "maturity_years": 3,
    "annual_coupon_rate": 0,
    "lgd": 1,
}
SWAP = {"kind": "credit_default_swap", "notional": 1, "lgd": 0.6, "maturity_years": 5}
DEBT = {
    "kind": "merton_debt",
    "face": 1,
    "leverage": 0.5,
    "annual_asset_volatility": 0.2,
    "maturity_years": 3,
}
OPTION = {
    "kind": "european_option",
    "option_type": "call",
    "quantity": 1,
    "spot": 1,
    "strike": 1,
    "maturity_years": 2,
    "annual_volatility": 0.2,
}
LINEAR, TABLE = {"kind": "linear", "delta": 1}, {"kind": "table", "gains": [0, 1, 2]}
QUADRATIC = {"kind": "quadratic", "deltas": {"a": 1}}
CLAYTON = {"copula": {"kind": "clayton", "theta": 1}}
SECTORS = {"copula": {"kind": "creditrisk_plus", "relative_stds": {"a": 5}}}
SUPPLIED = {"factor_scenarios": {"values": {"a": [1, 2], "b": [1e9, 0]}}}


def states(probabilities=(0.9, 0.1), rates=(0.0, 0.1)):
    return {
        "copula": {
            "kind": "discrete_states",
            "probabilities": [*probabilities],
            "default_rates": {"a": [*rates]},
        }
    }


def rows(**changes):
    return {"ratings": RATINGS, "transitions": {**TRANSITIONS, **changes}}


def curves(**changes):
    return {**RATED, "rating_curves": {**CURVES, **changes}}


@pytest.mark.parametrize(
    ("position", "model", "path", "words"),
    [
        ({**LOAN, "lgd_std": 0.5}, {}, "/lgd_std", "below sqrt(lgd * (1 - lgd)), which is 0.5"),
        ({**LOAN, "lgd": 1, "lgd_std": 0.01}, {}, "/lgd_std", "no beta law"),
        ({**LOAN, "recovery_loadings": {"a": 0.5}}, {}, "/recovery_loadings", "give lgd_std"),
        ({**LOAN, "lgd_std": 0.1, "recovery_loadings": {"a": 2}}, {}, "/recovery_loadings", "4 times"),
        (
            {**LOAN, "lgd_std": 0.1, "recovery_loadings": {"a": 1}},
            CLAYTON,
            "/recovery_loadings",
            "normal factors",
        ),
        ({**MIGRATION, "rating": "bbb"}, RATED, "/rating", "did you mean 'BBB'?"),
        ({**MIGRATION, "values": {**PRICES, "Def": 1}}, RATED, "/values/Def", "unknown rating"),
        ({**MIGRATION, "values": {"BBB": 1}}, RATED, "/values", "no value for 'AAA'"),
        (MIGRATION, {"ratings": RATINGS, "transitions": {}}, "/rating", "no row for 'BBB'"),
        (MIGRATION, {**RATED, **SECTORS}, "", "default alone"),
        ({**BOND, "value": -1}, curves(), "/value", "sign of face"),
        (SWAP, {}, "/annual_spread", "either"),
        ({**SWAP, "annual_spread": 0.01, "annual_hazard_rate": 0.01}, {}, "/annual_spread", "not both"),
        ({**SWAP, "annual_spread": 0.01, "lgd": 0}, {}, "/annual_spread", "raise lgd"),
        ({**DEBT, "maturity_years": 0.5}, {}, "/maturity_years", "shorten model.horizon_years"),
        ({**OPTION, "option_type": "put", "strike": 1e11}, {}, "", "orders of magnitude"),
        ({**OPTION, "annual_volatility": 20}, {}, "/annual_volatility", "at most 10"),
        (
            {**LINEAR, "marginal": {"kind": "lognormal", "annual_volatility": 9}},
            {},
            "",
            "orders of magnitude",
        ),
        ({**LINEAR, "marginal": {"kind": "student_t", "dof": 1}}, {}, "", "expected loss is infinite"),
        (
            {**LINEAR, "marginal": {"kind": "generalized_pareto", "shape": 1}},
            {},
            "",
            "expected loss is infinite",
        ),
        ({**LINEAR, "marginal": {"kind": "student"}}, {}, "/marginal/kind", "did you mean 'student_t'?"),
        ({**LINEAR, "marginal": {"kind": "gamma"}}, {}, "/marginal/shape", "required"),
        (
            {"kind": "polynomial", "coefficients": [1] * 9, "marginal": {"mean": 1e30}},
            {},
            "",
            "too much to compute",
        ),
        ({**TABLE, "moves": [0, 2, 1]}, {}, "/moves/2", "1 follows 2"),
        ({**TABLE, "moves": [0, 0, 1]}, {}, "/moves/1", "each move once"),
        ({**TABLE, "moves": [0, 1e-200, 1]}, {}, "/moves", "too close"),
        ({**TABLE, "moves": [0, 1]}, {}, "/gains", "3 gains"),
        (
            {**QUADRATIC, "gammas": {"a": {"b": 1}, "b": {"a": 2}}},
            {"correlation": 0},
            "/gammas/a/b",
            "symmetric",
        ),
        ({**QUADRATIC, "gammas": {"a": {"c": 1}}}, {"factors": ["a"]}, "/gammas/a/c", "unknown factor"),
        ({**QUADRATIC, "scales": {"b": 1}}, {}, "/scales", "only one side has 'a'"),
        ({**QUADRATIC, "loadings": {"a": 1}}, {}, "/loadings", "remove loadings"),
        (QUADRATIC, {"copula": {"kind": "student_t", "dof": 4}}, "/dof", "a dof of 4.0"),
        ({**QUADRATIC, "dof": 4}, {}, "/dof", "remove dof"),
        (QUADRATIC, CLAYTON, "", "gaussian or student_t"),
        ({**LOAN, "loadings": {"a": 0.5}}, CLAYTON, "/loadings", "takes no loadings"),
        ({**LOAN, "loadings": {"a": -0.5}}, SECTORS, "/loadings", "weights"),
        ({**LOAN, "loadings": {"b": 1}}, SECTORS, "/loadings/b", "model.copula.relative_stds"),
        ({**LOAN, "pd": 0.9, "loadings": {"a": 1}}, SECTORS, "", "so high a PD"),
        ({**LOAN, "pd": 0.11, "loadings": {"a": 1}}, states(), "", "so high a PD"),
        (
            {**LOAN, "loadings": {"b": 1}},
            {"market_loadings": {"a": 1}},
            "/loadings/b",
            "model.market_loadings",
        ),
        ({**LOAN, "loadings": {"a": 0.1, "b": 0.1}}, SUPPLIED, "/loadings", "state model.correlation"),
        ({**OPTION, "loadings": {"a": 1}}, SUPPLIED, "/marginal", "needs its marginal"),
    ],
)
def test_a_fault_in_a_position(position, model, path, words):
    fault = fault_of(book(LOAN, position, **model))
    assert (fault.pointer, fault.position_id) == (f"#/positions/1{path}", "P1")
    assert words in fault.detail


@pytest.mark.parametrize(
    ("position", "model", "path", "words"),
    [
        (MIGRATION, {}, "transitions", "'P0' has a rating"),
        (MIGRATION, {"transitions": TRANSITIONS}, "ratings", "default last"),
        (MIGRATION, {**RATED, "ratings": [*RATINGS[:-1], "A"]}, "ratings", "2 times"),
        (MIGRATION, {**RATED, "ratings": RATINGS[::-1]}, "transitions/AAA", "put default last"),
        (MIGRATION, rows(B=[0.12] * 8), "transitions/B", "adds up to 0.96"),
        (MIGRATION, rows(B=[0.5, 0.5]), "transitions/B", "2 entries"),
        (MIGRATION, rows(B=[0, 0, 0, 0, 0, 95, 0, 5]), "transitions/B/5", "for 95% send 0.95"),
        (MIGRATION, rows(Baa=[0.125] * 8), "transitions/Baa", "unknown rating"),
        (
            MIGRATION,
            {**RATED, "transitions": {"BBB": TRANSITIONS["BBB"]}, "horizon_years": 2},
            "transitions",
            "every row",
        ),
        (MIGRATION, {**rows(AA=TRANSITIONS["AAA"]), "horizon_years": 0.5}, "transitions", "part of a period"),
        (
            MIGRATION,
            {**RATED, "transition_regimes": [{"probability": 1, "transitions": {}}]},
            "transitions",
            "one or the other",
        ),
        (
            MIGRATION,
            {"transition_regimes": [{"probability": 0.5, "transitions": {}}]},
            "transition_regimes",
            "add up to 0.5",
        ),
        (BOND, RATED, "rating_curves", "'P0' is a rated_bond"),
        (BOND, curves(tenors_years=[1, 3, 2, 4]), "rating_curves/tenors_years/2", "2 follows 3"),
        (BOND, curves(tenors_years=[1]), "rating_curves/annual_yields/AAA", "4 yields"),
        (BOND, curves(annual_yields={}), "rating_curves/annual_yields", "'AAA' has no curve"),
        (LOAN, {**CLAYTON, "correlation": 0}, "correlation", "takes no correlation"),
        (LOAN, {**SECTORS, **SUPPLIED}, "factor_scenarios", "use the gaussian copula"),
        (LOAN, {"market_loadings": {"a": 1}, "correlation": 0}, "correlation", "one or the other"),
        (
            LOAN,
            {"market_loadings": {"a": 1}, "factors": ["a", "b"]},
            "market_loadings",
            "'b' is in model.factors",
        ),
        (LOAN, states(probabilities=(0.5, 0.4)), "copula/probabilities", "add up to 0.9"),
        (LOAN, states(rates=(0.1,)), "copula/default_rates/a", "1 rates"),
        (LOAN, states(rates=(0, 0)), "copula/default_rates/a", "never defaults"),
        (
            LOAN,
            {"factor_scenarios": {"values": {"a": [1], "b": [1, 2]}}},
            "factor_scenarios/values/b",
            "as many",
        ),
        (
            LOAN,
            {"factor_scenarios": {"values": {"a": [1]}, "weights": [1, 1]}},
            "factor_scenarios/weights",
            "2 weights",
        ),
        (
            LOAN,
            {"factor_scenarios": {"values": {"a": [1]}, "weights": [0]}},
            "factor_scenarios/weights",
            "are 0",
        ),
    ],
)
def test_a_fault_in_the_model(position, model, path, words):
    fault = fault_of(book(position, **model))
    assert fault.pointer == f"#/model/{path}"
    assert words in fault.detail


def test_one_obligor_has_one_set_of_recovery_loadings():
    loans = [{**LOAN, "obligor": "X", "lgd_std": 0.1, "recovery_loadings": {"a": tie}} for tie in (0.1, 0.2)]
    assert "other recovery_loadings in position 'P1'" in fault_of(book(LOAN, *loans)).detail


def test_tables_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(term_builder, "MAX_TABLE_NODES", 1000)
    assert len(compiled(book(*[DEBT] * 100)).book.curves.values) < 1000
    with pytest.raises(tailcast.LimitExceeded, match="limit of 1,000 nodes"):
        compiled(book(*({**DEBT, "leverage": 0.3 + n / 1000} for n in range(100))))
