"""Refusals and warnings that name the series at fault."""

from collections.abc import Sequence
from typing import NoReturn

from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast_schemas.faults import Fault

_MOST_NAMED = 5


def refuse(*path: str | int, detail: str) -> NoReturn:
    raise InvalidRequest([Fault.at(*path, detail=detail)])


def check_work(
    size: int, most: int, what: str, field: str, remedy: str = "send fewer series or dates"
) -> None:
    if size > most:
        raise LimitExceeded(
            [Fault.at(field, detail=f"{size:,} {what} exceed the limit of {most:,}; {remedy}")]
        )


def listed(names: Sequence[str]) -> str:
    others = len(names) - _MOST_NAMED
    return ", ".join(map(repr, names[:_MOST_NAMED])) + (f" and {others:,} more" if others > 0 else "")
