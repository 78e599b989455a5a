"""A request's `input_warnings` start its result's warnings, and change nothing else."""

import copy
import pickle

import pytest

import tailcast
from tailcast.analyses.what_if.cache import BASES

BOOK = {
    "positions": [{"id": name, "exposure": 100, "pd": 0.1, "lgd": 0.5} for name in "ab"],
    "method": {"scenarios": 2000},
}


def carried(result):
    return [each.message for each in result.warnings if each.code == "check_file"]


@pytest.mark.parametrize("as_given", [dict, tailcast.RiskRequest.model_validate])
def test_they_come_first_and_once_and_change_no_figure(as_given):
    request = as_given(BOOK | {"input_warnings": ["One.", "Two.", "One."]})
    untouched = copy.deepcopy(request)
    plain, warned = tailcast.run(BOOK, "numpy"), tailcast.run(request=request, backend="numpy")
    assert plain.warnings
    assert (carried(warned), warned.warnings[2:]) == (["One.", "Two."], plain.warnings)
    assert (warned.measures, warned.distribution) == (plain.measures, plain.distribution)
    assert request == untouched


@pytest.mark.parametrize("as_given", [dict, tailcast.WhatIfRequest.model_validate])
@pytest.mark.parametrize("method", [{"scenarios": 2000}, {"kind": "fourier"}])
def test_a_decision_gives_those_of_its_base_once(as_given, method):
    base = BOOK | {"method": method, "input_warnings": ["Of the base.", "Of both."]}
    request = {"base": base, "remove": ["a"], "input_warnings": ["Of both.", "Of the trade."]}
    result = tailcast.what_if(as_given(request), "numpy")
    assert carried(result) == ["Of the base.", "Of both.", "Of the trade."]
    assert carried(result.before) == carried(result.after) == []


def test_a_cached_base_serves_other_warnings_and_keeps_none():
    BASES.clear()
    results = [
        tailcast.what_if({"base": BOOK | {"input_warnings": messages}, "remove": ["a"]}, "numpy")
        for messages in (["One."], [], ["Two."])
    ]
    assert [each.base_cached for each in results] == [False, True, True]
    assert list(map(carried, results)) == [["One."], [], ["Two."]]


@pytest.mark.parametrize(
    ("stated", "place"), [("text", ""), (None, ""), ([None], "/0"), (["x" * 1001], "/0"), (["x"] * 101, "")]
)
def test_malformed_or_oversized_ones_are_refused_at_their_place(stated, place):
    book = BOOK | {"input_warnings": stated}
    for analysis, request, within in ((tailcast.run, book, ""), (tailcast.what_if, {"base": book}, "/base")):
        with pytest.raises(tailcast.InvalidRequest) as raised:
            analysis(request, "numpy")
        assert [fault.pointer for fault in raised.value.faults] == [f"#{within}/input_warnings{place}"]


def test_an_analysis_can_still_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(tailcast.run)) is tailcast.run
