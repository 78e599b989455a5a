"""The ways in which people write one date."""

import datetime
import re
from typing import NamedTuple

from tailcast.readers.files import DateOrder
from tailcast.readers.tables.months import MONTHS

Day = datetime.date | None
_ZONE = r"(?:z|utc|gmt|[a-z]{1,3}t|(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?)"
TIME = rf"(?i)(\d)(?:(?:t|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?|t\d{{6}})(?: ?{_ZONE})*$"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_NAME, _NTH = r"(?P<m>[^\W\d_]{3,9})\.?", r"(?P<d>[0-9]{1,2})(?:st|nd|rd|th|er|\.)?"
_YEAR, _ANY_YEAR = r"(?P<y>[12][0-9]{3})", r"(?P<y>[12][0-9]{3}|[0-9]{2})"
_PLAIN_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/.年] ?(?P<m>[0-9]{{1,2}})[-/.月] ?(?P<d>[0-9]{{1,2}})[.日z]?",
        rf"{_YEAR}(?P<m>[0-9]{{2}})(?P<d>[0-9]{{2}})",
        rf"{_WEEKDAY}{_NTH}[-/ ]?{_NAME}[-/, ]*{_ANY_YEAR}",
        rf"{_WEEKDAY}{_NAME}[-/ ]{_NTH}[-/, ]+{_ANY_YEAR}",
        rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_NTH}",
        rf"{_YEAR}(?:[-/m:](?=[0-9])|(?=[0-9]{{2}}))(?P<m>[0-9]{{1,2}})",
        rf"(?P<m>[0-9]{{1,2}})[-/]{_YEAR}",
        rf"{_NAME}[-/, ]+{_YEAR}",
        rf"{_YEAR}[-: ]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4])[-/ ]{_YEAR}",
        _YEAR,
    )
]
_OPEN_FORM = re.compile(rf"(?P<first>[0-9]{{1,2}})([-/.]) ?(?P<second>[0-9]{{1,2}})\2 ?{_ANY_YEAR}")
_LONGEST = 60
FIRST_SHORT_YEAR = 69  # as in POSIX: 69 is 1969, and 68 is 2068
ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first"}


class WrittenDate(NamedTuple):
    days: dict[DateOrder, Day]  # under each order; None where there is no such day
    months: int = 0  # in the period that it names; 0 for a day
    is_open: bool = False  # whether the order matters to its form
    year_first: Day = None  # 25/12/31, were it so meant
    has_short_year: bool = False


def is_date(text: str) -> bool:
    """Returns whether the text is a date by its form alone, so that 2025 is one."""
    return len(text) <= _LONGEST and parse_date(re.sub(TIME, r"\1", text)) is not None


def parse_date(text: str) -> WrittenDate | None:
    """Parses a date without its time, or returns `None`."""
    if len(text) > _LONGEST:
        return None
    text = " ".join(text.lower().removeprefix("'").split())
    if found := _OPEN_FORM.fullmatch(text):
        first, second, year = int(found["first"]), int(found["second"]), _year(found["y"])
        is_short = len(found["y"]) == 2
        year_first = _day(_year(found["first"]), second, int(found["y"])) if is_short else None
        days: dict[DateOrder, Day] = {"dmy": _day(year, second, first), "mdy": _day(year, first, second)}
        return WrittenDate(days, 0, True, year_first, is_short)
    parts = next((found.groupdict() for form in _PLAIN_FORMS if (found := form.fullmatch(text))), None)
    if parts is None:
        return None
    name = parts.get("m") or str(3 * int(parts.get("q", 4)))
    if (month := int(name) if name.isdecimal() else MONTHS.get(name)) is None:
        return None
    year = _year(parts["y"])
    if "d" in parts:
        day = _day(year, month, int(parts["d"]))
        return WrittenDate(dict.fromkeys(ORDERS, day), has_short_year=len(parts["y"]) == 2)
    last = next(filter(None, (_day(year, month, day) for day in (31, 30, 29, 28))), None)
    return WrittenDate(dict.fromkeys(ORDERS, last), 1 if "m" in parts else 3 if "q" in parts else 12)


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= FIRST_SHORT_YEAR else 2000)


def _day(year: int, month: int, day: int) -> Day:
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None
