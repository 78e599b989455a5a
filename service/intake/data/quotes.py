"""Downloads of prices, which have an open, a high, a close and more for each instrument."""

import re
from collections.abc import Sequence

from service.intake.data.sheet import DataSheet
from service.intake.sheet import listed
from service.intake.tables import Column

_ADJUSTED = r"adj(?:usted)?[ ._]*close|adjusted"
_CLOSE = r"close|last[ _]price(?: px_last)?|px[ _]last"
_OTHER = r"(?:px_)?(?:open|high|low|volume|bid|ask)|dividends|stock splits|capital gains"
_FIELD = rf"(?P<field>{_ADJUSTED}|{_CLOSE}|{_OTHER})"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (rf"(?P<name>.+?)[ ._]+{_FIELD}", rf"{_FIELD}[ ._]+(?P<name>.+)")
]
_LONGEST = 200
_FIELDS_OF_ONE = 3  # fewer may be tickers, as LOW and OPEN are


def _rank(field: str) -> int:
    """Splits and dividends would pass for falls in a close that is not adjusted for them."""
    is_adjusted, is_close = (re.fullmatch(each, field, re.IGNORECASE) for each in (_ADJUSTED, _CLOSE))
    return 2 if is_adjusted else 1 if is_close else 0


def best_closes(columns: Sequence[Column]) -> list[Column]:
    """Of columns that are headed by a field alone."""
    best = max((_rank(each.header) for each in columns), default=0)
    return [each for each in columns if _rank(each.header) == best]


def series_names(sheet: DataSheet, columns: Sequence[Column]) -> dict[Column, str]:
    """The columns to read. Of `AAPL Open` and `AAPL Close`, only the second is a series, named `AAPL`."""
    fields = [each for each in columns if re.fullmatch(_FIELD, each.header, re.IGNORECASE)]
    if len(fields) >= _FIELDS_OF_ONE and not sheet.named:
        raise sheet.refusal(
            f"the columns {listed(fields)} are quotes of one instrument; give a column of closing prices "
            "for each instrument, or a row for each date and name"
        )
    quotes = max(
        ({each: found for each in columns if (found := form.fullmatch(each.header[:_LONGEST]))}
         for form in _FORMS),
        key=len,
    )  # fmt: skip
    closes: dict[str, Column] = {}
    for column in sorted(quotes, key=lambda each: -_rank(quotes[each]["field"])):
        if _rank(quotes[column]["field"]):
            closes.setdefault(quotes[column]["name"], column)
    names = {}
    for column in columns:
        name = quotes[column]["name"] if column in quotes else ""
        close = closes.get(name)
        if close and close.header != column.header:
            sheet.record(column, "ignored", [f"{close.label!r} is read"])
        else:
            names[column] = name if close else column.label
    return names
