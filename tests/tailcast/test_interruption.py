"""Checkpoints, on a clock that moves one second each time it is read."""

from itertools import count

import pytest

from tailcast import interruption
from tailcast.interruption import checkpoint, interruptible, watched


@pytest.fixture(autouse=True)
def fast_clock(monkeypatch):
    monkeypatch.setattr(interruption, "monotonic", count().__next__)


def refuse():
    raise ValueError("enough")


@interruptible
def analysis(*, progress=None):
    checkpoint()
    progress(0.5)
    checkpoint()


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
    assert fractions == [0.0, 0.5, 0.5]


def test_a_callers_own_watch_takes_the_checkpoints():
    events = []
    with watched(lambda: events.append("checked")):
        analysis(progress=events.append)
    assert events == ["checked", 0.5, "checked"]
