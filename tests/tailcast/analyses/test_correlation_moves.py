"""How quotes become moves, and what is refused."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from tailcast import InvalidRequest, LimitExceeded, correlation
from tests.support.histories import correlated, dates, request_of

KINDS = ("pearson", "exponential", "spearman", "kendall", "student_t", "sign")


@pytest.fixture
def walks():
    return correlated(np.random.default_rng(1), 120, 2).cumsum(axis=0)


def assert_pearson_of(result, moves, codes=()):
    assert result.correlations.values[0][1] == pytest.approx(np.corrcoef(moves.T)[0, 1], abs=1e-9)
    assert result.correlations.observations[0][1] == len(moves)
    assert [warning.code for warning in result.warnings] == list(codes)


@pytest.mark.parametrize("window", [1, 4])
def test_prices_spreads_and_returns_tell_one_story(walks, window):
    requests = [
        request_of(np.exp(walks), field="prices", window=window),
        request_of(walks[5] - walks, field="spreads", window=window),  # zero and negative at times
        request_of(np.diff(walks, axis=0), window=window),
    ]
    first, *others = map(correlation, requests)
    for other in others:
        assert other.correlations.values[0] == pytest.approx(first.correlations.values[0])
        assert other.annual_volatilities.values == pytest.approx(first.annual_volatilities.values, rel=0.01)


@pytest.mark.parametrize(("step", "per_year"), [(1, 365.25 * 5 / 7), (5, 365.25 / 7)])
def test_volatilities_are_yearly(walks, step, per_year):
    result = correlation(request_of(walks, field="spreads", step=step))
    expected = np.diff(walks, axis=0).std(axis=0, ddof=1) * np.sqrt(per_year)
    assert result.annual_volatilities.values == pytest.approx(expected, rel=0.01)
    assert result.window_years == pytest.approx(1 / per_year, rel=0.02)
    assert result.variance_ratios is None


def test_dates_come_in_any_order(walks):
    order = np.random.default_rng(2).permutation(120)
    request = request_of(walks[order], field="spreads") | {"dates": np.array(dates(120))[order].tolist()}
    assert_pearson_of(correlation(request), np.diff(walks, axis=0))


def test_a_gap_costs_the_two_moves_that_touch_it(walks):
    moves = np.delete(np.diff(walks, axis=0), [39, 40], axis=0)
    walks[40, 0] = np.nan
    assert_pearson_of(correlation(request_of(walks, field="spreads")), moves)


def test_a_window_needs_its_ends_or_all_its_returns(walks):
    walks[40, 0] = np.nan
    for field, expected in (("spreads", 115 - 2), ("returns", 116 - 5)):
        assert (
            correlation(request_of(walks, field=field, window=5)).correlations.observations[0][1] == expected
        )


def test_series_too_thin_for_a_moment_are_left_out_of_its_table(walks):
    assert correlation(request_of(walks[:8], "sign", "spreads")).annual_volatilities.keys == []
    walks[::2, 0] = np.nan  # no single step is known
    result = correlation(request_of(walks, field="spreads", window=2))
    assert (result.annual_volatilities.keys, result.variance_ratios.keys) == (["s0", "s1"], ["s1"])


def test_a_holiday_is_no_gap(walks):
    moves = np.diff(np.delete(walks, [39, 40], axis=0), axis=0)
    walks[39:41] = np.nan  # a Friday and the Monday after
    assert_pearson_of(correlation(request_of(walks, field="spreads")), moves)


@pytest.mark.parametrize(("step", "missing"), [(1, 20), (5, 1)])
def test_a_break_in_all_series_is_a_gap(walks, step, missing):
    moves = np.delete(np.diff(walks, axis=0), range(39, 40 + missing), axis=0)
    walks[40 : 40 + missing] = np.nan
    result = correlation(request_of(walks, field="spreads", step=step))
    assert_pearson_of(result, moves, ["uneven_dates"])
    assert dates(120, step)[39] in result.warnings[0].message


def test_month_ends_are_evenly_spaced(walks):
    ends = (np.datetime64("2010-02") + np.arange(120)).astype("datetime64[D]") - 1
    request = request_of(walks, field="spreads") | {
        "dates": np.busday_offset(ends, 0, "backward").astype(str).tolist()
    }
    assert_pearson_of(correlation(request), np.diff(walks, axis=0))


def test_a_short_series_does_not_cost_the_others_their_month_ends_at_weekends(walks):
    ends = (np.datetime64("2010-02") + np.arange(120)).astype("datetime64[D]") - 1
    short = np.full(120, np.nan)
    short[[7, 8, 10, 11]] = 1, 3, 2, 5  # all on weekdays
    request = request_of(np.column_stack([walks, short]), "sign", "spreads") | {"dates": ends}
    assert correlation(request).issuer_loadings.observations[:2] == [119, 119]


@pytest.mark.parametrize("field", ["spreads", "returns"])
def test_a_window_spans_a_break_by_its_length_and_only_between_quotes(walks, field):
    kept = np.delete(np.arange(120), [40, 41])
    request = request_of(walks[kept], "spearman", field, window=6) | {"dates": np.array(dates(120, 5))[kept]}
    if field == "returns":
        walks[40:43] = np.nan
        moves = np.lib.stride_tricks.sliding_window_view(walks, 6, axis=0).sum(axis=2)
    else:
        walks[40:42] = np.nan
        moves = walks[6:] - walks[:-6]
    moves, found = moves[~np.isnan(moves[:, 0])], correlation(request).rank_correlations
    assert found.values[0][1] == pytest.approx(stats.spearmanr(moves).statistic)
    assert found.observations[0][1] == len(moves)


def test_a_mistyped_year_takes_no_memory():
    request = request_of(correlated(np.random.default_rng(3), 30, 20))
    request["dates"][0] = "1821-01-04"
    tracemalloc.start()
    result = correlation(request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6  # a row for each weekday would take 8 MB a table
    assert "after 1821-01-04" in result.warnings[0].message


def test_a_wild_return_spoils_only_its_own_windows():
    returns = correlated(np.random.default_rng(4), 100, 2)
    returns[3, 0] = 1e30
    moves = np.lib.stride_tricks.sliding_window_view(returns, 3, axis=0).sum(axis=2)
    found = correlation(request_of(returns, "kendall", window=3)).rank_correlations
    assert found.values[0][1] == pytest.approx(stats.kendalltau(*moves.T).statistic)


def test_levels_sent_as_returns_are_warned_of(walks):
    assert_pearson_of(correlation(request_of(walks)), walks, ["serial_correlation"])


def test_returns_that_may_span_a_holiday_are_warned_of(walks):
    returns = np.diff(walks, axis=0)
    returns[10::20, 1] = np.nan
    (warning,) = correlation(request_of(returns)).warnings
    assert warning.code == "uneven_dates"
    assert "holidays: 's1'" in warning.message
    with pytest.raises(InvalidRequest, match="a window needs every return, but only two prices"):
        correlation(request_of(returns, window=19))
    returns[11::20, 1] = np.nan
    assert not correlation(request_of(returns)).warnings


class Frame:
    """Like a data frame or a pandas series, it has items but is no mapping."""

    def __init__(self, *items):
        self.items = lambda: iter(items)


class NAType:
    """Named as the type of pandas' `NA` is."""


@pytest.mark.parametrize("gap", [np.nan, np.float32("nan"), NAType()])
def test_a_data_frame_is_taken_with_its_gaps(walks, gap):
    columns = ("a", walks[:, 0]), ("b", (gap, *walks[1:, 1]))
    request = {"dates": dates(120), "spreads": Frame(*columns)}
    assert_pearson_of(correlation(request), np.diff(walks[1:], axis=0))
    with pytest.raises(InvalidRequest, match="'b' has no sector"):
        correlation(request | {"method": {"kind": "sign"}, "sectors": Frame(("a", "banks"), ("b", gap))})
    with pytest.raises(InvalidRequest, match="'a' is listed more than once"):
        correlation(request | {"spreads": Frame(*columns, columns[0])})


def test_a_series_quoted_at_weekends_is_read_from_friday_to_monday(walks):
    days = np.datetime64("2021-01-04") + np.arange(120)
    weekdays, every_day = np.is_busday(days), {"dates": days.astype(str).tolist()}
    moves = np.diff(walks[weekdays], axis=0)
    returns = np.full_like(walks, np.nan)
    returns[1:, 0], returns[np.flatnonzero(weekdays)[1:], 1] = np.diff(walks[:, 0]), moves[:, 1]
    walks[~weekdays, 1] = np.nan
    assert_pearson_of(correlation(request_of(walks, field="spreads") | every_day), moves)
    assert_pearson_of(correlation(request_of(returns) | every_day), moves)


@pytest.mark.parametrize("field", ["spreads", "returns"])
def test_stale_quotes_are_warned_of_or_taken_for_gaps(walks, field):
    fresh = np.delete(np.diff(walks, axis=0), range(39, 46), axis=0)
    walks[40:46, 1] = walks[39, 1]
    request = request_of(walks if field == "spreads" else np.diff(walks, axis=0), field=field)
    kept = correlation(request)
    assert_pearson_of(kept, np.diff(walks, axis=0), ["stale_series"])
    assert "'s1'" in kept.warnings[0].message
    assert_pearson_of(correlation(request | {"repeats_are_gaps": True}), fresh)


def test_equal_moves_tie_despite_rounding(walks):
    ticks = np.round(3 * walks) + 200
    found = correlation(request_of(ticks / 100, "kendall", "spreads")).rank_correlations.values[0][1]
    assert found == pytest.approx(stats.kendalltau(*np.diff(ticks, axis=0).T).statistic, abs=1e-12)


def test_few_independent_windows_and_idle_sectors_are_warned_of(walks):
    result = correlation(request_of(walks, field="spreads", window=10, sectors={"s0": "a", "s1": "a"}))
    assert [warning.code for warning in result.warnings] == ["few_observations", "sectors_ignored"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("prices", [np.full(120, 7.3), 1.01 ** np.arange(120)])
def test_a_constant_series_is_named(walks, kind, prices):
    request = request_of(np.column_stack([np.exp(walks), prices]), kind, "prices")
    with pytest.raises(InvalidRequest, match="#/prices/s2: 's2' is constant"):
        correlation(request)


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_a_series_constant_beside_another_is_named(walks, kind):
    walks[:60, 0], walks[60:, 1] = np.nan, 0.1
    with pytest.raises(InvalidRequest, match="'s1' is constant on the dates that it shares with 's0'"):
        correlation(request_of(walks, kind))


def changed(table, *cells):
    table = table.copy()
    for where, value in cells:
        table[where] = value
    return table


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda t: request_of(changed(t, (np.s_[62:, 0], np.nan), (np.s_[:59, 1], np.nan))),
            "'s0' and 's1' have 3 moves in common, and an estimate needs 10",
        ),
        (lambda t: request_of(changed(t, (np.s_[5:, 1], np.nan))), "#/returns/s1: 's1' has 5 moves"),
        (lambda t: request_of(changed(t, (np.s_[:, 1], np.nan))), "'s1' has no values"),
        (
            lambda t: request_of(changed(t, (np.s_[::2, 1], np.nan)), field="spreads"),
            "'s1' has fewer than two",
        ),
        (
            lambda t: request_of(changed(t, (np.s_[30:, 1], np.nan)), "exponential"),
            "'s1' has 30 moves, but they are too old",
        ),
        (lambda t: request_of(t, "exponential", method={"decay": 0.3}), "raise the decay"),
        (lambda t: request_of(t, window=40), "worth 2 independent ones.*shorten the window"),
        (lambda t: request_of(t, window=500), "#/window: window is 500 steps, but the history has 119"),
        (
            lambda t: request_of(changed(np.exp(t), ((7, 1), 0)), field="prices"),
            "#/prices/s1/7: 's1' has a price of 0 on 2021-01-13",
        ),
        (
            lambda t: request_of(t) | {"dates": [*dates(119), "2021-01-05"]},
            "#/dates/119: 2021-01-05 is listed more",
        ),
        (lambda t: request_of(t) | {"dates": dates(119)}, "'s0' has 120 values for 119 dates"),
        (lambda t: request_of(t) | {"dates": ["04/01/2021"] * 120}, "YYYY-MM-DD"),
        (lambda t: request_of(t[:, :1]), "at least two series"),
        (lambda t: request_of(t[:0]), "'s0' has no values"),
        (lambda t: request_of(t) | {"prices": {}}, "give one of prices, spreads or returns"),
        (lambda t: request_of(changed(t, (np.s_[3, 0], np.inf))), "#/returns/s0/3: .* finite"),
        (lambda t: request_of(t[:, [0, 0]], "student_t"), "move exactly together"),
        (
            lambda t: request_of(changed(t, (np.s_[:110], 0)), "student_t", method={"dof": 3}),
            "fit of 's0' with 's1' does not converge",
        ),
        (lambda t: request_of(changed(t, (np.s_[:70], 0)), "student_t"), "does not converge"),
    ],
)
def test_data_without_an_answer_are_refused_with_the_cause(walks, make, message):
    with pytest.raises(InvalidRequest, match=message):
        correlation(make(walks))


def test_too_much_work_is_refused_before_it_starts():
    reports = []
    with pytest.raises(LimitExceeded, match="1,001 series exceed the limit of 1,000"):
        correlation(request_of(np.ones((3, 1001))), progress=reports.append)
    sectors = {f"s{column}": str(column) for column in range(101)}
    with pytest.raises(LimitExceeded, match="101 sectors exceed the limit of 100"):
        correlation(request_of(np.eye(101), "sign", sectors=sectors), progress=reports.append)
    assert not reports
