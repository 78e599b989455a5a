"""Checkpoints, on a clock that moves one second each time it is read."""

from itertools import count

import numpy as np
import pytest

import tailcast
from tailcast import interruption
from tailcast.analyses.shared.running import answer
from tailcast.interruption import checked, checkpoint, watched, within
from tests.support.books import loan


@pytest.fixture(autouse=True)
def fast_clock(monkeypatch):
    monkeypatch.setattr(interruption, "monotonic", count().__next__)


def refuse():
    raise ValueError("enough")


def analysis(progress):
    def execute(context):
        context.progress(0.5)
        checkpoint()

    return answer(lambda document, limits: checkpoint() or execute, None, None, progress, None)


def test_an_interruption_passes_broad_handlers_and_arrives_as_it_was_raised():
    def forgiving():
        try:
            checkpoint()
        except Exception:
            pytest.fail("the interruption was caught on its way")

    with pytest.raises(ValueError, match="enough"), watched(refuse):
        forgiving()
    checkpoint()  # The watch has ended.


def test_checks_are_a_tenth_of_a_second_apart(monkeypatch):
    now, checked_at = 0, []
    monkeypatch.setattr(interruption, "monotonic", lambda: now / 64)
    with watched(lambda: checked_at.append(now)):
        for _ in range(25):
            now += 1
            checkpoint()
    assert checked_at == [7, 14, 21]


def test_checkpoints_repeat_the_latest_fraction():
    fractions = []
    analysis(progress=fractions.append)
    assert fractions == [0.0, 0.0, 0.5, 0.5, 1.0]


def test_a_callers_own_watch_takes_the_checkpoints():
    events = []
    with watched(lambda: events.append("checked")):
        analysis(progress=events.append)
    assert events == ["checked", 0.0, 0.5, "checked", 1.0]


def test_an_inner_watch_keeps_the_outer_one():
    with pytest.raises(ValueError, match="enough"), watched(refuse):
        within(1e9, checkpoint)


def test_work_is_given_up_once_its_time_has_passed():
    assert within(1e9, checkpoint)
    assert not within(50, lambda: sum(checked(range(10**6))))


def test_checked_items_are_the_same_items():
    assert list(checked(iter(range(2500)))) == list(range(2500))


@pytest.mark.parametrize("kind", [list, tuple, np.array])
def test_a_fault_far_into_a_long_list_keeps_its_index(kind):
    losses, dates = [1.0] * 2500, ["2025-01-01"] * 2500
    losses[2345], dates[1234] = 1e40, "2025-02-30"
    with pytest.raises(tailcast.InvalidRequest) as refusal:
        tailcast.backtest({"losses": kind(losses), "dates": kind(dates), "var": 1, "level": 0.99})
    too_large, no_day = refusal.value.faults
    assert (too_large.pointer, no_day.pointer) == ("#/losses/2345", "#/dates/1234")
    assert "at most 1e+30" in too_large.detail
    assert "there is no day 2025-02-30" in no_day.detail


def test_the_validation_of_stresses_checks_between_eigenvalue_problems(monkeypatch):
    """With 2,000 factors each takes half a second, and 200 such stresses would take thousands of them."""
    events, solve = [], np.linalg.eigvalsh
    monkeypatch.setattr(np.linalg, "eigvalsh", lambda matrix: events.append("E") or solve(matrix))

    def solved_for(stresses):
        base = {"model": {"factors": list("abcdef"), "correlation": 0.3}, "positions": [loan("L")]}
        scenarios = [{"name": str(n), "correlations": [{"correlation": -0.5}]} for n in range(stresses)]
        events.clear()
        request = {"base": base | {"method": {"scenarios": 100}}, "scenarios": scenarios}
        tailcast.stress(request, "numpy", progress=lambda fraction: events.append("."))
        assert "EE" not in "".join(events)
        return events.count("E")

    assert solved_for(3) - solved_for(2) <= 2  # An equal stress does not search for its repair again.
