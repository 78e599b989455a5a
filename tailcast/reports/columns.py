"""The columns and figures that many reports share. A record is any object with the fields that are named."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from tailcast.reports.formats import COMPACT, Format, Interval, amount_format, distinct, words
from tailcast.reports.parts import Bar, Choice, Column, Figure, Numbers, Part, Selection

MOST_FIGURES = 4  # The measures that get a headline figure.
UNITS = "In the unit of the input; losses are positive"
CAPITAL = "The value less the expected loss"
UNTAGGED = "(untagged)"
_ERRORS = ("std_error", "integration_error", "lattice_error")

Formats = Format | Sequence[Format]


def pluck(records: Iterable[object], field: str) -> list[Any]:
    """Gives `None` for a record that is `None`, or of a kind that lacks the field."""
    return [getattr(record, field, None) for record in records]


def or_infinite(value: float | None) -> float:
    """Results write an infinite value as `None`."""
    return math.inf if value is None else value


def value_of(record: Any, field: str = "value") -> float | None:
    """Reads a field in which `None` means infinite, except in a measure that a fitted tail does not reach."""
    if record is None or (hasattr(record, "period_years") and record.value is record.interval is None):
        return None
    return or_infinite(getattr(record, field))


def values_of(records: Iterable[object], field: str = "value") -> list[float | None]:
    return [value_of(record, field) for record in records]


def interval_of(record: Any) -> Interval | None:
    """An open end is one on which the data set no bound; but around an infinite value, it is infinite too."""
    ends: Interval | None = getattr(record, "interval", None)
    return (math.inf, None) if ends and ends[0] is None and record.value is None else ends


def amounts(title: str, values: Numbers | None, hint: str = "", **options: Any) -> Column:
    return Column(title, values or (), amount_format(values or ()), hint, **options)


def error(values: Numbers | None, format: Formats | None, title: str = "Std error", **options: Any) -> Column:
    return Column(title, values or (), format, is_error=True, **options)


def interval(values: Sequence[Interval | None], format: Formats, **options: Any) -> Column:
    return Column("95% interval", values, format, is_error=True, **options)


def errors(records: Sequence[object], format: Formats | None, **options: Any) -> list[Column]:
    """Makes a column for each kind of error. Those that the method does not give are empty."""
    return [error(pluck(records, field), format, words(field), **options) for field in _ERRORS]


def estimates(
    title: str, records: Sequence[object], format: Formats | None = None, **options: Any
) -> list[Column]:
    """Makes the columns of the records' values and of their intervals."""
    values = values_of(records)
    format = format or amount_format(values)
    return [Column(title, values, format, **options), interval(list(map(interval_of, records)), format)]


def estimates_with_errors(records: Sequence[object], format: Formats) -> list[Column]:
    values, intervals = estimates("Value", records, format, is_main=True)
    return [values, *errors(records, format), intervals]


def bar_of(records: Sequence[object], name: str = "") -> Bar:
    return Bar(name, pluck(records, "value"), pluck(records, "interval"))


def key_column(by: str, keys: Sequence[str | None]) -> Column:
    return Column(words(by), keys, blank=UNTAGGED)


def error_remark(record: object) -> str:
    sizes = {field: size for field in _ERRORS if (size := getattr(record, field, None)) is not None}
    if not sizes:
        return "no error estimate"
    kinds = [
        field.removesuffix("_error") for field, size in sizes.items() if size or field != "lattice_error"
    ]
    return f"± {replace(COMPACT, digits=2)(sum(sizes.values()))} {' and '.join(kinds or ['lattice'])} error"


def measure_figure(name: str, measure: Any, format: Format = COMPACT) -> Figure:
    """Gives a measure with its error. A summary leaves that to the table of measures."""
    remark = "" if measure.value is None else error_remark(measure)
    return Figure(name, or_infinite(measure.value), remark, format, is_detail=True)


def estimate_figure(name: str, estimate: Any, format: Format = COMPACT, *, is_detail: bool = True) -> Figure:
    """Gives an estimate with its interval."""
    ends = interval_of(estimate)
    remark = f"95%: {replace(format, digits=min(format.digits, 3))(ends)}" if ends else ""
    value = value_of(estimate)
    return Figure(name, "no value" if value is None else value, remark, format, is_detail=is_detail)


def largest(items: Sequence[Any], word: str = "largest", size: Callable[[Any], float] = abs) -> Selection:
    """Keeps the rows whose items have the largest sizes."""
    return Selection(word, lambda top: heapq.nlargest(top, range(len(items)), lambda row: size(items[row])))


def leading_measure(measures: Sequence[Any]) -> int:
    """Finds the measure to show first: the highest finite ES, whose contributions are the steadiest."""
    ranks = [-1 if each.value is None else 1 + each.level if each.kind == "es" else 0 for each in measures]
    return ranks.index(max(ranks))


def per_measure(
    measures: Sequence[object],
    build: Callable[[int], Part],
    first: int = 0,
    name: str = "Measure",
    **options: Any,
) -> Choice:
    return Choice(name, distinct(pluck(measures, "name")), lambda index: [build(index)], first, **options)
