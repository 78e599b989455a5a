"""How rating histories are read: who is in which cohort, and what becomes of them."""

import datetime
from collections import Counter

import numpy as np
import pytest

from tailcast import InvalidRequest, LimitExceeded, Limits
from tailcast.analyses.transitions.analysis import transitions

SCALE = ["A", "B", "D"]


def histories(*lines):
    """Each line is an obligor's dates and ratings in turn. A bare year stands for its last day."""
    entries = [
        (f"N{number}", date if "-" in date else f"{date}-12-31", rating)
        for number, words in enumerate(map(str.split, lines))
        for date, rating in zip(words[::2], words[1::2], strict=True)
    ]
    return dict(zip(("obligors", "dates", "ratings"), map(list, zip(*entries, strict=True)), strict=True))


def estimate(*lines, **fields):
    return transitions({"histories": histories(*lines), **fields})


def moves(result):
    found = Counter()
    for row in result.rows:
        for end, count in zip([*result.ratings, "NR"], [*row.counts, row.withdrawn], strict=True):
            found[f"{row.rating}>{end}"] = count
    return +found


def messages(result, code):
    return " ".join(warning.message for warning in result.warnings if warning.code == code)


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        ("2015-06-01 A", "A>A A>A"),
        ("2020-06-01 A", "A>A"),
        ("2019 A 2020 B", "A>B B>B"),
        ("2019 A 2021-01-01 B", "A>A A>B"),
        ("2019 A 2020-03-01 B 2020-09-01 A", "A>A A>A"),
        ("2019 A 2020-03-01 D", "A>D"),
        ("2019 A 2020-03-01 SD 2020-04-01 B", "A>D B>B"),
        ("2019 A 2020-03-01 D 2020-04-01 WR", "A>D"),
        ("2019 A 2020-03-01 NR 2020-04-01 D", "A>D"),
        ("2019 A 2020-03-01 NR 2021-04-01 D", "A>NR"),
        ("2019 A 2020-03-01 nr 2020-04-01 b", "A>B B>B"),
        ("2019-03-01 D 2019 A", "A>A A>A"),
        ("2019 A 2022-01-01 D", "A>A A>A"),
        ("2019 A 2020-03-01 B 2020-03-01 A", "A>B B>B"),
        ("2019 A 2020-03-01 NR 2020-03-01 B", "A>NR"),
        ("2019 A 2020-03-01 D 2020-03-01 NR 2020-03-01 B", "A>D"),
    ],
)
def test_rating_actions(history, expected):
    result = estimate(
        "2019 A", history, ratings=SCALE, recorded_as="actions", start="2019-12-31", end="2021-12-31"
    )
    assert moves(result) == Counter(["A>A", "A>A", *expected.split()])


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        ("2019 A 2020 A", "A>A A>NR"),
        ("2019 A 2021 A", "A>NR"),
        ("2019 A 2020 D 2021 D", "A>D"),
        ("2019 A 2020-05-05 D", "A>D"),
        ("2019 A 2020-05-05 D 2020 B 2021 B", "A>D B>B"),
        ("2019-12-30 A 2020-12-29 B 2021-12-28 B", "A>B B>B"),
    ],
)
def test_snapshots(history, expected):
    result = estimate("2019 A 2020 A 2021 A", history, ratings=SCALE)
    assert result.recorded_as == "snapshots"
    assert moves(result) == Counter(["A>A", "A>A", *expected.split()])
    assert ("leaves out" in messages(result, "check_history")) == ("NR" in expected)


def test_monthly_snapshots_lose_an_obligor_in_the_month_it_goes():
    months = ["2019-12-31 A", *(f"2020-{month:02}-28 A" for month in range(1, 13))]
    for start in ({}, {"start": "2020-01-01", "end": "2021-01-01"}):
        assert moves(estimate(" ".join(months), " ".join(months[:-1]), **start)) == {"A>A": 1, "A>NR": 1}
    assert moves(estimate(" ".join(months), period_years=0.25)) == {"A>A": 4}


def test_a_missing_snapshot_does_not_make_everyone_default():
    result = estimate("2017 A 2018 A 2020 A 2021 A", "2017 A 2018 A 2019-06-01 D", recorded_as="snapshots")
    assert moves(result) == {"A>A": 3}
    assert "left out: those to 2019-12-31" in messages(result, "check_history")


@pytest.mark.parametrize(
    ("first", "years", "start"),
    [("2018-05-17", 1, "2018-12-31"), ("2018-01-01", 1, "2018-01-01"), ("2018-05-17", 0.25, "2018-06-30")],
)
def test_actions_are_read_in_calendar_periods(first, years, start):
    result = estimate(f"{first} A 2021-02-03 B", period_years=years)
    assert (result.recorded_as, str(result.periods.starts[0])) == ("actions", start)
    assert result.periods.ends[-1] in (datetime.date(2020, 12, 31), datetime.date(2021, 1, 1))
    assert "no withdrawal" in messages(result, "check_history")


@pytest.mark.parametrize("recorded_as", ["actions", "snapshots"])
def test_counts_equal_those_of_a_plain_loop(recorded_as):
    rng, names = np.random.default_rng(5), ["A", "B", "NR", "D"]  # by rising gravity
    quarters = [f"{year}-{month:02}-15" for year in range(2009, 2017) for month in (3, 6, 9, 12)]
    books = [
        [
            (date, str(rng.choice(names, p=[0.45, 0.4, 0.08, 0.07])))
            for date in rng.choice(quarters, size).tolist()
        ]
        for size in rng.integers(1, 60, 150)
    ]
    expected = Counter()
    for book in books:
        book.sort(key=lambda entry: (entry[0], names.index(entry[1])))

        def rating_on(day, book=book):
            held = [name for date, name in book if date == day or (date < day and recorded_as == "actions")]
            return held[-1] if held else "NR"

        for start, end in ((f"{year}-12-15", f"{year + 1}-12-15") for year in range(2010, 2015)):
            if rating_on(start) in ["A", "B"]:
                has_defaulted = any(start < date <= end and name == "D" for date, name in book)
                expected[f"{rating_on(start)}>{'D' if has_defaulted else rating_on(end)}"] += 1
    table = histories(*(" ".join(map(" ".join, book)) for book in books))
    order = rng.permutation(len(table["dates"]))
    table = {name: [column[place] for place in order] for name, column in table.items()}
    result = transitions(
        {"histories": table, "recorded_as": recorded_as, "start": "2010-12-15", "end": "2016-02-01"}
    )
    assert moves(result) == expected
    assert "worse rating" in messages(result, "conflicting_ratings")


@pytest.mark.parametrize(
    "scale", ["AAA AA+ AA AA\u2212 A BBB- BB+ B CCC CC C", "Aaa Aa1 Aa3 A2 Baa1 Ba3 B1 Caa2 Ca C"]
)
def test_an_agency_scale_is_inferred(scale):
    result = estimate(*(f"2019 {name} 2020 {name}" for name in sorted(scale.split())))
    assert result.ratings == [*scale.split(), "D"]
    assert "no default" in messages(result, "no_default_observed")


def test_a_rating_without_defaults_is_warned_of_with_the_pd_that_it_may_have():
    found = messages(estimate(*["2019 A 2020 A"] * 100, "2019 B 2020 D"), "no_default_observed")
    assert f"up to {1 - 0.025 ** (1 / 100):.2%} for 'A'." in found
    assert not messages(estimate("2019 A 2020 D", "2019 B 2020 D"), "no_default_observed")


BUSY = [f"2010 A {year}-06-01 B {year + 1}-06-01 D" for year in range(2011, 2019)] * 2 + ["2010 A 2019 NR"]


@pytest.mark.parametrize(
    ("more", "fields", "words"),
    [
        ("2010 A", {}, None),
        ("2010 A 2099 NR", {}, "No rating changes from 2019-12-31 to 2098-12-31"),
        ("2010 A", {"end": "2091-12-31"}, "No rating changes from 2019-12-31 to 2091-12-31"),
        ("2010 A", {"period_years": 1 / 12}, None),
        ("2010 A 2020-12-20 B", {}, "entries after 2019-12-31 were left out"),
        ("2010 A 2020-12-20 B", {"end": "2020-12-31"}, None),
        ("2010 A 2012 NR 2014-05-01 D", {}, "earlier period: 1, beside 16"),
        ("2010 A 2012 NR 2014-03-01 B 2014-05-01 D", {}, "earlier period: 1, beside 16"),
        ("2010 A 2012 NR 2020-05-01 D", {}, None),
        ("2010 A 2012-03-01 NR 2012 D 2013 D", {}, None),
        ("2010 A 2012-03-01 D 2012 NR 2013 D", {}, None),
        ("2014-03-01 B 2014-05-01 D", {}, None),
        ("2010 A", {"ratings": ["A", "AA", "B", "D"]}, "lists 'A' before 'AA'"),
    ],
)
def test_readings_that_distort_the_pds_are_warned_of(more, fields, words):
    found = messages(
        estimate(*BUSY, *["2010 A"] * 30, more, recorded_as="actions", **fields), "check_history"
    )
    assert words in found if words else not found


def test_a_default_after_a_missed_snapshot_is_warned_of():
    result = estimate("2019 A 2020 A 2021 A", "2019 A 2021 D", recorded_as="snapshots")
    assert "earlier period: 1, beside 0" in messages(result, "check_history")


@pytest.mark.parametrize("unit", ["D", "ns"])
def test_arrays_of_numbers_and_dates(unit):
    dates = np.array(["2019-12-31", "2020-12-31"], f"datetime64[{unit}]")
    table = {"obligors": np.array([7, 7]), "dates": dates, "ratings": np.array([1.0, 3.0])}
    result = transitions({"histories": table, "ratings": np.arange(1, 4), "end": dates[1]})
    assert (moves(result), str(result.periods.starts[0])) == ({"1>3": 1}, "2019-12-31")
    for field, gaps in (("obligors", [np.nan] * 2), ("dates", np.array(["NaT"] * 2, dates.dtype))):
        with pytest.raises(InvalidRequest, match=f"#/histories/{field}/0: .*Na[NT]"):
            transitions({"histories": table | {field: gaps}})


def test_a_scale_of_numbers_and_one_that_lacks_default():
    table = {"obligors": [7, 7], "dates": ["2019-12-31", "2020-12-31"], "ratings": [1, 3]}
    assert moves(transitions({"histories": table, "ratings": [1, 2, 3]})) == {"1>3": 1}
    assert "counts as default" in messages(estimate("2019 A 2020 B", ratings=["A", "B"]), "check_history")


@pytest.mark.parametrize("turn", ["12-31", "01-01"])
@pytest.mark.parametrize("dated", ["01-01", "06-30", "12-31"])
def test_a_regime_dated_anywhere_in_a_year_is_that_years(turn, dated):
    first = 2010 + (turn == "01-01")
    line = " ".join(f"{year}-{turn} A" for year in range(first, first + 7))
    regimes = {"dates": [f"{year}-{dated}" for year in range(2011, 2017)], "values": [5, 1, 6, 2, 3, 4]}
    assert estimate(line, regimes=regimes).periods.regimes == [
        "high",
        "low",
        "high",
        "low",
        "medium",
        "medium",
    ]


def test_equal_values_share_a_third():
    regimes = {"dates": [f"{year}-06-01" for year in range(2011, 2017)], "values": [0, 0, 0, 1, 2, 3]}
    result = estimate("2010 A 2016 B", regimes=regimes)
    assert result.periods.regimes == ["low"] * 3 + ["medium"] + ["high"] * 2


YEARS = ["2019-06-01", "2020-06-01", "2021-06-01"]


@pytest.mark.parametrize(
    ("line", "fields", "message"),
    [
        ("2019 A 2020 BB", {"ratings": SCALE}, "#/histories/ratings/1: 'BB' is not on the scale"),
        ("2019 A 2020 good", {}, "#/histories/ratings/1: 'good' is not an agency's"),
        ("2019 BBB 2020 Baa", {}, "'Baa' ranks with 'BBB'"),
        ("2019 A 2020 B", {"ratings": ["D", "B", "A"]}, "default last"),
        ("2019 A 2020 B", {"ratings": ["A", "B", "D", "NR"]}, "#/ratings/3: 'NR' marks a withdrawn"),
        ("2019 A 2020 B", {"ratings": ["A", "B", "b", "D"]}, "listed twice"),
        ("2019 D 2020 NR", {}, "every entry is a default or a withdrawal"),
        ("2019 A", {}, "no whole period"),
        ("2019 A 2020 B", {"start": "2021-01-01"}, "no whole period"),
        ("2019 A 2020 NR", {}, "no obligor has a rating at both"),
        ("2019 A 9999 B", {}, "more than 1,200 periods"),
        ("2019 A 2020 A", {"period_years": 0.5}, "snapshots are 12 months apart"),
        ("2019 A 2020 A", {"period_years": 0.1}, "whole number of months"),
        ("03-04-2019 A", {}, "YYYY-MM-DD"),
        ("2018 A 2021 B", {"regimes": {"dates": YEARS, "values": [1, 1, 1]}}, "same in every period"),
        ("2019 A 2021 B", {"regimes": {"dates": YEARS, "values": [1, 2, 3]}}, "at least 3 periods"),
        ("2017 A 2021 B", {"regimes": {"dates": YEARS, "values": [1, 2, 3]}}, "within the period from 2017"),
        ("2018 A 2021 B", {"regimes": {"dates": YEARS, "labels": ["up"]}}, "3 dates, 1 labels"),
        ("2018 A 2019 B", {"regimes": {"dates": YEARS[:1] * 2, "labels": ["x", "y"]}}, "both 'x' and 'y'"),
    ],
)
def test_refusals(line, fields, message):
    with pytest.raises(InvalidRequest, match=message):
        estimate(line, **fields)


def test_the_limit_on_observations():
    with pytest.raises(LimitExceeded, match="#/histories/obligors"):
        transitions({"histories": histories("2019 A 2020 A")}, limits=Limits(max_observations=1))
