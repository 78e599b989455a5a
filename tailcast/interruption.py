"""Lets a caller stop long work, including work that has no `progress` at hand, such as validation.

A loop that can run for more than a few tenths of a second calls `checkpoint()` in each round.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import chain, islice
from time import monotonic
from typing import TypeVar

_Item = TypeVar("_Item")
_INTERVAL_SECONDS = 0.1
_CHUNK = 1000


class _Interrupted(BaseException):
    """Carries a check's error past the handlers on its way, which could take it for their own."""

    def __init__(self, error: Exception) -> None:
        self.error = error


@dataclass(slots=True)
class _Watch:
    checks: tuple[Callable[[], None], ...]
    due: float


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


def checkpoint() -> None:
    """Stops the work if its caller wants that. It costs about 0.1 microseconds, and does nothing unwatched.

    It may raise, so a cache must be filled only after the last checkpoint of the work that fills it. Only
    the caller's own thread is watched.
    """
    watch = _watch.get()
    if watch is None or monotonic() < watch.due:
        return
    watch.due = float("inf")  # The check may itself pass a checkpoint.
    try:
        for check in watch.checks:
            check()
    except Exception as error:
        raise _Interrupted(error) from None
    finally:
        watch.due = monotonic() + _INTERVAL_SECONDS


def checked(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yields the items with a checkpoint before each thousand, for long loops whose rounds are tiny."""
    rest = iter(items)
    return chain.from_iterable(iter(lambda: _next_chunk(rest), []))


def _next_chunk(items: Iterator[_Item]) -> list[_Item]:
    checkpoint()
    return list(islice(items, _CHUNK))


@contextmanager
def watched(check: Callable[[], None]) -> Iterator[None]:
    """Makes checkpoints call `check`, at most ten times a second, and raises what it raises.

    The checks of any enclosing watches go on, and come first.
    """
    outer = _watch.get()
    checks = (*outer.checks, check) if outer else (check,)
    token = _watch.set(_Watch(checks, monotonic() + _INTERVAL_SECONDS))
    try:
        yield
        return
    except _Interrupted as interruption:
        error = interruption.error
    finally:
        _watch.reset(token)
    raise error


class _OutOfTime(Exception):
    pass


def within(seconds: float, work: Callable[[], None]) -> bool:
    """Gives the work up at a checkpoint once the time has passed. Returns whether it was finished."""
    deadline = monotonic() + seconds

    def check() -> None:
        if monotonic() > deadline:
            raise _OutOfTime

    try:
        with watched(check):
            work()
    except _OutOfTime:
        return False
    return True


def is_watched() -> bool:
    return _watch.get() is not None
