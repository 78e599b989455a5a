"""How long work tells its caller the fraction done."""

from collections.abc import Callable
from typing import TypeAlias

# Told the fraction done, now and then, on the caller's thread. What it raises stops the work.
Progress: TypeAlias = Callable[[float], None]


def ignore_progress(fraction: float) -> None:
    """Discards the report, for callers that do not watch progress."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    return lambda fraction: progress(start + (stop - start) * fraction)
