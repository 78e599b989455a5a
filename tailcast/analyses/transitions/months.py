"""Days as ordinals, and months as a count from the year 0."""

import calendar
import datetime

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Ints

_EPOCH = datetime.date(1970, 1, 1)
MONTH_END = 31


def months_of(days: Ints) -> Ints:
    checkpoint()
    moments = (days - _EPOCH.toordinal()).astype("datetime64[D]")
    return moments.astype("datetime64[M]").astype(np.int64) + 12 * _EPOCH.year


def month_of(date: datetime.date) -> int:
    return 12 * date.year + date.month - 1


def day_in(month: int, day: int) -> datetime.date:
    """Returns that day of the month, or its last if it is shorter."""
    year, month = divmod(month, 12)
    return datetime.date(year, month + 1, min(day, calendar.monthrange(year, month + 1)[1]))
