import datetime
import itertools
import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tailcast import InvalidRequest, LimitExceeded, Limits
from tailcast.analyses.backtest import christoffersen, kupiec
from tailcast.analyses.backtest.analysis import backtest
from tailcast.reports.report import describe
from tailcast.reports.summary import summary_text

EXAMPLE = Path(__file__).parents[3] / "examples" / "backtest.json"


def of_hits(hits, level=0.99, **more):
    return backtest({"losses": [2.0 * hit for hit in hits], "var": 1, "level": level, **more})


def of_count(count, days, level=0.99):
    return of_hits([1] * count + [0] * (days - count), level)


def codes(result):
    return [warning.code for warning in result.warnings]


def log_likelihood(hits, misses, rate=None):
    rate = hits / max(hits + misses, 1) if rate is None else rate
    return (hits and hits * math.log(rate)) + (misses and misses * math.log(1 - rate))


def textbook_statistics(hits, rate):
    count, pairs = sum(hits), Counter(itertools.pairwise(hits))
    of_rate = log_likelihood(count, len(hits) - count) - log_likelihood(count, len(hits) - count, rate)
    chain = log_likelihood(pairs[0, 1], pairs[0, 0]) + log_likelihood(pairs[1, 1], pairs[1, 0])
    return 2 * of_rate, 2 * (chain - log_likelihood(pairs[0, 1] + pairs[1, 1], pairs[0, 0] + pairs[1, 0]))


def test_kupiec_six_violations_in_102_pass():
    # Kupiec's chapter in Dempster (2002); the statistics are recomputed.
    test = of_count(6, 102, 0.95).kupiec
    assert (test.statistic, test.asymptotic_p_value) == pytest.approx((0.1586122876, 0.6904373764))


def test_kupiec_six_violations_first_pass_in_50():
    tests = {days: of_count(6, days, 0.95).kupiec for days in range(6, 52)}
    assert min(days for days, test in tests.items() if test.asymptotic_p_value > 0.05) == 50
    assert (tests[49].statistic, tests[50].statistic) == pytest.approx((3.9259449655, 3.7700980615))


def test_basel_table_of_1996():
    percents = [8.11, 28.58, 54.32, 75.81, 89.22, 95.88, 98.63, 99.60, 99.89, 99.97, 99.99, 100]
    lights = [of_count(count, 250).basel for count in range(12)]
    assert [round(100 * light.cumulative_probability, 2) for light in lights] == percents
    assert [light.zone for light in lights] == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert [light.plus_factor for light in lights] == [0] * 5 + [0.4, 0.5, 0.65, 0.75, 0.85, 1, 1]


@pytest.mark.parametrize(("days", "level"), [(750, 0.995), (500, 0.99), (250, 0.975), (5000, 0.9)])
def test_zones_rate_and_kupiec_agree_with_scipy(days, level):
    law, count = stats.binom(days, 1 - level), round(1.3 * days * (1 - level))
    result = of_count(count, days, level)
    light = result.traffic_light
    assert (light.yellow_from, light.red_from) == (law.ppf(0.95), law.ppf(0.9999))
    assert light.cumulative_probability == pytest.approx(law.cdf(count))
    assert result.exception_rate.interval == pytest.approx(stats.binomtest(count, days).proportion_ci())
    counts = np.arange(days + 1)
    ratios = 2 * (stats.binom.logpmf(counts, days, counts / days) - law.logpmf(counts))
    assert result.kupiec.statistic == pytest.approx(ratios[count])
    assert result.kupiec.p_value == pytest.approx(law.pmf(counts)[ratios >= ratios[count]].sum())


def test_the_plus_factor_is_of_the_latest_250_days_at_99_percent_only():
    hits = [1] * 20 + [0] * 229 + [1] * 6 + [0] * 245
    result = of_hits(hits)
    assert (result.traffic_light.zone, result.basel.exception_count) == ("red", 5)
    weeks = [datetime.date(2000, 1, 7) + datetime.timedelta(weeks=week) for week in range(500)]
    assert of_hits(hits, dates=weeks).basel is of_hits(hits, 0.95).basel is of_hits(hits[:249]).basel is None


@pytest.mark.parametrize(("days", "level"), [(1, 0.9), (2, 0.5), (11, 0.8), (10, 0.5)])
def test_exact_p_values_match_an_enumeration_of_all_histories(days, level):
    histories = list(itertools.product((0, 1), repeat=days))
    of_rate, of_order = np.array([textbook_statistics(hits, 1 - level) for hits in histories]).T
    counts = np.sum(histories, axis=1)
    chances = (1 - level) ** counts * level ** (days - counts)
    for place in [*range(0, len(histories), 41), -1]:
        result = of_hits(histories[place], level)
        for test, law, weights, dof in (
            (result.kupiec, of_rate, chances, 1),
            (result.independence, of_order, 1.0 * (counts == counts[place]), 1),
            (result.conditional_coverage, of_rate + of_order, chances, 2),
        ):
            assert test.statistic == pytest.approx(law[place], abs=1e-12)
            assert test.p_value == pytest.approx(np.average(law >= law[place] - 1e-9, weights=weights))
            assert test.asymptotic_p_value == pytest.approx(stats.chi2.sf(test.statistic, dof))


def test_exact_p_values_match_a_simulation_of_a_real_length():
    rng, draws = np.random.default_rng(1), 4000
    hits = np.zeros(250, int)
    hits[[10, 11, 90, 200]] = 1
    result = of_hits(hits.tolist())
    shuffled = [textbook_statistics(rng.permutation(hits).tolist(), 0.01)[1] for _ in range(draws)]
    drawn = [sum(textbook_statistics((rng.random(250) < 0.01).tolist(), 0.01)) for _ in range(draws)]
    for test, law in ((result.independence, shuffled), (result.conditional_coverage, drawn)):
        error = math.sqrt(test.p_value * (1 - test.p_value) / draws)
        assert np.mean(np.array(law) >= test.statistic - 1e-9) == pytest.approx(test.p_value, abs=4 * error)


def test_a_long_history_is_near_the_chi_square_law_and_falls_back_on_it(monkeypatch):
    hits = (np.random.default_rng(2).random(20_000) < 0.1).tolist()
    result = of_hits(hits, 0.9)
    for test in (result.kupiec, result.independence, result.conditional_coverage):
        assert test.p_value == pytest.approx(test.asymptotic_p_value, abs=0.02)
    monkeypatch.setattr(christoffersen, "_LARGEST_EXACT_VARIANCE", 100)
    assert of_hits(hits, 0.9).conditional_coverage.p_value == result.conditional_coverage.asymptotic_p_value


def test_a_cluster_of_the_right_number_fails_independence_alone():
    result = of_hits([0] * 500 + [1] * 10 + [0] * 490)
    assert result.kupiec.p_value == 1
    assert max(result.independence.p_value, result.conditional_coverage.p_value) < 1e-9


@pytest.mark.parametrize("days", [1, 3, 250])
def test_no_exceptions_and_nothing_but_exceptions(days):
    none, only = of_count(0, days), of_count(days, days)
    assert none.kupiec.statistic == pytest.approx(-2 * days * math.log(0.99))
    assert only.kupiec.statistic == pytest.approx(-2 * days * math.log(0.01))
    assert (none.traffic_light.zone, only.traffic_light.zone) == ("green", "red")
    assert none.exception_rate.interval == pytest.approx((0, 1 - 0.025 ** (1 / days)))
    assert none.independence.p_value == only.independence.p_value == 1
    for result in (none, only):
        json.dumps(result.model_dump(mode="json"), allow_nan=False)


def test_exceptions_are_strict_and_come_in_order_of_date():
    dates = ["2024-01-04", "2024-01-02", "2024-01-03", "2024-01-01"]
    result = backtest({"pnl": [-7, -5, 9, -4], "var": [4, 5, 1, 3], "dates": dates, "level": 0.95})
    assert result.exceptions.model_dump(mode="json") == {
        "indices": [3, 0],
        "dates": ["2024-01-01", "2024-01-04"],
        "losses": [4, 7],
        "var": [3, 4],
        "excesses": [1, 3],
    }
    assert result.series.losses == [4, 5, -9, 7]


def test_thinning_keeps_the_extremes_and_lone_exceptions():
    losses, var = np.random.default_rng(3).uniform(-1, 1, 50_000), np.full(50_000, 2.0)
    losses[[777, 31_000]], var[[777, 31_000]] = 0.1, 0.05
    result = backtest({"losses": losses, "var": var, "level": 0.999})
    assert len(result.series.indices) <= 3000
    assert {0, 777, 31_000, 49_999, losses.argmin(), losses.argmax()} <= set(result.series.indices)


def test_a_short_history_is_said_to_lack_power():
    # In 250 days the exact test rejects from 7 exceptions, and never for too few.
    assert kupiec.power(250, 0.01, 0.02) == pytest.approx(stats.binom.sf(6, 250, 0.02))
    assert (codes(of_count(2, 250)), codes(of_count(10, 1000))) == (["low_power"], [])


def test_a_few_negative_forecasts_are_taken_as_given():
    result = backtest({"losses": [0, 0, 0], "var": [1, -1, 1], "level": 0.9})
    assert result.exceptions.indices == [1]
    assert "var_not_positive" in codes(result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"var": -2}, "#/var: .*-2 is negative; change the sign"),
        ({"var": [-2, -2, 1]}, "2 of 3 are negative"),
        ({"var": [2, 2]}, "var has 2 entries; give one for each of 3"),
        ({"var": [2, None, 2]}, "#/var/1: .*must be a number"),
        ({"level": 0.01}, "#/level: .*send 0.99"),
        ({"level": 99}, "for 99% send 0.99"),
        ({"losses": [1, 2, 3]}, "not losses and pnl"),
        ({"dates": ["2024-01-01", "2024-01-02", "2024-01-01"]}, "#/dates/2: 2024-01-01 is listed more"),
        ({"dates": ["01/02/2024"] * 3}, "YYYY-MM-DD"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(InvalidRequest, match=message):
        backtest({"pnl": [1, -3, 0], "var": 2, "level": 0.99} | change)


def test_the_limit_on_observations():
    with pytest.raises(LimitExceeded):
        backtest({"pnl": [1, -3, 0], "var": 2, "level": 0.99}, limits=Limits(max_observations=2))


def test_the_example_and_its_report():
    result = backtest(json.loads(EXAMPLE.read_text()))
    text = summary_text(describe(result), 3)
    assert "No loss was above its VaR" in repr(of_count(0, 1))
    assert not result.warnings
    assert f"largest 3 of {result.exception_count}" in text
    assert "Plus factor" in text


@pytest.mark.parametrize(("unit", "is_warned"), [(1, False), (0.01, True)])
def test_outcomes_in_another_unit_than_the_var_are_warned_of(unit, is_warned):
    dates = np.busday_offset("2024-01-02", np.arange(250))
    pnl = unit * np.random.default_rng(0).normal(size=250)
    result = backtest({"pnl": pnl, "var": 2.33, "level": 0.99, "dates": dates})
    assert ("check_history" in [warning.code for warning in result.warnings]) == is_warned
    assert result.series.dates == dates.tolist()
