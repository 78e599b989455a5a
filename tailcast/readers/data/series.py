"""Histories of prices, spreads or returns: wide, with a column for each series, or long."""

from dataclasses import replace
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailcast.analyses.correlation.faults import listed as listed_names
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast.readers.data import headers
from tailcast.readers.data.amounts import amount_columns, column_names
from tailcast.readers.data.kinds import settled_kind, stated_kind
from tailcast.readers.data.names import name_column
from tailcast.readers.data.periods import days_after, months_in, numbering_column, take_periods, trading_days
from tailcast.readers.data.quotes import close_of_one, series_names
from tailcast.readers.data.reader import DataReader, reads_table
from tailcast.readers.data.sectors import sectors_in_column, sectors_in_file
from tailcast.readers.tables import Column, Days
from tailcast.readers.tables.calendar import is_date
from tailcast.readers.tables.cells import TEXT
from tailcast.readers.tables.dates import iso_days
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.labels import matches
from tailcast.readers.tables.notation import NO_QUOTE

_Fields = dict[str, Any]
_Dates = NDArray[np.datetime64]
_FEWEST_QUOTES = 3  # that can show a series to be constant
_ROUNDING = 1e-12


@reads_table("date", "period", "name", "price", "spread", "return", "value", "sector")
def read_correlation(reader: DataReader) -> _Fields:
    if dated_by := _own_dates(reader):
        fields = _side_by_side(reader, dated_by)
    else:
        dates, days = _dates(reader)
        known = days.values[~np.isnat(days.values)]
        is_long = len(np.unique(known)) < len(known) or any(map(reader.is_mapped, reader.with_role("name")))
        if dates and is_long and (names := _naming_column(reader, known)):
            fields = _long(reader, dates, days, names)
        else:
            fields = _wide(reader, dates, days)
    kind = next(kind for kind in headers.SERIES if kind in fields)
    fields[kind] = _moving(reader, kind, fields[kind])
    if file := reader.submission.sectors:
        fields["sectors"] = sectors_in_file(reader, file, list(fields[kind]))
    return fields


def _dates(reader: DataReader) -> tuple[Column | None, Days]:
    """Returns the column of dates, if any, and each row's day.

    Correlations need only the order of the rows, so a history without dates is given some.
    """
    first = reader.table.columns[0]
    if not reader.date_columns() and _is_rising(reader, first) and all(map(is_date, reader.samples[first])):
        reader.contents[first] = "dates"  # years
    numbering = numbering_column(reader)
    if reader.date_columns() and not numbering:
        column = reader.needed(reader.date_columns(), "the dates", "date")
        return column, reader.take_dates(column)
    if numbering:
        counts, months = take_periods(reader, numbering, "dates"), months_in(numbering.header)
        if (counts % 1).any():  # such as 2019.01, which shows only the order
            counts = np.unique(counts, return_inverse=True)[1].astype(float)
        elif months and months > 1 / 28:  # longer than a day
            return numbering, days_after(counts * months)
    else:
        if any(len(set(reader.samples[each])) < len(reader.samples[each]) for each in reader.unused("text")):
            reader.needed([], "the dates", "date", "period")  # a row for each name and period
        if _is_rising(reader, first):
            reader.record(first, "ignored", ["it labels the rows"])
        counts = np.arange(len(reader.table.rows), dtype=float)
    reader.warnings.append(
        "No column holds dates, so each step is taken as one trading day, oldest first. The annual "
        "volatilities, window_years and the weights of the exponential method rest on that. If a column "
        "has the dates, name it with the option map (--map date=...)."
    )
    return numbering, trading_days(counts)


def _is_rising(reader: DataReader, column: Column) -> bool:
    """Returns whether the column rises throughout, as a count of time does in whatever notation."""
    if reader.contents[column] != "numbers" or column in reader.named or len(reader.table.columns) < 3:
        return False
    return bool((np.diff(reader.read_numbers([column])[column].values) > 0).all())


def _naming_column(reader: DataReader, days: _Dates) -> Column | None:
    """Returns the column that names each row's series, if any.

    A table in which most dates repeat needs one. In any other, a repeated date is a fault.
    """
    if (column := name_column(reader)) or 2 * len(np.unique(days)) > len(days):
        return column
    return reader.needed([], "the names, although the dates repeat", "name")


def _moving(reader: DataReader, kind: str, series: dict[str, list[float | None]]) -> _Fields:
    """Drops the series that are empty or constant, as a pegged rate is, since they have no correlation."""

    def is_still(values: Floats) -> bool:
        checkpoint()
        quoted = np.flatnonzero(~np.isnan(values))
        if len(quoted) < _FEWEST_QUOTES or (kind == "prices" and (values <= 0).any()):
            return not len(quoted)
        levels = np.log(values[quoted]) if kind == "prices" else values[quoted]
        moves = levels if kind == "returns" else np.diff(levels)
        return bool(np.ptp(moves) <= _ROUNDING * np.abs(levels).max())

    still = [name for name, values in series.items() if is_still(np.array(values, float))]
    if not still or len(series) - len(still) < 2:
        return series  # the analysis then names the series that is at fault
    reader.warnings.append(
        f"Left out, since a series that is empty or constant has no correlation: {listed_names(still)}."
    )
    left_out = set(still)
    return {name: values for name, values in series.items() if name not in left_out}


def _own_dates(reader: DataReader) -> dict[Column, Column]:
    """Returns the dates to the left of each column of numbers, where dates and numbers take turns."""
    columns = [each for each in reader.unused("dates", "numbers") if reader.roles[each] != "period"]
    is_dates = [reader.contents[each] == "dates" for each in columns]
    if sum(is_dates) < 2 or not is_dates[0] or is_dates[-1] or any(map(all, pairwise(is_dates))):
        return {}
    samples = [reader.samples[each] for each in compress(columns, is_dates)]
    if any(map(reader.is_mapped, compress(columns, is_dates))):
        return {}
    if reader.with_role("name") or any(2 * len(set(each)) <= len(each) for each in samples):
        return {}  # a long table, or one with a maturity
    dated_by = {}
    for column, holds_dates in zip(columns, is_dates, strict=True):
        if holds_dates:
            dates = column
        else:
            dated_by[column] = dates
    return dated_by


def _columns_of_series(reader: DataReader) -> tuple[str, dict[Column, str], dict[Column, Floats]]:
    """Returns what the columns of series hold, their names and their values."""
    names = series_names(reader, amount_columns(reader))
    if not (columns := list(names)):
        raise reader.refusal("no column holds numbers; name the series with the option column (--column)")
    reader.check_size(columns)
    kind, series = _read(reader, columns)
    labels = column_names(reader, columns)
    return kind, names if len(set(map(folded, names.values()))) == len(names) else labels, series


def _wide(reader: DataReader, dates: Column | None, days: Days) -> _Fields:
    kind, names, series = _columns_of_series(reader)
    if dates:
        reader.locator.add_list(["dates"], [dates])
    for column, name in names.items():
        reader.locator.add_list([kind, name], [column])
    return {"dates": iso_days(days.values), kind: {names[each]: _with_gaps(series[each]) for each in names}}


def _side_by_side(reader: DataReader, dated_by: dict[Column, Column]) -> _Fields:
    """Reads series that each have their own dates, so that a row holds different days."""
    kind, names, series = _columns_of_series(reader)
    for column in names.keys() - dated_by.keys():
        raise reader.refusal(
            "no column of dates stands to the left of this one; name the series to read with the "
            "option column (--column)",
            column,
        )
    days = {each: reader.take_dates(dated_by[each], has_gaps=np.isnan(series[each])).values for each in names}
    reader.refuse_faults()
    distinct = np.unique(np.concatenate([each[~np.isnat(each)] for each in days.values()]))
    reader.limits.check("max_observations", len(names) * len(distinct), "series times dates")
    spread = {}
    for column, name in names.items():
        own = np.flatnonzero(~np.isnat(days[column]))
        rows = _rows_by_day(reader, dated_by[column], own, days[column], distinct)
        reader.locator.add_list([kind, name], [column], rows)
        spread[name] = _with_gaps(np.append(series[column], np.nan)[rows])
    return {"dates": iso_days(distinct), kind: spread}


def _rows_by_day(reader: DataReader, dates: Column, own: Ints, days: _Dates, distinct: _Dates) -> Ints:
    """Returns which of a series' `own` rows has each of the distinct days, or -1."""
    places, rows = np.searchsorted(distinct, days[own]), np.full(len(distinct), -1)
    taken, firsts = np.unique(places, return_index=True)
    rows[taken] = own[firsts]
    for index in np.flatnonzero(rows[places] != own)[:1].tolist():
        detail = f"row {reader.table.rows[rows[places[index]]]} has the same name and day; keep one"
        reader.faults.append(reader.table.fault(own[index], dates, detail))
    return rows


def _long(reader: DataReader, dates: Column, days: Days, naming: Column) -> _Fields:
    names = reader.take_labels(naming, "names of the series")
    reader.warn_of_case(naming, names)
    sectors = {}
    method = reader.settings.get("method")
    is_by_sector = isinstance(method, dict) and method.get("kind") == "sign"
    if (
        is_by_sector or any(map(reader.is_mapped, reader.with_role("sector")))
    ) and not reader.submission.sectors:
        column = reader.one(reader.with_role("sector"), "the sectors")
        if column and "sectors" not in reader.settings:
            sectors = {"sectors": sectors_in_column(reader, names, column)}
    columns, stated = amount_columns(reader), stated_kind(reader, headers.SERIES)
    kinds = {each: headers.kind_of(each.header, headers.SERIES) for each in columns}
    likely = [each for each in columns if kinds[each] and stated in (None, kinds[each])]
    if not reader.named and all(kinds[each] == "prices" for each in likely):
        longest = np.flatnonzero(names.codes == np.bincount(names.codes + 1).argmax() - 1)
        likely = close_of_one(reader, likely or columns, longest) or likely
    column = reader.needed(
        columns if reader.named else likely or columns, "the values", "price", "spread", "return"
    )
    kind, read = _read(reader, [column])
    values = read[column]
    reader.refuse_faults()

    distinct, firsts = np.unique(days.values, return_index=True)
    reader.limits.check("max_observations", len(names.names) * len(distinct), "series times dates")
    owned = np.split(np.argsort(names.codes, kind="stable"), np.cumsum(np.bincount(names.codes))[:-1])
    reader.locator.add_list(["dates"], [dates], firsts)
    padded, series = np.append(values, np.nan), {}
    for name, own in zip(names.names, owned, strict=True):
        rows = _rows_by_day(reader, dates, own, days.values, distinct)
        reader.locator.add_list([kind, name], [column], rows)
        series[name] = _with_gaps(padded[rows])
    return {"dates": iso_days(distinct), kind: series, **sectors}


def _read(reader: DataReader, columns: list[Column]) -> tuple[str, dict[Column, Floats]]:
    """Returns what the columns hold, and their values."""
    quoted = [_without_markers(column) for column in columns]
    numbers = dict(zip(columns, reader.read_numbers(quoted).values(), strict=True))
    for column, found in numbers.items():
        reader.without_codes(column, found, is_sample=False)
    kind = settled_kind(reader, numbers, headers.SERIES)
    for column, found in numbers.items():
        gaps = int(found.is_empty.sum())
        notes = [f"{gaps:,} {'gaps' if gaps > 1 else 'gap'}"] if gaps else []
        reader.take(column, found, kind, *notes, has_gaps=True)
    return kind, {column: found.values for column, found in numbers.items()}


def _without_markers(column: Column) -> Column:
    is_marker = matches(column, NO_QUOTE)
    text = pc.if_else(pa.array(is_marker), pa.scalar(None, TEXT), column.cells.text)
    return replace(column, cells=replace(column.cells, text=text)) if is_marker.any() else column


def _with_gaps(values: Floats) -> list[float | None]:
    checkpoint()
    listed: list[float | None] = np.where(np.isnan(values), np.array(None), values).tolist()
    return listed
