"""Histories whose periods are numbered 0, 1, 2 and so on, and are given the dates that a request needs."""

import re

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.readers.data import headers
from tailcast.readers.data.reader import DataReader
from tailcast.readers.tables import Column, Days
from tailcast.readers.tables.calendar import is_date

FIRST_DAY = np.datetime64("2000-12-31")
_NUMBERED = re.compile(
    r"(?P<word>[^\W\d_]*)[ _.]*(?P<number>-?[0-9]{1,4}(?:[.,][0-9]+)?(?:[eE][-+]?0?[0-3])?)"
)
_DAYS_IN_MONTH = 365.25 / 12
_MONTHS = {
    r"years?|jahr|annee|ano": 12.0,
    r"quarters?|quartal|trimestre": 3.0,
    r"months?|monat|mois|mes": 1.0,
    r"weeks?": 7 / _DAYS_IN_MONTH,
    r"days?": 1 / _DAYS_IN_MONTH,
}
_MOST_MONTHS = 12 * 7000  # so that the year has four digits


def period_number(text: str) -> float | None:
    """Returns the number in `3`, `t3` or `Period 3`."""
    found = _NUMBERED.fullmatch(text[:100])
    return float(found["number"].replace(",", ".")) if found else None


def numbering_column(reader: DataReader) -> Column | None:
    """Returns the column that numbers the periods, unless another has their dates."""
    dated = reader.date_columns()
    candidates = dated or reader.with_role("period")
    numbered = [each for each in candidates if _are_counts(reader.samples[each])]
    return reader.one(numbered, "the periods") if len(numbered) == len(candidates) else None


def _are_counts(texts: list[str]) -> bool:
    """Returns whether most of the texts are counts.

    Not all need be, so that a faulty cell is reported in its row. A count passes for a year from 1000 on.
    """
    counts = [text for text in texts if period_number(text) is not None]
    return 2 * len(counts) > len(texts) and not all(map(is_date, counts))


def months_in(header: str) -> float | None:
    """Returns the length of the periods that a header such as `Quarter` counts."""
    words = headers.name_words(header)
    return next((months for word, months in _MONTHS.items() if re.search(rf"\b({word})\b", words)), None)


def take_periods(reader: DataReader, column: Column, read_as: str) -> Floats:
    """Returns the number in each row, counted from the smallest. A faulty cell has 0."""
    labels = reader.take_labels(column, read_as)
    numbers = np.array([*map(period_number, labels.names), None], float)[labels.codes]
    detail = "{} is not the number of a period; write one such as 3"
    reader.faults += reader.table.faults(np.isnan(numbers) & (labels.codes >= 0), column, detail.format)
    reader.record(column, read_as, ["numbered periods"])
    return np.asarray(np.nan_to_num(numbers - np.nanmin(numbers)))


def days_after(months: Floats) -> Days:
    """Returns the days so many months after `FIRST_DAY`. Whole months give the ends of months."""
    whole, fraction = np.divmod(np.round(np.minimum(months, _MOST_MONTHS), 9), 1)
    month = FIRST_DAY.astype("datetime64[M]") + whole.astype(np.int64)
    start, end = ((month + step).astype("datetime64[D]") - 1 for step in (1, 2))
    days = start + np.ceil(fraction * (end - start).astype(np.int64)).astype(np.int64)
    return Days(days, np.zeros(len(days), bool), {0})


def trading_days(counts: Floats) -> Days:
    """Returns the days so many weekdays after `FIRST_DAY`."""
    days = np.busday_offset(FIRST_DAY, counts.astype(np.int64), roll="forward")
    return Days(days, np.zeros(len(days), bool), {0})
