"""The compound law against closed forms and simulation, its intervals, and Medova and Kyriacou's tables."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from tailcast.analyses.operational_risk.analysis import operational_risk
from tailcast.analyses.operational_risk.compound import Compound, Sources
from tailcast.analyses.operational_risk.likelihood import lower_radius
from tailcast.analyses.tail.parameters import Tails
from tailcast.analyses.tail.posterior import sample
from tailcast.analyses.tail.records import Series
from tailcast.errors import InvalidRequest
from tailcast_schemas.from_data.tail import FittedVar

VAR, ES = {"kind": "var", "level": 0.99}, {"kind": "es", "level": 0.99}


def stated(threshold, *groups, **fields):
    names = ("annual_rate", "shape", "scale")
    parameters = {str(place): dict(zip(names, each, strict=True)) for place, each in enumerate(groups)}
    return operational_risk({"parameters": parameters, "threshold": threshold, "measures": [VAR]} | fields)


def observed(*groups, **fields):
    """From each group's excesses over 10, in five years."""
    names = [str(place) for place, each in enumerate(groups) for _ in each]
    request = {"losses": (10 + np.concatenate(groups)).tolist(), "groups": names, "threshold": 10}
    return operational_risk(request | {"observed_years": 5, "measures": [VAR]} | fields)


def pareto(shape, count, seed=0):
    return stats.genpareto.rvs(shape, scale=8, size=count, random_state=seed)


def simulated(random, threshold, rates, shapes, scales):
    """A total for each row of parameters, whose columns are groups."""
    counts = random.poisson(rates).ravel()
    shapes, scales = (np.repeat(np.broadcast_to(each, rates.shape), counts) for each in (shapes, scales))
    losses = threshold + scales * (random.random(counts.sum()) ** -shapes - 1) / shapes
    return np.bincount(np.repeat(np.arange(len(counts)) // rates.shape[1], counts), losses, len(rates))


def assert_exceeded(totals, loss, chance):
    assert (totals > loss).mean() == pytest.approx(chance, abs=4 * math.sqrt(chance / len(totals)))


@pytest.mark.parametrize(
    ("rate", "threshold", "level"), [(0.05, 3, 0.99), (20, 3, 0.9999999), (500, 0, 0.999)]
)
def test_exponential_excesses_add_up_to_a_mixture_of_gamma_laws(rate, threshold, level):
    measures = [{"kind": kind, "level": level} for kind in ("var", "es")]
    result = stated(threshold, (rate / 2, 0, 1), measures=measures, horizon_years=2)
    counts = np.arange(1, 800)
    chances = stats.poisson.pmf(counts, rate)

    def survival(loss):
        return chances @ special.gammaincc(counts, np.maximum(loss - threshold * counts, 0))

    var = optimize.brentq(lambda loss: survival(loss) - (1 - level), 0, 1e4)
    rests = np.maximum(var - threshold * counts, 0)
    beyond = counts * special.gammaincc(counts + 1, rests) - (var - threshold * counts) * special.gammaincc(
        counts, rests
    )
    for found, exact in zip(result.measures, (var, var + chances @ beyond / (1 - level)), strict=True):
        assert abs(found.value - exact) <= found.lattice_error <= 2e-5 * found.value
        assert found.capital == pytest.approx(found.value - rate * (threshold + 1))
    for loss, chance in zip(result.distribution.losses, result.distribution.exceedance, strict=True):
        assert survival(loss * (1 + 1e-4)) - 1e-10 <= chance * (1 + 1e-6)
        assert chance * (1 - 1e-6) <= survival(loss * (1 - 1e-4)) + 1e-10


@pytest.mark.parametrize("shapes", [(-0.6, 0.2), (0.3, 0.9), (1.4, 2.5)])
def test_the_firm_and_its_groups_agree_with_simulation(shapes):
    result = stated(5, (3, shapes[0], 40), (1, shapes[1], 7))
    random, rates = np.random.default_rng(0), np.tile([3.0, 1.0], (200_000, 1))
    assert_exceeded(simulated(random, 5, rates, shapes, [40, 7]), result.measures[0].value, 0.01)
    assert_exceeded(
        simulated(random, 5, rates[:, 1:], shapes[1], 7), result.by_group[1].measures[0].value, 0.01
    )
    assert result.measures[0].sum_of_groups == sum(group.measures[0].value for group in result.by_group)


def test_groups_may_have_their_own_thresholds():
    losses = {"small": 10 + pareto(0.2, 40), "large": 300 + 20 * pareto(0.2, 40, 1)}
    request = {
        "losses": [*losses["small"], *losses["large"], 100.0],
        "groups": ["small"] * 40 + ["large"] * 41,
    }
    request |= {"observed_years": 20, "measures": [VAR]}
    with pytest.raises(InvalidRequest, match=r"leaves 0 .* of group 'small'.*group_thresholds"):
        operational_risk(request | {"threshold": 300})
    result = operational_risk(request | {"threshold": 300, "group_thresholds": {"small": 10}})
    assert [each.threshold for each in (result, *result.by_group)] == [None, 10, 300]
    assert (result.exceedance_count, result.expected_loss_below_threshold) == (80, 5)
    random, rates = np.random.default_rng(0), np.full((100_000, 1), 2.0)
    totals = sum(
        simulated(random, each.threshold, rates, each.shape.value, each.scale.value)
        for each in result.by_group
    )
    assert_exceeded(totals, result.measures[0].value, 0.01)
    assert result.expected_loss.value == pytest.approx(totals.mean(), abs=4 * stats.sem(totals))


def test_es_of_a_heavy_tail_follows_from_the_simulated_body():
    var, es = stated(5, (4, 0.8, 7), measures=[VAR, ES]).measures
    capped = np.minimum(simulated(np.random.default_rng(1), 5, np.full((400_000, 1), 4.0), 0.8, 7), var.value)
    expected = var.value + (4 * (5 + 7 / 0.2) - capped.mean()) / 0.01
    assert es.value == pytest.approx(expected, abs=4 * stats.sem(capped) / 0.01)


def test_rare_losses_have_no_var_and_heavy_ones_no_mean():
    rare = stated(5, (0.001, 0.5, 7), measures=[VAR, ES])
    assert [each.value for each in rare.measures] == pytest.approx([0, 0.001 * (5 + 14) / 0.01])
    heavy = stated(5, (2, 0.5, 7), (1, 1, 7), measures=[VAR, ES])
    assert (heavy.measures[1].value, heavy.measures[1].sum_of_groups, heavy.provision.value) == (None,) * 3
    assert (heavy.measures[0].capital, heavy.by_group[0].provision.value) == (None, 28)
    assert [warning.code for warning in heavy.warnings] == ["infinite_measure"]


def var_of(parameters):
    """From each group's rate, shape and scale."""
    rates, shapes, scales = np.reshape(parameters, (-1, 3)).T[:, None]
    with np.errstate(all="ignore"):
        return Compound(FittedVar(level=0.99), lambda: None, 512).values(
            Sources(Tails(10, shapes, scales), rates)
        )[0]


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 2])
def test_capital_intervals_are_the_extremes_of_a_general_optimiser_on_the_likelihood_region(size):
    groups = [pareto(0.3, 60, seed) for seed in range(size)]
    result = observed(*groups)
    best = np.ravel(
        [(each.annual_rate.value, each.shape.value, each.scale.value) for each in result.by_group]
    )
    widening = 1 + 1.5 / math.sqrt(60) / special.ndtri(0.975)

    def log_likelihood(parameters):
        return sum(
            60 * math.log(rate / scale)
            - 5 * rate
            - (1 + 1 / shape) * np.log1p(np.maximum(shape * excesses / scale, -0.999)).sum()
            for excesses, (rate, shape, scale) in zip(groups, parameters.reshape(-1, 3), strict=True)
        )

    def extreme(side, radius, start):
        def slack(steps):
            return (radius * widening) ** 2 - 2 * (
                log_likelihood(best) - log_likelihood(best + steps * units)
            )

        found = optimize.minimize(
            lambda steps: -side * math.log(var_of(best + steps * units)),
            start,
            method="SLSQP",
            bounds=[(-3, 4)] * len(best),
            constraints={"type": "ineq", "fun": slack},
            options={"eps": 0.003, "ftol": 1e-4},
        )
        return math.exp(-side * found.fun)

    units = np.tile([1.5, 0.15, 1.5], size)
    high = max(extreme(1, special.ndtri(0.975), start) for start in np.eye(3 * size)[1::3])
    low = extreme(-1, lower_radius(size), np.zeros(3 * size))
    assert result.measures[0].interval == pytest.approx((low, high), rel=0.005)


def test_the_lower_radius_bounds_the_sum_of_positive_scores():
    assert lower_radius(1) == pytest.approx(special.ndtri(0.975))
    scores = np.maximum(np.random.default_rng(0).normal(size=(100_000, 4)), 0)
    assert_exceeded(np.linalg.norm(scores, axis=1), lower_radius(4), 0.025)


def test_fitted_figures_recover_the_truth():
    truth = stated(10, (80, 0.3, 8), (40, 0.1, 8), measures=[VAR, ES])
    found = observed(pareto(0.3, 400), pareto(0.1, 200, 1), measures=[VAR, ES])
    for ours, true in zip([found, *found.by_group], [truth, *truth.by_group], strict=True):
        figures = (
            [each.annual_rate, each.provision, each.expected_loss, *each.measures] for each in (ours, true)
        )
        for estimate, exact in zip(*figures, strict=True):
            assert estimate.interval[0] < exact.value < estimate.interval[1]
    errors = [group.provision.std_error for group in found.by_group]
    assert found.provision.std_error == pytest.approx(math.hypot(*errors), rel=0.005)


def test_an_infinite_es_still_has_a_lower_end():
    result = observed(
        stats.genpareto.ppf((np.arange(40) + 0.5) / 40, 1.15), pareto(0.2, 40), measures=[VAR, ES]
    )
    var, es = result.measures
    assert (es.value, es.interval[1]) == (None, None)
    assert es.interval[0] > var.interval[0]


def test_bayesian_capital_agrees_with_the_draws_and_with_their_simulated_years():
    groups = [pareto(0.3, 30), pareto(0.3, 4, 1)]
    result = observed(*groups, method={"kind": "bayesian"})
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        draws, _ = sample(
            [Series(None, 10 + each, None) for each in groups], [10, 10], random, lambda _: None
        )
        parts = np.array([(each.counts / 5, each.tails.shape, each.tails.scale) for each in draws])
        _, shapes, scales = parts.transpose(1, 2, 0)
        rates = random.gamma([30.25, 4.25], size=shapes.shape) / 5
        sources = Sources(Tails(10, shapes[::4], scales[::4]), rates[::4])
        values = Compound(FittedVar(level=0.99), lambda: None, 512).values(sources)
    for found, seen in ((result, 34), (result.by_group[1], 4)):  # Jeffreys' half is added once to each figure
        below = stats.gamma.cdf(found.annual_rate.value, seen + 0.5, scale=1 / 5)
        assert below == pytest.approx(0.5, abs=4 * 0.5 / math.sqrt(len(rates)))
    var = result.measures[0]
    for loss, chance in ((var.value, 0.5), (var.interval[1], 0.025)):
        assert_exceeded(values, loss, chance)
    assert_exceeded(-values, -var.interval[0], 0.025)
    totals = simulated(random, 10, *(np.tile(each, (10, 1)) for each in (rates, shapes, scales)))
    assert_exceeded(totals, var.predictive_quantile, 0.01)
    assert_exceeded(totals, result.distribution.losses[60], result.distribution.exceedance[60])


def test_small_losses_and_the_duration_are_accounted_for():
    losses = [*(10 + pareto(0.2, 40)), *[4.0] * 30, *[-9.0] * 30]
    dates = [f"{2000 + place // 10}-06-01" for place in range(100)]
    result = operational_risk(
        {"pnl": [-each for each in losses], "dates": dates, "horizon_years": 2, "measures": [VAR]}
    )
    assert [each.code for each in result.warnings][:2] == ["default_threshold", "duration_from_dates"]
    assert result.observed_years == pytest.approx(10, rel=1e-3)
    request = {"losses": losses, "dates": dates, "horizon_years": 2, "measures": [VAR]}
    result = operational_risk(request | {"threshold": 10, "observed_years": 12})
    assert (result.annual_rate.value, result.expected_loss_below_threshold) == pytest.approx((40 / 12, 20))
    assert (result.by_group[0].key, result.warnings) == (None, [])


ONE = {"a": {"annual_rate": 1, "shape": 0.2, "scale": 1}}
SOME = {"losses": pareto(0.2, 40).tolist()}


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (SOME, "give observed_years or dates"),
        (SOME | {"dates": ["2020-01-01"] * 40}, "the dates are all one day"),
        (SOME | {"observed_years": 1, "threshold": 1e6}, "too few exceedances"),
        (SOME | {"observed_years": 1, "threshold": -1}, "#/threshold"),
        (SOME | {"observed_years": 1e-4}, "200,000 losses above the threshold are expected"),
        (SOME | {"observed_years": 1, "group_thresholds": {"a": 1}}, "there is no group 'a'"),
        (SOME | {"parameters": ONE}, "not losses and parameters"),
        ({"parameters": ONE}, "need the threshold"),
        ({"parameters": ONE, "threshold": 1, "method": {"kind": "bayesian"}}, "drop method"),
        ({"parameters": ONE, "threshold": 1, "measures": [VAR | {"level": 1 - 1e-9}]}, "#/measures/0/level"),
    ],
)
def test_refusals_name_the_cause(request_, message):
    with pytest.raises(InvalidRequest, match=message):
        operational_risk(request_)


def test_the_example_is_free_of_warnings_and_reports_rising_progress():
    request, shares = (
        json.loads((Path(__file__).parents[3] / "examples/operational_risk.json").read_text()),
        [],
    )
    result = operational_risk(request, progress=shares.append)
    assert (result.warnings, shares[-1], shares) == ([], 1, sorted(shares))
    assert result.measures[0].value < result.measures[0].sum_of_groups


# Medova and Kyriacou, table 5: the firm and four desks, over 296 days of which 250 make a year.
THRESHOLDS, COUNTS = [150, 130, 130, 130, 130], [55, 83, 13, 22, 8]
SHAPES, SCALES = [0.25, 0.34, 0.25, 0.24, 0.26], [340.0, 205.2, 108.1, 118.6, 106.1]
PRINTED_EXCESSES, PRINTED_RATES = [517.0, 365.9, 190.4, 206.5, 192.8], [32.2, 49.3, 7.5, 13.0, 4.8]


def with_excesses(rates, excesses):
    """Groups that have these mean excesses."""
    return stated(150, *((rate, 0.25, 0.75 * excess) for rate, excess in zip(rates, excesses, strict=True)))


def provisions(result):
    return [group.provision.value for group in result.by_group]


def test_mk_expected_excess_counts_the_threshold_twice():
    result = stated(130, *zip(PRINTED_RATES, SHAPES, SCALES, strict=True))
    found = np.array([group.mean_excess.value for group in result.by_group])
    assert found == pytest.approx([453.33, 310.91, 144.13, 156.05, 143.38], abs=0.01)
    assert found[0] == pytest.approx(integrate.quad(stats.genpareto(0.25, 0, 340).sf, 0, np.inf)[0])
    books = found + np.multiply(SHAPES, THRESHOLDS) / (1 - np.array(SHAPES))
    assert books == pytest.approx(PRINTED_EXCESSES, rel=0.05)


def test_mk_desk_capital():
    desks = with_excesses(PRINTED_RATES[1:], PRINTED_EXCESSES[1:])
    assert provisions(desks) == pytest.approx([18_046, 1435, 2688, 925], rel=0.005)
    assert desks.provision.value == pytest.approx(23_076.81)  # printed as 23,094


@pytest.mark.parametrize(
    ("rates", "excesses", "printed"),
    [
        (
            [21.4, 22.5, 23.6, 24.9, 26.0, 32.2],
            [231.6, 271.0, 440.3, 513.9, 586.7, 517.0],
            [4956, 6098, 10391, 12796, 15254, 16647],
        ),
        (
            [2.9, 3.6, 5.0, 6.4, 6.9, 9.2],
            [319.9, 432.0, 933.1, 1245.2, 1459.9, 1395.4],
            [928, 1555, 4666, 7969, 10073, 12838],
        ),
    ],
    ids=["a", "b"],
)
def test_mk_table4(rates, excesses, printed):
    assert provisions(with_excesses(rates, excesses)) == pytest.approx(printed, abs=1)


def test_mk_table6():
    """The book prints the last two mean excesses as 9.2 and 4.5, which are the rates."""
    found = provisions(with_excesses(250 * np.array([0.1288, 0.0368, 0.018]), [517.0, 1395.4, 1528.2]))
    assert 100 * (np.divide(found, [23_422, 8737, 4619]) - 1) == pytest.approx([-29, 46.9, 48.9], abs=0.1)


def test_mk_intensity_vs_counts():
    """The printed rates are about 0.7 of those that the printed counts give."""
    recomputed = {55: 46.45, 83: 70.1, 13: 10.98, 22: 18.58, 16: 13.51}
    groups = [stats.genpareto.ppf((np.arange(count) + 0.5) / count, 0.25) for count in recomputed]
    result = observed(*groups, observed_years=296 / 250)
    assert [group.annual_rate.value for group in result.by_group] == pytest.approx(
        list(recomputed.values()), abs=0.01
    )
    firm = stated(150, (result.by_group[0].annual_rate.value, 0.25, 340))
    assert firm.provision.value == pytest.approx(21_059, abs=1)  # printed as 16,647
