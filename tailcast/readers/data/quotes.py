"""Downloads of prices, which have an open, a high, a close and more for each instrument.

The close is known by its word in one of many languages, or else by the numbers: the quotes of one
instrument lie between its high and its low, and its volume is a whole number that leaps about.
"""

import re
from collections.abc import Sequence

import numpy as np

from tailcast.numerics.arrays import Floats, Ints
from tailcast.readers.column_reader import listed
from tailcast.readers.data.headers import SERIES, kind_of, without_accents
from tailcast.readers.data.reader import DataReader
from tailcast.readers.tables import Column, read_dates

_Instruments = dict[str, dict[Column, str]]  # the field of each column, by the instrument's name
# The words are written without accents.
_CLOSE = (
    r"close|closing(?: price)?|close[ /_](?:price|last)|last[ _]price(?: px_last)?|px[ _]last|last|settle"
    r"|schluss(?:kurs)?|zuletzt|letzter|cloture|fermeture|dernier|cierre|ultimo|chiusura|fechamento|fecho"
    r"|zamkniecie|ostatnio|slot(?:koers)?|stangning|kapanis|закрытие|終値|收盘价?|종가"
)
_ADJUSTED = (
    rf"(?:adj(?:usted|\.)?|bereinigter?)[ ._]*(?:{_CLOSE})|adjusted"
    rf"|(?:{_CLOSE})[ ._]*(?:adj\w*\.?|ajust\w+|aggiustata|bereinigt)"
)
_OTHER = (
    r"(?:px_)?(?:open|high|low|volume|bid|ask)|dividends|stock splits|capital gains|vol\.|change %|turnover"
    r"|(?:er(?:o|oe)ffnung|hoch|tief|hochst|tiefst)(?:s?kurs)?|erster|volumen|umsatz|stucke"
    r"|ouverture|(?:plus )?(?:haut|bas)|apertura|abertura|m[ai][xn](?:im[oa]|imum)?|massimo|volumi"
    r"|otwarcie|naj[wn]\w+|wolumen|obrot|opening|hoog|laag"
)
_FIELD = rf"(?P<field>{_ADJUSTED}|{_CLOSE}|{_OTHER})"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (rf"(?P<name>.+?)[ ._:-]+\(?{_FIELD}\)?", rf"{_FIELD}[ ._:-]+\(?(?P<name>.+?)\)?")
]
# Ways to part a header of unknown words into an instrument and a field.
_SPLITS = [
    re.compile(form)
    for form in (
        r"(?P<name>.+)[ ._:-]+(?P<field>.+)",
        r"(?P<name>.+?)[ ._:-]+(?P<field>.+)",
        r"(?P<field>.+?)[ ._:-]+(?P<name>.+)",
        r"(?P<field>.+)[ ._:-]+(?P<name>.+)",
    )
]
_LONGEST = 200
_FIELDS_OF_ONE = 3  # fewer may be tickers, as LOW and OPEN are
_MOST_FIELDS = 12
_FEWEST_ROWS = 10  # in which the numbers can show what they are
_NEAR = 6  # usual steps, within which the quotes of one instrument lie of each other
_LIVELIER = 3  # times the usual step of its prices, which that of a volume exceeds
_WANDERING = 0.15  # the least spread of a close's place between low (0) and high (1)
_LEAPING = 0.15  # the usual step in the logarithm of a volume is larger, and that of a price smaller
_CHOOSE = "To choose, name the columns with the option column (--column)."


def _rank(field: str) -> int:
    """Ranks a header: 2 for an adjusted close, 1 for a close, and otherwise 0.

    Splits and dividends would pass for falls in a close that is not adjusted for them.
    """
    plain = without_accents(field[:_LONGEST]).rstrip("*")
    is_adjusted, is_close = (re.fullmatch(each, plain, re.IGNORECASE) for each in (_ADJUSTED, _CLOSE))
    return 2 if is_adjusted else 1 if is_close else 0


def close_of_one(reader: DataReader, columns: Sequence[Column], rows: Ints | None = None) -> list[Column]:
    """Returns the close among columns that may be one instrument's quotes, or nothing if none shows.

    In a table of several instruments, `rows` are those of one.
    """
    if not 1 < len(columns) <= _MOST_FIELDS:
        return []
    are_prices, best = reader.stated_kind == "prices", max(_rank(each.header) for each in columns)
    is_all_prices = all(kind_of(each.header, SERIES) == "prices" for each in columns)
    if best and (
        are_prices or (reader.stated_kind is None and (is_all_prices or _has_fields_of_one(columns)))
    ):
        return [each for each in columns if _rank(each.header) == best]
    if are_prices and (close := _close_by_numbers(reader, columns, rows)):
        reader.warnings.append(f"By its numbers, {close.label!r} is taken as the close. {_CHOOSE}")
        return [close]
    return []


def series_names(reader: DataReader, columns: Sequence[Column]) -> dict[Column, str]:
    """Returns the columns to read.

    Of `AAPL Open` and `AAPL Close`, only the second is a series, named `AAPL`.
    """
    if _has_fields_of_one(columns) and not reader.named:
        raise reader.refusal(
            f"the columns {listed(columns)} are quotes of one instrument; give the closes of several, "
            "or name those to correlate with the option column (--column)"
        )
    instruments = _by_words(columns)
    closes = {name: max(fields, key=lambda each: _rank(fields[each])) for name, fields in instruments.items()}
    if not reader.named and reader.stated_kind in (None, "prices"):
        grids = _by_layout(columns)
        if closes:  # the other fields need not be known
            for grid in (each for each in grids if each.keys() == closes.keys()):
                instruments = {name: grid[name] | fields for name, fields in instruments.items()}
        elif reader.stated_kind:
            instruments, closes = _closes_by_numbers(reader, grids, columns)
    names = {each: each.label for each in columns}
    for name, close in closes.items():
        for column in instruments[name]:
            if column.header == close.header:
                names[column] = name
            elif names.pop(column, None):
                reader.record(column, "ignored", [f"{close.label!r} is read"])
    return names


def _has_fields_of_one(columns: Sequence[Column]) -> bool:
    headers = (without_accents(each.header[:_LONGEST]).rstrip("*") for each in columns)
    return sum(bool(re.fullmatch(_FIELD, header, re.IGNORECASE)) for header in headers) >= _FIELDS_OF_ONE


def _instruments(columns: Sequence[Column], form: re.Pattern[str]) -> _Instruments:
    instruments: _Instruments = {}
    for column in columns:
        if found := form.fullmatch(without_accents(column.header[:_LONGEST])):
            name = column.header[found.start("name") : found.end("name")].strip(" ._:-")
            instruments.setdefault(name, {})[column] = found["field"]
    return instruments


def _by_words(columns: Sequence[Column]) -> _Instruments:
    """Returns the instruments that have a close under a known word."""
    found = max(
        (_instruments(columns, form) for form in _FORMS), key=lambda each: sum(map(len, each.values()))
    )
    return {name: fields for name, fields in found.items() if any(map(_rank, fields.values()))}


def _by_layout(columns: Sequence[Column]) -> list[_Instruments]:
    """Returns the ways to see several instruments that each have the same fields, in whatever words."""
    grids = []
    for form in _SPLITS:
        found = {name: fields for name, fields in _instruments(columns, form).items() if len(fields) > 1}
        layouts = {tuple(fields.values()) for fields in found.values()}
        if len(found) > 1 and len(layouts) == 1 and len(layouts.pop()) <= _MOST_FIELDS and found not in grids:
            grids.append(found)
    return grids


def _closes_by_numbers(
    reader: DataReader, grids: list[_Instruments], columns: Sequence[Column]
) -> tuple[_Instruments, dict[str, Column]]:
    """Finds the closes by their numbers, in the same field for all instruments.

    A table that is all of one instrument is warned of.
    """
    for instruments in grids:
        closes = [_close_by_numbers(reader, list(fields)) for fields in instruments.values()]
        chosen = [fields[close] for fields, close in zip(instruments.values(), closes, strict=True) if close]
        if len(chosen) == len(closes):
            field = max(chosen, key=chosen.count)
            reader.warnings.append(
                f"Each instrument seems to have several quotes, and by its numbers {field!r} is taken as the "
                f"close. {_CHOOSE}"
            )
            return instruments, {
                name: each for name, fields in instruments.items() for each in fields if fields[each] == field
            }
    if len(columns) <= _MOST_FIELDS and _close_by_numbers(reader, columns):
        reader.warnings.append(
            f"The columns {listed(columns)} seem to be quotes of one instrument. {_CHOOSE}"
        )
    return {}, {}


def _close_by_numbers(
    reader: DataReader, columns: Sequence[Column], rows: Ints | None = None
) -> Column | None:
    """Returns the close, or `None` unless these look like the quotes of one instrument."""
    table = np.column_stack([each.values for each in reader.read_numbers(columns).values()])
    table = table[_in_time_order(reader, np.arange(len(table)) if rows is None else rows)]
    is_used = (table > 0).mean(axis=0) > (table <= 0).mean(axis=0) * 4  # dividends and changes are no quotes
    table = table[:, is_used][(table[:, is_used] > 0).all(axis=1)]
    if len(table) < _FEWEST_ROWS or not is_used.any():
        return None
    logs, is_whole = np.log(table), (table == np.round(table)).all(axis=0)
    steps = np.abs(np.diff(logs, axis=0)).mean(axis=0)
    anchor = int(steps.argmin())
    if steps[anchor] > _LEAPING:
        return None
    is_near = np.abs(logs - logs[:, [anchor]]).mean(axis=0) <= _NEAR * steps[anchor]
    is_volume = is_whole & (steps > (_LEAPING if is_whole[anchor] else _LIVELIER * steps[anchor]))
    quotes = logs[:, is_near]
    low, high = quotes.min(axis=1, keepdims=True), quotes.max(axis=1, keepdims=True)
    is_edge = (quotes == low).all(axis=0) | (quotes == high).all(axis=0)
    # The maturities of a curve lie between its ends too, but each keeps its place.
    places = (quotes - low) / np.where(high > low, high - low, 1)
    has_range = is_edge.sum() == 2 and (places.std(axis=0) > _WANDERING).any()
    has_volume = is_volume.any() and (is_near | is_volume).all()
    if not (has_range or (has_volume and (is_near.sum() > 1 or steps[is_volume].min() > _LEAPING))):
        return None
    inner = np.flatnonzero(~is_edge) if has_range else np.arange(quotes.shape[1])
    close = inner[-1]  # as nearly all sources order them
    if len(inner) > 1 and _follows(quotes[:, inner[0]], quotes[:, close]):
        close = inner[0]
    return columns[int(np.flatnonzero(is_used)[is_near][close])]


def _in_time_order(reader: DataReader, rows: Ints) -> Ints:
    for column, content in reader.contents.items():
        if content == "dates":
            return rows[np.argsort(read_dates(reader.table, column).values[rows], kind="stable")]
    return rows


def _follows(close: Floats, opening: Floats) -> bool:
    """Returns whether each opening is clearly nearer to the close of the day before than the reverse."""
    return bool(1.5 * np.abs(opening[1:] - close[:-1]).mean() < np.abs(close[1:] - opening[:-1]).mean())
