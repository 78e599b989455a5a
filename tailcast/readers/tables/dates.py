"""Reads a column of dates, and refuses to guess which part is the day."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailcast.interruption import checked, checkpoint
from tailcast.readers.files import DateOrder
from tailcast.readers.tables.calendar import FIRST_SHORT_YEAR, ORDERS, TIME, Day, WrittenDate, parse_date
from tailcast.readers.tables.cells import Mask
from tailcast.readers.tables.layout import Column, Table
from tailcast.readers.tables.notation import ERROR_VALUE, PLACEHOLDERS
from tailcast.readers.tables.numbers import describe_error_value
from tailcast_schemas.files import FileFault

_SERIAL = re.compile(r"[0-9]{5}([.,][0-9]+)?")
# These are the days of 2000 to 2049. Other programs count from 1960 or 1970, and so stay far below.
_LAST_SERIALS = range(36_526, 54_789)


@dataclass
class Days:
    values: NDArray[np.datetime64]  # NaT where the cell is empty or faulty
    is_empty: Mask
    months: set[int]  # the lengths of the periods that stand for their last days; 0 for a day
    faults: list[FileFault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_dates(table: Table, column: Column) -> Days:
    """Reads a column of dates.

    A time of day is left out, and a zone with it: the day is the one that is written.
    """
    checkpoint()
    coded = pc.replace_substring_regex(column.cells.shown, TIME, r"\1").fill_null("").dictionary_encode()
    texts, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    from_serials = _from_serials(texts)
    texts = from_serials or texts
    written = [parse_date(text) for text in checked(texts)]
    read = [each for each in written if each]

    def where(flags: list[bool]) -> Mask:
        mask: Mask = np.array(flags, bool)[codes]
        return mask

    order = table.file.date_order or _settled_order(read)
    days = [each and each.days[order or "dmy"] for each in written]
    is_empty = where([not text or text.lower() in PLACEHOLDERS for text in texts])
    found = Days(np.array(days, "datetime64[D]")[codes], is_empty, {each.months for each in read})
    found.faults += table.faults(where([not each for each in written]) & ~is_empty, column, _describe_unread)
    found.faults += table.faults(
        where([bool(each and not any(each.days.values())) for each in written]),
        column,
        "there is no day {}; correct it".format,
    )
    if order:
        cause = "the option date_order says" if table.file.date_order else "others in this column are"
        found.faults += table.faults(
            where([bool(each and any(each.days.values()) and not each.days[order]) for each in written]),
            column,
            f"{{}} is not written {ORDERS[order]}, as {cause}; write all dates one way".format,
        )
    if ambiguity := _ambiguity(read, order, bool(table.file.date_order)):
        is_ambiguous = where([bool(each and each.is_open and _differs(each)) for each in written])
        is_open = where([bool(each and each.is_open) for each in written])
        found.faults.append(
            next(table.faults(is_ambiguous if order is None else is_open, column, ambiguity.format))
        )
    if from_serials:
        found.notes.append("a spreadsheet's numbers for days, counted from 1900")
    found.notes += _notes(found, read, order)
    return found


def iso_days(values: NDArray[np.datetime64]) -> list[str]:
    distinct, places = np.unique(values, return_inverse=True)
    days: list[str] = np.datetime_as_string(distinct).astype(object)[places].tolist()
    return days


def _from_serials(texts: list[str]) -> list[str]:
    """Converts a spreadsheet's serial numbers to dates.

    It returns nothing unless the whole column is such, since a number among dates may be anything.
    """
    serials = {text: int(text[:5]) for text in texts if _SERIAL.fullmatch(text)}
    if max(serials.values(), default=0) not in _LAST_SERIALS or any(map(parse_date, texts)):
        return []
    return [str(np.datetime64("1899-12-30") + serials[text]) if text in serials else text for text in texts]


def _differs(written: WrittenDate) -> bool:
    return written.days["dmy"] != written.days["mdy"]


def _settled_order(read: list[WrittenDate]) -> DateOrder | None:
    """Returns the order of day and month that more of the dates fit. Those that do not are then faults."""
    fits = {order: sum(bool(each.days[order]) for each in read) for order in ORDERS}
    if all(bool(each.days["dmy"]) == bool(each.days["mdy"]) for each in read):
        return None
    return max(fits, key=fits.__getitem__)


def _ambiguity(read: list[WrittenDate], order: DateOrder | None, is_stated: bool) -> str | None:
    """Returns why the column as a whole cannot be trusted. {} stands for a cell."""
    if order is None:
        return (
            "{} could have the day or the month first, and no date in the column settles it; "
            "set the option date_order (--date-order) to dmy or mdy"
            if any(map(_differs, read))
            else None
        )
    opens = [each for each in read if each.is_open]
    plain = [day for each in read if not each.is_open and (day := each.days[order])]
    is_split_at_12 = all(day.day <= 12 for day in plain) and not any(
        all(each.days.values()) for each in opens
    )
    if opens and is_split_at_12 and any(day.day != day.month for day in plain):
        return (
            "{} and the like stayed text, while dates with a day up to 12 did not, so a spreadsheet has "
            "likely swapped their day and month; export the dates again as YYYY-MM-DD"
        )
    firsts, lasts = [each.year_first for each in opens], [each.days[order] for each in opens]
    if not is_stated and opens and all(firsts) and _reach(firsts) < _reach(lasts):
        return (
            "{} may have the year first; write the years with four digits or, if the year is last, "
            "set the option date_order (--date-order) to dmy or mdy"
        )
    return None


def _reach(days: list[Day]) -> int:
    """Returns the days from each date to the next, in all.

    Days that are taken for years scatter the dates.
    """
    return sum(abs((later - earlier).days) for earlier, later in pairwise(filter(None, days)))


def _describe_unread(quoted: str) -> str:
    if re.match(ERROR_VALUE, quoted[1:-1]):
        return describe_error_value(quoted)
    if _SERIAL.fullmatch(quoted[1:-1]):
        return f"{quoted} looks like a spreadsheet's number for a day; give the cells a date format"
    return f"{quoted} is not a date; write one such as 2025-12-31"


def _notes(found: Days, read: list[WrittenDate], order: DateOrder | None) -> Iterator[str]:
    if order and any(each.is_open for each in read):
        yield ORDERS[order]
    if any(each.has_short_year for each in read):
        yield f"years of two digits are from 19{FIRST_SHORT_YEAR} on"
    if any(found.months):
        yield "a period stands for its last day"
    if (known := found.values[~np.isnat(found.values)]).size:
        yield f"{known.min()} to {known.max()}"
