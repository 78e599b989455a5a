"""What a sample cannot show must still be in its error, or in a warning."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import tailcast
from tests.support.awkward import Case
from tests.support.books import loan
from tests.support.exact import ExactBook

ES = {"kind": "es", "level": 0.999}
STUDENT_2 = {"kind": "student_t", "dof": 2}
PARETO = {"kind": "generalized_pareto", "shape": 0.55}


def linear(delta=1.0, name="x", **fields):
    return {"id": name, "kind": "linear", "delta": delta, "loadings": {"V": 1}, **fields}


def run(positions, measures=(ES,), method=None, **fields):
    return tailcast.run(
        {"positions": positions, "measures": list(measures), "method": method or {}, **fields}
    )


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [{"scenarios": 30_000}, {"scenarios": 30_000, "sampling": "plain"}, {"target_error": 0.015}],
    ids=str,
)
def test_a_large_name_that_defaults_about_once_in_a_run(method):
    positions = [loan(n, 1, 0.02, loadings={"V": 0.45}) for n in range(50)] + [
        loan("big", 25, 2e-5, loadings={"V": 0.1})
    ]
    book = ExactBook(positions, 1)
    total, part = book.value(ES), book.contributions([ES], [50])[0, 0]
    found = [
        run(positions, method={**method, "seed": seed}, allocate_by=["position"]).measures[0]
        for seed in range(60)
    ]
    shares = [each.contributions["position"] for each in found]
    assert np.mean([each.interval[0] <= total <= each.interval[1] for each in found]) >= 0.9
    assert np.mean([abs(each.values[50] - part) <= 1.96 * each.std_errors[50] for each in shares]) >= 0.9


def test_a_rare_cliff_in_a_curve():
    put = {
        "id": "put",
        "kind": "european_option",
        "option_type": "put",
        "quantity": -1000,
        "spot": 100,
        "strike": 40,
    }
    put |= {"maturity_years": 1, "annual_volatility": 0.2, "loadings": {"V": 0.3}}
    payoff = integrate.quad(
        lambda z: 1000 * (40 - 100 * np.exp(0.2 * z - 0.02)) * stats.norm.pdf(z), -12, 5 * np.log(0.4) + 0.1
    )[0]
    exact = payoff / 0.001 - payoff
    for seed in range(8):
        result = run([put], method={"seed": seed, "scenarios": 30_000}, standalone_by=["position"])
        (found,) = result.measures
        shares = found.contributions["position"]
        assert abs(found.value - exact) < 2 * min(
            found.std_error, *shares.std_errors, *shares.standalone_std_errors
        )
        assert result.warnings


def test_a_rare_loss_that_is_hedged_widens_nothing():
    pair = [loan(side, side * 1e9, 1e-7, obligor="A", loadings={"V": 0.3}) for side in (1, -1)]
    (found,) = run(pair, allocate_by=["obligor"]).measures
    assert (found.std_error, found.contributions["obligor"].std_errors) == (0, [0])


def test_a_rare_loss_that_the_shifts_reach_keeps_its_small_error():
    result = run([linear(marginal={"kind": "student_t", "dof": 4})])
    quantile = stats.t.ppf(0.999, 4)
    exact = stats.t.pdf(quantile, 4) / 0.001 * (4 + quantile**2) / 3
    assert abs(result.measures[0].value - exact) < 4 * result.measures[0].std_error < 0.01 * exact
    assert result.warnings == []


@pytest.mark.parametrize("t", [1, 2, 3])
def test_weight_beyond_the_deepest_scenario(t):
    exact = integrate.quad(lambda x: np.exp(special.log_ndtr(-x) * np.exp(-t)), -10, 80, limit=200)[0] - 10
    result = run([linear()], [{"kind": "aimax", "t": t}])
    miss, error = abs(result.measures[0].value - exact), result.measures[0].std_error
    assert miss < 3 * error
    assert t == 1 or error < 3 * miss  # the allowance is of the size of what is missing
    assert codes(result) == ({"unsampled_loss"} if t > 1 else set())


def test_passes_over_a_short_history_do_not_lengthen_it():
    model = {"factor_scenarios": {"values": {"V": special.ndtri((np.arange(250) + 0.5) / 250).tolist()}}}
    result = run([linear(1e6), loan("A", loadings={"V": 0.45})], model=model)
    assert result.measures[0].tail_scenarios <= 1
    assert codes(result) == {"few_tail_scenarios"}


def test_heavy_tails_net_on_one_obligor_but_not_alone():
    pair = [linear(side, str(side), obligor="A", marginal=STUDENT_2) for side in (1, -1)]
    (found,) = run(pair, [{"kind": "std"}], {"scenarios": 2000}, standalone_by=["position"]).measures
    assert (found.value, found.contributions["position"].standalone_values) == (0, [None, None])


def test_a_heavy_gain_makes_only_the_spread_infinite():
    net_long = [linear(delta, str(delta), obligor="A", marginal=PARETO) for delta in (-2, 3)]
    measures = [{"kind": "power", "level": 0.99, "degree": 2.3}, {"kind": "std"}, ES]
    result = run(net_long, measures, {"scenarios": 2000}, allocate_by=["obligor"])
    assert [found.value is None for found in result.measures] == [False, True, False]
    assert "infinite_measure" in codes(result)


def test_rounding_under_a_curves_huge_far_end_is_in_the_contributions_error():
    position = linear(1e6, marginal={"kind": "lognormal", "annual_volatility": 3})
    (found,) = run([position], [{"kind": "es", "level": 0.99}], allocate_by=["position"]).measures
    shares = found.contributions["position"]
    assert abs(shares.values[0] - found.value) < 2 * shares.std_errors[0] < 1e-6 * found.value


def test_money_too_coarse_for_a_position_is_warned_of():
    giant = loan("giant", 1e15, 0.01, loadings={"V": 0})
    assert ["coarse_money" in codes(run([giant, loan("A", size, 0.5)])) for size in (0.4, 1e4)] == [
        True,
        False,
    ]


def over_seeds(positions, measure, count, **method):
    return [run(positions, [measure], {**method, "seed": seed}) for seed in range(count)]


def covering(figures, exact):
    return sum(each.interval[0] <= exact <= each.interval[1] for each in figures)


def test_var_allows_for_a_giant_that_the_run_may_not_draw():
    positions = [loan(n, 1, 0.01, loadings={"V": 0.45}) for n in range(200)]
    positions.append(loan("giant", 500, 1.2e-5, loadings={"V": 0.1}))
    var = {"kind": "var", "level": 0.99999}
    results, exact = over_seeds(positions, var, 10), ExactBook(positions, 1).value(var)
    assert exact == 500
    figures = [result.measures[0] for result in results]
    undrawn = [each for each in figures if each.value < 100]
    assert covering(undrawn, exact) == len(undrawn) > 0
    assert all(abs(each.value - exact) < 2 * each.std_error for each in figures)
    assert all(result.warnings for result in results)


@pytest.mark.slow
@pytest.mark.parametrize(
    "positions",
    [
        [loan(size, size, 0.002, loadings={"V": 0.2}) for size in (3, 4)],
        [loan(n, 1, 0.008, loadings={"V": 0}) for n in range(15)],
        [loan(n, *((500, 0.002) if n < 2 else (1, 0.05)), loadings={"V": 0.2}) for n in range(40)],
    ],
    ids=["two loans", "like loans", "two giants among small loans"],
)
def test_defaults_that_are_common_alone_and_rare_together(positions):
    exact = ExactBook(positions, 1).value(ES)
    figures = [result.measures[0] for result in over_seeds(positions, ES, 40, sampling="plain")]
    assert all(abs(each.value - exact) < 4 * each.std_error for each in figures)
    assert covering(figures, exact) >= 35  # 95% intervals fall short of this once in 70 times


def test_a_book_that_cannot_lose_more_has_no_error():
    (found,) = run([loan("A", 7, 0.01, loadings={"V": 0.3})]).measures
    assert (found.value, found.std_error) == (7, 0)


def short_gamma(name, delta, gamma):
    return {"id": name, "kind": "delta_gamma", "delta": delta, "gamma": gamma, "loadings": {"V": 1}}


@pytest.mark.slow
@pytest.mark.parametrize("delta", [1, 1.5])
def test_importance_sampling_finds_the_lesser_of_two_tails(delta):
    positions = [short_gamma("x", delta, -2)]
    figures = [result.measures[0] for result in over_seeds(positions, ES, 40)]
    assert covering(figures, Case(positions).law.value(ES)) >= 35
    assert max(each.std_error for each in figures) < 0.01  # plain sampling has 0.3


def test_a_trade_that_opens_a_second_tail_is_drawn_there():
    case = Case([short_gamma("x", 3, -0.5), short_gamma("y", -2.2, -1.5)])
    exact = case.law.value(ES) - case.base.law.value(ES)
    for seed in range(5):
        base = {"positions": case.positions[:1], "measures": [ES], "method": {"seed": seed}}
        (change,) = tailcast.what_if({"base": base, "add": case.positions[1:]}).change.measures
        assert abs(change.value - exact) < 4 * change.std_error < 0.03
