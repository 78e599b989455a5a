"""Which dates are a step apart. Weekends and holidays are no gaps, but longer breaks are."""

import datetime

import numpy as np

from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.results import ResultWarning

_HOLIDAY_DAYS = 5  # by which a weekend with holidays may lengthen a step
_BESIDE_WEEKEND = (3, 4, 7, 8)  # days after the Monday before it


def open_days(days: Ints, table: Floats, are_returns: bool) -> tuple[Ints, Floats]:
    """Drops the dates on which nothing is quoted, and weekends on which only some series ever are."""
    is_quoted = ~np.isnan(table)
    is_open = is_quoted.any(axis=1)
    days, table, is_quoted = days[is_open], table[is_open], is_quoted[is_open]
    is_weekend = (days - 1) % 7 >= 5
    # A weekend with no weekday beside it, as among month ends, is a date like any other.
    mondays = days - (days - 1) % 7
    is_weekend &= np.isin(mondays[:, None] + _BESIDE_WEEKEND, days).any(axis=1)
    rests = ~is_quoted[is_weekend].any(axis=0)
    if not (is_weekend.any() and rests.any() and is_quoted[~is_weekend].any(axis=0).all()):
        return days, table
    weekdays = np.flatnonzero(~is_weekend)
    if not are_returns:
        return days[weekdays], table[weekdays]
    # Monday's return must run from Friday in every series.
    returns = np.where(is_weekend[:, None] & rests, 0, table)[: weekdays[-1] + 1]
    return days[weekdays], np.add.reduceat(returns, np.concatenate([[0], weekdays[:-1] + 1]))


def even_places(days: Ints, warnings: list[ResultWarning]) -> Ints:
    """Returns each date's place on a calendar of equal steps."""
    lengths = np.diff(days)
    usual = int(np.sort(lengths)[(len(lengths) - 1) // 2])
    is_break = lengths > usual + max(usual / 2, _HOLIDAY_DAYS)
    steps = np.where(is_break, np.maximum(np.round(lengths / lengths[~is_break].mean()), 2), 1)
    apart = f"Dates are usually {usual} day{'s' if usual > 1 else ''} apart"
    if is_break.any():
        start = datetime.date.fromordinal(int(days[lengths.argmax()]))
        message = (
            f"{apart}, but much further at {is_break.sum():,} of {len(lengths):,} steps; the longest is the "
            f"{lengths.max():,} days after {start}. These count as gaps in every series."
        )
        warnings.append(ResultWarning(code="uneven_dates", message=message))
    if (short := int((lengths < usual / 2).sum())) > max(len(lengths) / 20, 1):
        message = (
            f"{apart}, but less than half of that at {short:,} of {len(lengths):,} steps. Each counts as a "
            "whole step, so windows differ in length and tails look too fat. Send evenly spaced dates."
        )
        warnings.append(ResultWarning(code="uneven_dates", message=message))
    return np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)
