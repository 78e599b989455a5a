"""The dates on which cohorts are formed and read."""

import datetime
from typing import NoReturn

import numpy as np

from tailcast.analyses.shared.steps import ordinals_of
from tailcast.analyses.transitions.months import MONTH_END, day_in, month_of, months_of
from tailcast.analyses.transitions.records import Records
from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Ints
from tailcast_schemas.faults import Fault
from tailcast_schemas.from_data.transitions import TransitionsRequest

MAX_PERIODS = 1200


def refuse(*path: str | int, detail: str) -> NoReturn:
    raise InvalidRequest([Fault.at(*path, detail=detail)])


def boundaries(request: TransitionsRequest, records: Records, spacing: int | None) -> list[datetime.date]:
    """Returns the start of each whole period, and the end of the last. `spacing` is that of snapshots."""
    length = round(12 * request.period_years)
    if not records.is_rated.any():
        refuse("histories", "ratings", detail="every entry is a default or a withdrawal; give ratings too")
    if spacing and length % spacing:
        detail = (
            f"the snapshots are {spacing} months apart, and cannot show a period of {length}; make "
            f'period_years a multiple of {spacing / 12:.4g}, or set recorded_as to "actions" if they are none'
        )
        refuse("period_years", detail=detail)
    end = datetime.date.fromordinal(records.days.max())
    if spacing:
        month, day = _first_snapshot(records, spacing)
        end = max(end, day_in(month_of(end), day))  # the last working day stands for the month's end
    else:
        month, day = _first_turn(records, length)
    if start := request.start:
        month = month_of(start)
        day = MONTH_END if start == day_in(month, MONTH_END) else start.day
    end = request.end or end
    months = range(month, month_of(end) + 1, length)
    if len(months) > MAX_PERIODS + 1:
        detail = (
            f"from {day_in(month, day)} to {end} there are more than {MAX_PERIODS:,} periods; correct any "
            "stray date, set start and end, or lengthen period_years"
        )
        refuse("histories", "dates", detail=detail)
    dates = [date for each in months if (date := day_in(each, day)) <= end]
    if len(dates) < 2:
        since = start or (dates[0] if dates else datetime.date.fromordinal(records.days.min()))
        detail = (
            f"no whole period of {length} months fits between {since} and {end}; give a longer history, "
            "set start and end, or shorten period_years"
        )
        refuse("histories", "dates", detail=detail)
    return dates


def _first_snapshot(records: Records, spacing: int) -> tuple[int, int]:
    """Returns the first snapshot's month, and a day of the month by which all snapshots are taken."""
    months, days = records.months[records.is_rated], records.days[records.is_rated]
    is_usual = months % spacing == np.bincount(months % spacing).argmax()
    day = max(datetime.date.fromordinal(each).day for each in np.unique(days[is_usual]).tolist())
    return int(months[is_usual].min()), day if day < 25 else MONTH_END


def _first_turn(records: Records, length: int) -> tuple[int, int]:
    """Returns the first end of a calendar year or of a part of one.

    If the history opens on the first day of such a period, it returns that day.
    """
    first = datetime.date.fromordinal(records.days[records.is_rated].min())
    month, step = month_of(first), int(np.gcd(length, 12))
    if first.day == 1 and month % step == 0:
        return month, 1
    return month + (-1 - month) % step, MONTH_END


def snapshot_months(records: Records, dates: list[datetime.date]) -> Ints:
    """Returns the month from which the age of a rating is counted at each boundary.

    It is that of the latest entry if that is recent, so that 1 January can read 31 December's snapshot.
    """
    days, known = ordinals_of(dates), np.unique(records.days[records.is_rated])
    latest = known[np.maximum(np.searchsorted(known, days, side="right") - 1, 0)]
    return months_of(np.where((latest <= days) & (days - latest < 28), latest, days))
