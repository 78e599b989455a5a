import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import tailcast
from tests.support.books import TABLE_13_1, loan, random_book
from tests.tailcast.analyses.helpers import ES, assert_same, codes, example, faults_of, linear

KUPIEC_VAR = {"kind": "var", "level": float(special.ndtr(1.65))}
SMALL = {"scenarios": 20_000}
# VaR, expected result and printed StressVaR, from Kupiec's tables 1 to 3, with lost signs restored.
TABLES = """
336:-25:-361 291:-311:-563 267:-73:-338 219:-57:-274 388:-272:-638 369:-501:-785 395:-86:-479 352:-79:-429
436:-295:-708 369:-472:-766 415:-493:-836 389:-196:-574 237:-407:-547 288:14:-273 422:-482:-838
448:-555:-918 325:-375:-648 384:31:-353 408:-470:-813 338:-273:-586 166:-76:-238 333:-216:-533 383:-189:-561
389:-59:-447 324:-155:-471 330:-259:-566 283:-7:-290 389:55:-332 232:-47:-279 290:-405:-623 401:162:-233
345:-151:-489 245:-305:-503 329:-284:-585 244:-22:-265 228:-44:-271 258:-173:-417 382:3:-379 373:1:-372
312:27:-285 324:-147:-464 363:-111:-470 372:85:-285 434:108:-323 328:-20:-348 324:-96:-417 304:-33:-337
335:137:-192 334:39:-295 382:222:-146 312:14:-299 344:-15:-359 335:68:-265 410:-512:-843 471:-368:-805
357:-36:-393 410:-451:-801 404:-572:-872 337:-364:-654 432:-766:-1002 347:-582:-794 373:-461:-764
335:-360:-649 297:-206:-487 335:-341:-635 287:-364:-594 365:-593:-827 261:-305:-523 299:-351:-600
352:-368:-674 282:-206:-471 289:-322:-566 250:-440:-580 365:-667:-852 284:-410:-618 237:-354:-522
365:-577:-820 237:-390:-539 436:-208:-632 268:-98:-362 339:5:-334 328:4:-324 366:-389:-706 326:-240:-546
404:-436:-783 477:-652:-1016 471:-183:-648 455:-779:-1047 448:-667:-986 365:-567:-815 362:-612:-831
207:-190:-377 297:-210:-490 254:116:-132 290:-235:-503 423:-437:-806
"""
THREE_FACTORS = {
    "model": {"factors": list("abc"), "correlation": [[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]]},
    "positions": [
        linear(name, delta, name, marginal={"kind": "normal", "std": std})
        for name, delta, std in zip("abc", [1000, 500, 800], [0.01, 0.02, 0.015], strict=True)
    ],
    "measures": [KUPIEC_VAR],
    "allocate_by": ["position"],
    "method": SMALL,
}


def stressed(base, backend, **scenario):
    return tailcast.stress({"base": base, "scenarios": [{"name": "s", **scenario}]}, backend).scenarios[0]


def assert_near(measure, exact):
    assert abs(measure.value - exact) < 4 * measure.std_error + 1e-7 * abs(exact)


@pytest.mark.slow
def test_kupiecs_tables(backend):
    """A row's VaR is that of one position, and its expected result fixes the correlation with the shock."""
    rows = [tuple(map(float, row.split(":"))) for row in TABLES.split()]
    assert len(rows) == 96
    base = {
        "model": {"factors": ["held", "shocked"], "correlation": 0},
        "positions": [linear("p", 1, "held")],
    }
    scenarios = [
        {
            "name": str(n),
            "factors": {"shocked": -3.5},
            "correlations": [{"correlation": -1.65 * mean / (3.5 * var)}],
        }
        for n, (var, mean, _) in enumerate(rows)
    ]
    request = {"base": base | {"measures": [KUPIEC_VAR], "method": SMALL}, "scenarios": scenarios}
    for (var, mean, printed), found in zip(rows, tailcast.stress(request, backend).scenarios, strict=True):
        size, (measure,) = var / 1.65, found.stressed.measures
        assert found.expected_loss * size == pytest.approx(-mean, rel=1e-7)
        assert_near(measure, (math.sqrt(var**2 - (1.65 * mean / 3.5) ** 2) - mean) / size)
        assert abs(measure.value * size + printed) < 2 + 3 * size * measure.std_error


def test_three_factors_against_kupiecs_equations(backend):
    found = stressed(THREE_FACTORS, backend, factors={"c": -3.5})
    assert (found.naive_loss, found.expected_loss) == pytest.approx((42, 66.5), rel=1e-9)
    assert found.factor_means == pytest.approx({"a": -1.05, "b": -1.4, "c": -3.5})
    assert found.stressed.groups["position"].expected_losses == pytest.approx([10.5, 14, 42])
    assert_near(found.stressed.measures[0], 92.6409162)
    assert_near(found.change.measures[0], 92.6409162 - 40.81874569)
    assert found.stressed.measures[0].contributions["position"].values[2] == pytest.approx(42)


def test_correlations_are_repaired_towards_the_base(backend):
    request = {
        "base": THREE_FACTORS,
        "scenarios": [{"name": "s", "correlations": [{"factors": ["a", "b"], "correlation": -0.85}]}],
    }
    result = tailcast.stress(request, backend)
    assert result.scenarios[0].correlation_shrinkage == pytest.approx(0.0708891, rel=1e-6)
    assert codes(result) == ["correlation_repaired"]
    variance = 344 + 200 * (-0.85 + 1.35 * 0.0708891) + 240 * 0.7
    assert_near(result.scenarios[0].stressed.measures[0], 1.65 * math.sqrt(variance))


def test_volatilities_reach_past_the_usual_tables(backend):
    base = THREE_FACTORS | {"measures": [{"kind": "es", "level": 0.999}]}
    found = stressed(base, backend, volatility_multipliers={"a": 5}, factors={"c": -3.5})
    std = math.sqrt(2500 * 0.91 + 100 * 0.84 + 1000 * 0.38)
    assert_near(
        found.stressed.measures[0], 52.5 + 14 + 42 + std * stats.norm.pdf(special.ndtri(0.999)) / 0.001
    )
    assert codes(found.stressed) == []
    assert codes(stressed(base, backend, volatility_multipliers={"a": 10}).stressed) == ["tail_cut"]


def test_student_t_widens_with_the_shock(backend):
    dof, rho, shock = 4, 0.6, -5.0
    model = {"factors": ["a", "b"], "correlation": rho, "copula": {"kind": "student_t", "dof": dof}}
    held = linear("p", 1, "a", marginal={"kind": "student_t", "dof": dof})
    base = {
        "model": model,
        "positions": [held],
        "measures": [{"kind": "var", "level": 0.99}],
        "method": SMALL,
    }
    found = stressed(base, backend, factors={"b": shock})
    scale = math.sqrt((1 - rho**2) * (dof + shock**2) / (dof + 1))
    assert found.expected_loss == pytest.approx(-rho * shock, rel=1e-5)
    assert_near(found.stressed.measures[0], -rho * shock + scale * stats.t.ppf(0.99, dof + 1))

    def defaults(w):  # jointly with the shock, by Bayes's rule on the scale
        return special.ndtr((stats.t.ppf(0.01, dof) - 0.5 * shock) * w / math.sqrt(0.75)) * density(w)

    def density(w):
        return (
            w * stats.norm.pdf(shock * w) * stats.chi.pdf(w, dof, scale=dof**-0.5) / stats.t.pdf(shock, dof)
        )

    credit = stressed(base | {"positions": [loan(1, loadings={"b": 0.5})]}, backend, factors={"b": shock})
    assert credit.expected_loss == pytest.approx(integrate.quad(defaults, 0, 8)[0], rel=1e-8)


@pytest.mark.parametrize("copula", [{"kind": "gaussian"}, {"kind": "student_t", "dof": 8}])
def test_every_instruments_computed_loss_is_its_simulated_mean(backend, copula):
    base = example(
        "trading_book",
        measures=[{"kind": "mean"}],
        standalone_by=[],
        method={"scenarios": 60_000, "sampling": "plain"},
    )
    base["model"]["copula"], base["positions"][7]["dof"] = copula, copula.get("dof")
    found = stressed(base, backend, factors={"credit": -3}, volatility_multipliers={"oil": 1.2}).stressed
    shares = found.measures[0].contributions["position"]
    assert (
        np.abs(np.subtract(shares.values, found.groups["position"].expected_losses))
        < 4 * np.array(shares.std_errors)
    ).all()
    barely = tailcast.stress(
        {
            "base": base | {"method": {"scenarios": 2}},
            "scenarios": [{"name": "s", "volatility_multipliers": {"oil": 1 + 1e-12}}],
        },
        backend,
    )
    expected = barely.unstressed.groups["position"].expected_losses
    assert barely.scenarios[0].stressed.groups["position"].expected_losses == pytest.approx(
        expected, rel=1e-4, abs=5
    )


def test_a_mild_stress_has_an_honest_error_on_var(backend):
    positions = [linear("A", 1, "a"), linear("B", 2, "b")]
    base = {"model": {"correlation": 0.5}, "positions": positions, "measures": [ES | {"kind": "var"}]}
    scenarios = [{"name": "mild", "correlations": [{"correlation": 0.501}]}]
    exact, misses = special.ndtri(0.99) * (math.sqrt(7.004) - math.sqrt(7)), 0
    for seed in range(30):
        method = {"scenarios": 4000, "seed": seed, "sampling": "plain"}
        result = tailcast.stress({"base": base | {"method": method}, "scenarios": scenarios}, backend)
        low, high = result.scenarios[0].change.measures[0].interval
        misses += not low <= exact <= high
    assert misses <= 5  # 1.5 are expected, with a standard deviation of 1.2


def test_stressing_nothing_changes_nothing(backend):
    base = random_book(1) | {"method": SMALL, "allocate_by": ["desk"]}
    idle = {
        "volatility_multipliers": {"a": 1},
        "correlations": [{"correlation": 0.3}],
        "credit": [{"pd_multiplier": 1}],
    }
    result = tailcast.stress(
        {"base": base, "scenarios": [{"name": "empty"}, {"name": "idle", **idle}]}, backend
    )
    assert_same(result.unstressed, tailcast.run(base, backend), rel=0)
    for found in result.scenarios:
        assert_same(found.stressed, result.unstressed, rel=0)
        assert {(each.value, each.std_error) for each in found.change.measures} == {(0, 0)}


def test_pds_and_lgds_by_tag_equal_a_run_of_the_changed_book(backend):
    base = random_book(0) | {"method": SMALL}
    shocks = [{"pd_multiplier": 2}, {"where": {"desk": "D1"}, "pd_multiplier": 4, "lgd_multiplier": 2}]
    positions = [
        each
        | (
            {"pd": min(8 * each["pd"], 1), "lgd": min(2 * each["lgd"], 1)}
            if each["tags"].get("desk") == "D1"
            else {"pd": 2 * each["pd"]}
        )
        for each in base["positions"]
    ]
    assert_same(
        stressed(base, backend, credit=shocks).stressed,
        tailcast.run(base | {"positions": positions}, backend),
    )


def test_credit_shocks_reach_hazard_rates_and_say_what_they_miss(backend):
    swap = {
        "id": "s",
        "kind": "credit_default_swap",
        "notional": 100,
        "lgd": 0.4,
        "lgd_std": 0.3,
        "annual_spread": 0.02,
        "maturity_years": 1,
    }
    debt = {
        "id": "m",
        "kind": "merton_debt",
        "face": 1,
        "leverage": 0.5,
        "annual_asset_volatility": 0.2,
        "maturity_years": 2,
    }
    base = {"positions": [swap, debt], "allocate_by": ["position"], "method": {"scenarios": 100}}
    result = tailcast.stress(
        {"base": base, "scenarios": [{"name": "s", "credit": [{"pd_multiplier": 3, "lgd_multiplier": 2.4}]}]},
        backend,
    )
    before, after = (
        side.groups["position"].expected_losses for side in (result.unstressed, result.scenarios[0].stressed)
    )
    assert after[0] - before[0] == pytest.approx(100 * -math.expm1(-0.05) * (3 * 0.96 - 0.4), rel=0.02)
    assert (after[1], codes(result)) == (before[1], ["not_stressed"])


def test_the_worst_scenario_and_the_ladders(backend):
    scenarios = [
        {"name": "mild", "factors": {"c": -2}},
        {"name": "wild", "factors": {"c": -5}, "weight": 0.35},
    ]
    result = tailcast.stress(
        {"base": THREE_FACTORS, "scenarios": scenarios, "ladders": {"moves": [-10, 0, 1]}}, backend
    )
    assert (result.worst.name, result.worst.loss) == ("mild", pytest.approx(38))
    for ladder, slope, own in zip(result.ladders, [18.6, 19.8, 19], [10, 10, 12], strict=True):
        assert ladder.expected_losses == pytest.approx([10 * slope, 0, -slope], abs=1e-6)
        assert ladder.naive_losses == pytest.approx([10 * own, 0, -own], abs=1e-6)


def test_span_against_black_and_scholes(backend):
    def call(spot, volatility, years):
        high = math.log(spot / 105) / (deviation := volatility * math.sqrt(years)) + deviation / 2
        return spot * special.ndtr(high) - 105 * special.ndtr(high - deviation)

    option = {
        "id": "c",
        "kind": "european_option",
        "option_type": "call",
        "quantity": -10,
        "spot": 100,
        "strike": 105,
        "maturity_years": 0.5,
        "annual_volatility": 0.2,
        "loadings": {"x": 1},
    }
    base = {
        "model": {"horizon_years": 0.004},
        "positions": [option, linear("f", 300, "x")],
        "method": {"scenarios": 100},
    }
    span = tailcast.stress(
        {"base": base, "span": {"price_range": 0.09, "volatility_shift": 0.04}}, backend
    ).span
    points = {(round(0.03 * n, 9), shift, 1) for n in range(-3, 4) for shift in (-0.04, 0.04)} | {
        (0.18, 0, 0.35),
        (-0.18, 0, 0.35),
    }
    assert (
        set(zip(np.round(span.price_moves, 9), span.volatility_shifts, span.weights, strict=True)) == points
    )
    losses = [
        10 * (call(100 * (1 + move), 0.2 + shift, 0.496) - call(100, 0.2, 0.5)) - 300 * move
        for move, shift in zip(span.price_moves, span.volatility_shifts, strict=True)
    ]
    assert span.losses == pytest.approx(losses, rel=1e-9)
    assert span.margin == pytest.approx(max(np.multiply(losses, span.weights)))


@pytest.mark.parametrize(
    ("fields", "count"),
    [
        ({}, 0),
        ({"loadings": {"x": 0.5}}, 1),
        ({"loadings": None}, 1),
        ({"loadings": None, "obligor": "X"}, 0),
    ],
)
def test_span_warns_of_prices_that_the_model_moves_apart(backend, fields, count):
    positions = [linear("long", 100, "x") | fields, linear("short", -100, "x") | fields]
    request = {"base": {"positions": positions, "method": {"scenarios": 100}}, "span": {"price_range": 0.1}}
    assert codes(tailcast.stress(request, backend)) == ["several_underlyings"] * count


def test_the_likeliest_move_may_need_every_factor_at_once(backend):
    positions = [{"id": name, "exposure": 1, "pd": 1e-4, "lgd": 1, "loadings": {name: 1}} for name in "ab"]
    base = {"model": {"correlation": 0.5}, "positions": positions, "method": {"scenarios": 100}}
    (move,) = tailcast.stress({"base": base, "reverse": {"losses": [2]}}, backend).reverse.likely_moves
    assert move.values == pytest.approx([special.ndtri(1e-4)] * 2, rel=2e-3)


def test_reverse_stress_of_a_linear_book(backend):
    base = THREE_FACTORS | {"measures": [ES]}
    result = tailcast.stress({"base": base, "reverse": {"losses": [100, -5, 1e6]}}, backend)
    std = math.sqrt(612)
    direction = -np.array([18.6, 19.8, 19]) / std
    (tail,), (reached, already, never) = result.reverse.tail_moves, result.reverse.likely_moves
    depth = stats.norm.pdf(special.ndtri(0.99)) / 0.01
    assert (np.abs(tail.values - depth * direction) < 4 * np.array(tail.std_errors)).all()
    assert reached.values == pytest.approx(100 / std * direction, abs=1e-3)
    assert reached.distance == pytest.approx(100 / std, rel=1e-6)
    assert (already.distance, never.values, codes(result)) == (0, None, ["loss_not_reached"])


def test_the_likeliest_move_of_a_straddle_and_of_loans(backend):
    straddle = {"id": "s", "kind": "delta_gamma", "delta": -1, "gamma": -2, "loadings": {"x": 1}}
    loans = [loan(n, loadings={"x": 0.5}) for n in range(10)]
    for positions, loss, move in [
        ([straddle], 6, 2),
        (loans, 2, 2 * (special.ndtri(0.01) - math.sqrt(0.75) * special.ndtri(0.2))),
    ]:
        request = {
            "base": {"positions": positions, "method": {"scenarios": 2000}},
            "reverse": {"losses": [loss]},
        }
        assert tailcast.stress(request, backend).reverse.likely_moves[0].values == pytest.approx(
            [move], abs=1e-4
        )


@pytest.mark.parametrize(
    ("base", "fields", "pointer", "words"),
    [
        (
            {},
            {"scenarios": [{"name": "s", "factors": {"A": 1}}]},
            "#/scenarios/0/factors",
            "did you mean 'a'",
        ),
        ({}, {"scenarios": [{"name": "s"}] * 2}, "#/scenarios/1/name", "is taken"),
        (
            {},
            {"scenarios": [{"name": "s", "factors": {"a": 1, "b": 2}, "correlations": [{"correlation": 1}]}]},
            "#/scenarios/0/factors",
            "closely correlated",
        ),
        (
            {},
            {"scenarios": [{"name": "s", "credit": [{"pd_multiplier": 2}]}]},
            "#/scenarios/0/credit/0/pd_multiplier",
            "none of these",
        ),
        (
            {},
            {"scenarios": [{"name": "s", "credit": [{"where": {"desk": "x"}}]}]},
            "#/scenarios/0/credit/0/where/desk",
            "no position has the tag",
        ),
        (
            {"model": {"copula": {"kind": "clayton", "theta": 1}}, "positions": [loan(1)]},
            {"ladders": {}},
            "#/ladders",
            "gaussian or student_t",
        ),
        (
            {"model": {}, "positions": TABLE_13_1[:1]},
            {"span": {"price_range": 0.1}},
            "#/span/where",
            "no one price",
        ),
        ({"method": {"kind": "normal"}}, {}, "#/base/method/kind", "use monte_carlo"),
    ],
)
def test_refusals(base, fields, pointer, words):
    assert words in faults_of(tailcast.stress, {"base": THREE_FACTORS | base, **fields})[pointer]
