"""Maximum likelihood fits against SciPy, closed forms, plain profiles and the book."""

import datetime
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

from tailcast.analyses.tail.analysis import tail
from tailcast.analyses.tail.parameters import Tails
from tailcast.analyses.tail.pareto import ParetoFit
from tailcast.analyses.tail.readings import Readings
from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast.limits import Limits
from tailcast_schemas.from_data.tail import FittedEs, FittedVar, ReturnLevel

VAR, ES = {"kind": "var", "level": 0.999}, {"kind": "es", "level": 0.999}
CENTURY = {"kind": "return_level", "period_years": 100}
MAXIMA = {"kind": "block_maxima", "block": 1}


def pareto(shape, count, seed=0):
    return stats.genpareto.rvs(shape, size=count, random_state=seed)


def over_zero(excesses, observations, **fields):
    losses = np.append(excesses, -np.arange(observations - len(excesses)))
    return tail({"losses": losses.tolist(), "threshold": 0} | fields)


def codes(result):
    return [warning.code for warning in result.warnings]


def days(count, first="2001-01-01"):
    return [str(datetime.date.fromisoformat(first) + datetime.timedelta(day)) for day in range(count)]


def critical(count):
    return (special.ndtri(0.975) + 1.5 / math.sqrt(count)) ** 2


def highest(log_likelihood, start):
    return -optimize.minimize(lambda x: -log_likelihood(*x), start, method="Nelder-Mead").fun


@pytest.mark.parametrize(("shape", "count"), [(-0.35, 200), (0, 100), (0.4, 30), (1.5, 300), (0.2, 5000)])
def test_pareto_fit_is_at_least_as_likely_as_scipys(shape, count):
    excesses = pareto(shape, count)
    result = over_zero(excesses, 2 * count)
    theirs = stats.genpareto.fit(excesses, floc=0)
    ours = stats.genpareto.logpdf(excesses, result.shape.value, 0, result.scale.value).sum()
    assert result.log_likelihood == pytest.approx(ours, rel=1e-9)
    assert ours >= stats.genpareto.logpdf(excesses, *theirs).sum() - 1e-9
    assert (result.shape.value, result.scale.value) == pytest.approx((theirs[0], theirs[2]), abs=5e-4)


@pytest.mark.parametrize("shape", [-0.3, 0, 0.6])
def test_maxima_fit_is_at_least_as_likely_as_scipys_and_gives_its_measures(shape):
    losses = stats.genextreme.rvs(-shape, size=300, random_state=1)
    method, maxima = {"kind": "block_maxima", "block": 5}, losses.reshape(-1, 5).max(axis=1)
    result = tail(
        {"losses": losses.tolist(), "method": method, "measures": [VAR, ES, CENTURY], "observed_years": 15}
    )
    found = (-result.shape.value, result.location.value, result.scale.value)
    theirs, law = stats.genextreme.fit(maxima), stats.genextreme(*found)
    assert result.log_likelihood == pytest.approx(law.logpdf(maxima).sum(), rel=1e-9)
    assert result.log_likelihood >= stats.genextreme.logpdf(maxima, *theirs).sum() - 1e-9
    assert found == pytest.approx(theirs, abs=1e-3)
    shape, location, scale = -found[0], *found[1:]
    mean_power = 5**-shape * special.gamma(1 - shape) * special.gammainc(1 - shape, -math.log(0.999)) / 0.001
    expected = [law.ppf(0.999**5), location + scale * (mean_power - 1) / shape, law.ppf(0.99 ** (1 / 4))]
    assert [each.value for each in result.measures] == pytest.approx(expected, rel=1e-9)
    annual = result.annual_maximum
    assert stats.genextreme.ppf(0.99, -shape, annual.location.value, annual.scale.value) == pytest.approx(
        expected[2]
    )


def test_pareto_intervals_end_where_the_plain_profile_has_the_critical_deviance():
    excesses = pareto(0.2, 80)
    result = over_zero(excesses, 800, measures=[VAR, ES, CENTURY], observed_years=10)

    def sizes(shape, scale):
        return -(np.log(scale) + (1 + 1 / shape) * np.log1p(shape * excesses / scale)).sum()

    def binomial(share):
        return 80 * math.log(share / 0.1) + 720 * math.log((1 - share) / 0.9)

    def poisson(rate):
        return 80 * math.log(rate / 8) - 10 * (rate - 8)

    def var(shape, rate, rarer=0.001):
        return ((rate / rarer) ** shape - 1) / shape

    per_scale = [
        (var, binomial, 0.1),
        (lambda shape, rate: (var(shape, rate) + 1) / (1 - shape), binomial, 0.1),
        (lambda shape, rate: var(shape, rate, -math.log(0.99)), poisson, 8),
    ]
    for measure, (figure, counts, rate) in zip(result.measures, per_scale, strict=True):
        assert measure.value == pytest.approx(result.scale.value * figure(result.shape.value, rate))
        for end, shape in zip(measure.interval, result.shape.interval, strict=True):

            def joint(shape, rate, end=end, figure=figure, counts=counts):
                return sizes(shape, end / figure(shape, rate)) + counts(rate)

            deviance = 2 * (result.log_likelihood - highest(joint, [shape, rate]))
            assert deviance == pytest.approx(critical(80), rel=0.01)
    for end in result.shape.interval:
        deviance = 2 * (result.log_likelihood - highest(lambda scale, end=end: sizes(end, scale), [1.5]))
        assert deviance == pytest.approx(critical(80), rel=0.01)


def test_return_level_of_maxima_ends_where_the_plain_profile_has_the_critical_deviance():
    maxima = stats.genextreme.rvs(-0.3, size=60, random_state=2)
    result = tail({"losses": maxima.tolist(), "method": MAXIMA, "measures": [CENTURY], "observed_years": 60})
    for end, start in zip(result.measures[0].interval, result.shape.interval, strict=True):

        def joint(shape, location, end=end):
            scale = (end - location) * shape / ((-math.log(0.99)) ** -shape - 1)
            rates = np.maximum(1 + shape * (maxima - location) / scale, 1e-9) ** (-1 / shape)
            return ((1 + shape) * np.log(rates) - rates - math.log(scale)).sum()

        best = highest(joint, [start, result.location.value])
        assert 2 * (result.log_likelihood - best) == pytest.approx(critical(60), rel=0.01)


def test_standard_errors_are_the_asymptotic_ones_in_a_large_sample():
    count = 20_000
    result = over_zero(stats.genpareto.ppf((np.arange(count) + 0.5) / count, 0.3), 2 * count)
    assert result.shape.std_error == pytest.approx(1.3 / math.sqrt(count), rel=0.01)
    assert result.scale.std_error == pytest.approx(math.sqrt(2.6 / count), rel=0.01)
    assert result.exceedance_probability.std_error == pytest.approx(0.5 / math.sqrt(2 * count), rel=0.01)


def test_intervals_cover():
    random, law, samples = np.random.default_rng(0), stats.genpareto(0.3), 200
    wanted = [FittedVar(level=0.999), FittedEs(level=0.999), ReturnLevel(period_years=100)]
    var = law.isf(0.01)
    truths = [0.3, var, (var + 1) / 0.7, law.isf(-math.log(0.99) / 5)]
    covered = np.zeros(4)
    with np.errstate(all="ignore"):
        for _ in range(samples):
            region = ParetoFit(law.rvs(random.binomial(500, 0.1), random_state=random), 0.0).region(500)
            found = [region.shape_summary().estimated(), *map(Readings(region, 10, False).measure, wanted)]
            for place, (low, high) in enumerate(each.interval for each in found):
                covered[place] += (low or -math.inf) <= truths[place] <= (high or math.inf)
    assert covered / samples == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / samples))


@pytest.mark.parametrize(("method", "unit"), [({}, 1e-6), ({"kind": "block_maxima", "block": 10}, 1e12)])
def test_neither_the_unit_nor_the_sign_convention_matters(method, unit):
    losses = stats.t.rvs(4, size=400, random_state=3)
    plain = tail({"losses": losses.tolist(), "method": method})
    scaled = tail({"pnl": (-unit * losses).tolist(), "method": method})
    assert scaled.shape.value == pytest.approx(plain.shape.value, abs=1e-6)
    for ours, theirs in zip(scaled.measures, plain.measures, strict=True):
        assert np.divide([ours.value, *ours.interval], unit) == pytest.approx(
            [theirs.value, *theirs.interval], rel=1e-4
        )


def test_a_shape_of_zero_gives_the_exponential_laws_measures():
    # The likelihood peaks at shape 0 if the standard deviation is the mean.
    base = stats.expon.ppf((np.arange(200) + 0.5) / 200)
    excesses = base ** optimize.brentq(lambda power: stats.variation(base**power) - 1, 0.9, 1.1)
    result = over_zero(excesses, 2000, measures=[VAR, ES])
    assert result.shape.value == pytest.approx(0, abs=1e-6)
    expected = excesses.mean() * np.array([math.log(100), math.log(100) + 1])
    assert [each.value for each in result.measures] == pytest.approx(expected, rel=1e-5)


def test_es_is_infinite_from_shape_one_and_unbounded_near_it():
    beyond = over_zero(pareto(1.5, 200), 400, measures=[VAR, ES])
    assert [each.value is None for each in beyond.measures] == [False, True]
    assert codes(beyond) == ["infinite_measure"]
    assert set(beyond.diagnostics.mean_excess.fitted) == {None}
    near = over_zero(pareto(0.8, 40), 400, measures=[ES])
    assert near.measures[0].interval[0] < near.measures[0].value
    assert (near.measures[0].interval[1], codes(near)) == (None, ["heavy_tail"])


def test_a_level_below_the_threshold_is_not_read_off_the_fit():
    levels = [{"kind": "var", "level": level} for level in (0.9, 0.95, 0.99)]
    result = over_zero(pareto(0.2, 50), 1000, measures=levels)
    below, at, above = result.measures
    assert (below.value, below.interval, codes(result)) == (None, None, ["below_threshold"])
    assert (at.value, at.interval[0]) == (pytest.approx(0, abs=1e-9), None)
    assert above.interval[0] > 0


def test_every_observation_may_exceed_the_threshold():
    share = over_zero(pareto(0.2, 50), 50).exceedance_probability
    assert (share.value, *share.interval) == pytest.approx((1, math.exp(-critical(50) / 100), 1))


@pytest.mark.parametrize(("count", "exceedances"), [(40, 20), (100, 25), (500, 50), (2500, 150)])
def test_the_usual_threshold(count, exceedances):
    assert tail({"losses": pareto(0.3, count).tolist()}).exceedance_count == exceedances


def test_the_usual_threshold_rises_with_the_sample_but_stays_below_the_levels_asked():
    # Fitted to the largest tenth, the interval would lie wholly above the true ES.
    losses = stats.lognorm.ppf((np.arange(25_000) + 0.5) / 25_000, 2)
    low, high = tail({"losses": losses, "measures": [ES]}).measures[0].interval
    assert low < math.exp(2) * special.ndtr(2 - special.ndtri(0.999)) / 0.001 < high
    var = tail({"losses": losses, "measures": [VAR | {"level": 0.95}]}).measures[0]
    assert var.interval[0] < stats.lognorm.ppf(0.95, 2) < var.interval[1]


def test_the_usual_threshold_comes_down_until_there_is_a_fit():
    losses = np.random.default_rng(16).normal(size=250)
    with pytest.raises(InvalidRequest, match="did not converge"):
        tail({"losses": losses, "threshold": np.sort(losses)[-26]})
    assert tail({"losses": losses}).exceedance_count == 38


def test_excesses_start_between_rounded_losses_and_where_collection_begins():
    exact = 10 + stats.genpareto.ppf((np.arange(400) + 0.5) / 400, 0.5, scale=10)
    for losses, threshold, better in ((np.round(exact), 10, 10.5), (exact, 0, exact[0])):
        wrong = tail({"losses": losses, "threshold": threshold})
        assert codes(wrong)[0] == "misplaced_threshold"
        assert f"State {better:.10g} instead" in wrong.warnings[0].message
        right = tail({"losses": losses, "threshold": better})
        assert wrong.shape.value < 0.45 < right.shape.value < 0.55
        assert "misplaced_threshold" not in codes(right)
    assert tail({"losses": np.round(exact / 10)}).threshold % 1 == 0.5
    assert tail({"losses": np.append(exact[::10], np.zeros(1000))}).threshold == exact[0]


def test_each_group_has_its_own_threshold_and_a_tiny_one_does_not_refuse_the_rest():
    small, large = pareto(0.2, 300), 50 * pareto(0.2, 300, seed=1)
    request = {"losses": [*small, 1.0, 2.0, *large], "groups": np.repeat([7, 8, 9], [300, 2, 300])}
    result = tail(request | {"group_thresholds": {"9": 20}})
    assert [(each.key, each.threshold) for each in result.by_group] == [("7", np.sort(small)[-31]), ("9", 20)]
    assert result.by_group[1].measures == tail({"losses": large, "threshold": 20}).measures
    assert "Group '8' counts in the whole" in result.warnings[codes(result).index("group_not_fitted")].message
    result = tail(request | {"method": MAXIMA | {"block": np.int64(20)}})
    assert [each.key for each in result.by_group] == ["7", "9"]


def test_diagnostics_follow_their_definitions():
    losses = stats.t.rvs(4, size=3000, random_state=4)
    result = tail({"losses": losses.tolist(), "threshold": np.sort(losses)[-301]})
    plots, law = result.diagnostics, stats.genpareto(result.shape.value, result.threshold, result.scale.value)
    means = plots.mean_excess
    for threshold, observed in zip(means.thresholds, means.observed.values, strict=True):
        assert observed == pytest.approx(losses[losses > threshold].mean() - threshold)
    far = means.thresholds[-20]
    assert means.fitted[-20] == pytest.approx(law.expect(lb=far, conditional=True) - far)
    assert (means.fitted[0], means.observed.intervals[-20][1] - means.observed.values[-20]) == (
        None,
        pytest.approx(special.ndtri(0.975) * stats.sem(losses[losses > far])),
    )
    own = plots.stability.thresholds.index(result.threshold)
    assert plots.stability.shape.intervals[own] == pytest.approx(result.shape.interval)
    assert plots.stability.modified_scale.values[own] == pytest.approx(
        result.scale.value - result.shape.value * result.threshold
    )
    assert plots.tail.fitted.values == pytest.approx(0.1 * law.sf(plots.tail.losses))
    assert (plots.tail.observed_losses[-1], plots.tail.observed_exceedance[-1]) == (losses.max(), 1 / 3001)
    assert plots.w.observed[-1] == pytest.approx(-law.logsf(losses.max()))
    assert plots.w.expected[-1] == pytest.approx(special.digamma(301) + np.euler_gamma)
    assert len(plots.w.observed) == len(plots.tail.observed_losses) == 200
    assert min(plots.z.r_squared, plots.w.r_squared) > 0.95


def test_clusters_show_in_the_z_plot_whatever_the_order_of_the_dates():
    random = np.random.default_rng(5)
    losses = random.standard_t(5, 2000) * np.repeat(random.choice([1, 1, 1, 4], 20), 100)
    order, dates = random.permutation(2000), np.array(days(2000))
    result = tail({"losses": losses[order].tolist(), "dates": dates[order].tolist()})
    assert result.diagnostics.z == tail({"losses": losses.tolist()}).diagnostics.z
    assert result.diagnostics.z.r_squared < 0.9 < result.diagnostics.w.r_squared
    assert "clustered_exceedances" in codes(result)
    assert result.observed_years == pytest.approx(2000 / 365.25)


@pytest.mark.parametrize(
    ("block", "blocks", "skipped"), [("week", 160, 1), ("month", 36, 4), ("quarter", 12, 4)]
)
def test_calendar_blocks_leave_out_short_ends(block, blocks, skipped):
    losses, method = pareto(0.3, 1121, seed=6), {"kind": "block_maxima", "block": block}
    losses[0] = 50
    dates = days(1121, "2001-12-30") if block == "week" else days(1121, "2001-12-28")
    count = 1121 if block == "week" else 1103
    result = tail({"losses": losses[:count].tolist(), "dates": dates[:count], "method": method})
    assert result.blocks == blocks
    assert (
        result.diagnostics.tail.observed_losses[-1] == losses[skipped : skipped + result.observations].max()
    )
    assert "partial_block" in codes(result)


def test_a_calendar_year_is_one_block_a_year_wherever_its_dates_fall():
    maxima, dates = pareto(0.3, 30), [f"{1990 + year}-{12 - year // 3:02}-15" for year in range(30)]
    method = {"kind": "block_maxima", "block": "year"}
    result = tail({"losses": maxima.tolist(), "dates": dates, "method": method, "measures": [CENTURY]})
    law = stats.genextreme(-result.shape.value, result.location.value, result.scale.value)
    assert (result.measures[0].value, result.warnings) == (pytest.approx(law.ppf(0.99)), [])


@pytest.mark.parametrize(
    ("excesses", "code"),
    [
        (pareto(-0.7, 300), "irregular_fit"),
        (pareto(0.1, 20), "few_observations"),
        (np.append(pareto(0.1, 50), [1.0] * 8), "tied_losses"),
        (stats.lognorm.rvs(0.7, size=300, random_state=0), "poor_fit"),
    ],
)
def test_warnings(excesses, code):
    assert code in codes(over_zero(excesses, 400))


SOME = pareto(0.2, 100).tolist()
CAPPED = np.linspace(0, 1, 100) ** 0.5


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"losses": [1.0]}, "#/threshold: too few exceedances"),
        ({"threshold": sorted(SOME)[-8]}, "leaves 7 of the 100 losses above it.*bayesian"),
        ({"threshold": 1e9, "method": {"kind": "bayesian"}}, "a fit needs 5"),
        (
            {"groups": ["a"] * 100, "group_thresholds": {"b": 1}},
            "#/group_thresholds/b: there is no group 'b'",
        ),
        ({"losses": [2.0] * 100}, "#/losses: the series is constant"),
        ({"losses": [1.0, 2.0, 3.0, 4.0] * 25, "threshold": 1}, "too many ties.*3 distinct values"),
        ({"losses": CAPPED.tolist(), "threshold": 0}, "did not converge.*shape of -1"),
        (
            {"losses": (-(np.linspace(0, 1, 100) ** 3)).tolist(), "method": MAXIMA},
            "#/method/block: the fit did not converge",
        ),
        ({"losses": np.geomspace(1e-30, 1e30, 50).tolist(), "threshold": 0}, "keeps rising with the shape"),
        ({"method": MAXIMA | {"block": 11}}, "too few blocks: the losses fill 9"),
        ({"method": MAXIMA | {"block": 10**30}}, "too few blocks: the losses fill 0"),
        ({"method": MAXIMA | {"block": "month"}}, "#/dates: blocks of a month need dates"),
        ({"method": MAXIMA | {"block": "day"}}, "a block is a whole number"),
        ({"method": MAXIMA, "threshold": 1}, "block maxima have no threshold"),
        ({"measures": [CENTURY]}, "#/observed_years: a return level needs"),
        ({"dates": days(99)}, "#/dates: give one for each of the 100"),
        ({"dates": days(100), "observed_years": 0.1}, "the dates span 0.271 years"),
        ({"dates": ["01/02/2020"] * 100}, "YYYY-MM-DD"),
        ({"pnl": SOME}, "give one of losses or pnl"),
    ],
)
def test_refusals_name_the_cause(fields, message):
    with pytest.raises(InvalidRequest, match=message):
        tail({"losses": SOME} | fields)


def test_limits():
    with pytest.raises(LimitExceeded, match="100 observations"):
        tail({"losses": SOME}, limits=Limits(max_observations=99))
    with pytest.raises(LimitExceeded, match="101 groups"):
        tail({"losses": [*SOME, 1.0], "groups": list(map(str, range(101)))})
    with pytest.raises(LimitExceeded, match="too many blocks"):
        tail({"losses": SOME * 201, "method": MAXIMA})


def test_the_example_is_free_of_warnings_and_reports_rising_progress():
    shares = []
    result = tail(
        json.loads((Path(__file__).parents[3] / "examples/tail.json").read_text()), progress=shares.append
    )
    assert result.shape.interval[0] < 0.25 < result.shape.interval[1]  # Student-t with 4 degrees of freedom
    assert (result.warnings, shares[-1], shares) == ([], 1, sorted(shares))


@pytest.mark.parametrize(
    ("threshold", "location", "log_scale", "shape", "printed", "recomputed"),
    [
        (0.5, 26.5, 3.30, 1.00, 393, 365.52),
        (2.5, 26.3, 3.22, 0.91, 132, 135.83),
        (5, 26.8, 3.25, 0.89, 73, 71.96),
        (10, 27.2, 3.22, 0.84, 42, 41.81),
        (15, 22.3, 2.79, 1.44, 31, 30.83),
        (20, 22.7, 3.13, 1.10, 17, 17.02),
        (25, 20.5, 3.39, 0.93, 13, 13.02),
    ],
)
def test_smith_exceedance_counts(threshold, location, log_scale, shape, printed, recomputed):
    """Smith, table 1: 15 years of claims. Find the rate at which the yearly law reaches the threshold."""
    yearly = Tails(location, np.float64(shape), np.exp(log_scale))
    count = 15 * optimize.brentq(lambda rate: yearly.loss_at(1.0, rate) - threshold, 0.1, 100)
    assert count == pytest.approx(recomputed, abs=0.01)
    assert count == pytest.approx(printed, rel=0.08 if threshold < 1 else 0.03)


def test_point_process_parameters_give_back_the_count_and_the_scale():
    result = tail({"losses": (5 + 8 * pareto(0.89, 73)).tolist(), "threshold": 5, "observed_years": 15})
    location, scale, shape = (each.value for _, each in result.annual_maximum)
    assert 15 * (1 + shape * (5 - location) / scale) ** (-1 / shape) == pytest.approx(73)
    assert scale + shape * (5 - location) == pytest.approx(result.scale.value)


def test_mk_pot_round_trip():
    """Medova and Kyriacou, equations 20 to 23, recomputed for the firm with time in days."""
    firm = Tails(150, np.float64(0.25), np.float64(340))
    daily = Tails(firm.loss_at(0.1288, 1.0), firm.shape, firm.scale_at(0.1288, 1.0))
    assert (daily.threshold, daily.scale) == pytest.approx((-395.26218, 203.68445), rel=1e-6)
    assert (daily.survival(150), daily.scale_at(1.0, 0.1288)) == pytest.approx((0.1288, 340), rel=1e-6)


@pytest.mark.parametrize(
    ("threshold", "count", "shape", "scale", "printed", "recomputed"),
    [
        (150, 55, 0.25, 340.0, (691.0, 1639.5), (678.27, 1613.62)),
        (130, 83, 0.34, 205.2, (601.6, 1360.3), (611.14, 1401.23)),
        (130, 13, 0.25, 108.1, (116.3, 324.5), (116.21, 323.56)),
        (130, 22, 0.24, 118.6, (179.2, 442.0), (179.32, 435.57)),
        (130, 8, 0.26, 106.1, (71.2, 250.0), (69.68, 250.38)),
    ],
)
def test_mk_gpd_quantiles(threshold, count, shape, scale, printed, recomputed):
    """Table 5, at 95% and 99% of 296 days. The printed figures are posterior medians."""
    found = Tails(threshold, np.float64(shape), np.float64(scale)).loss_at(
        count / 296, np.array([0.05, 0.01])
    )
    assert found == pytest.approx(recomputed, abs=0.01)
    assert found == pytest.approx(printed, rel=0.035)


def test_mk_tail_fraction():
    """Table 3, which prints 25 for 24.3 and 18 for 18.6."""
    thresholds, counts = [50, 75, 100, 150, 250, 400, 600, 1000, 1534], [82, 72, 64, 55, 43, 30, 16, 8, 4]
    edges, above = [-500, *thresholds, 6000], [296, *counts, 0]
    losses = np.interp(np.arange(296) + 0.5, above[::-1], edges[::-1]).tolist()
    recomputed = [27.7, 24.32, 21.62, 18.58, 14.53, 10.14, 5.41]
    for threshold, percent in zip(thresholds, recomputed, strict=False):
        found = tail({"losses": losses, "threshold": threshold}).exceedance_probability
        assert 100 * found.value == pytest.approx(percent, abs=0.005)
    for threshold, count in ((1000, 8), (1534, 4)):
        with pytest.raises(InvalidRequest, match=f"leaves {count} of the 296"):
            tail({"losses": losses, "threshold": threshold})
