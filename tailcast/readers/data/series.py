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
from tailcast.readers.data.sectors import sectors_in_column, sectors_in_file
from tailcast.readers.data.sheet import DataSheet, reader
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


@reader("date", "period", "name", "price", "spread", "return", "value", "sector")
def read_correlation(sheet: DataSheet) -> _Fields:
    if dated_by := _own_dates(sheet):
        fields = _side_by_side(sheet, dated_by)
    else:
        dates, days = _dates(sheet)
        known = days.values[~np.isnat(days.values)]
        is_long = len(np.unique(known)) < len(known) or any(map(sheet.is_mapped, sheet.with_role("name")))
        if dates and is_long and (names := _naming_column(sheet, known)):
            fields = _long(sheet, dates, days, names)
        else:
            fields = _wide(sheet, dates, days)
    kind = next(kind for kind in headers.SERIES if kind in fields)
    fields[kind] = _moving(sheet, kind, fields[kind])
    if file := sheet.submission.sectors:
        fields["sectors"] = sectors_in_file(sheet, file, list(fields[kind]))
    return fields


def _dates(sheet: DataSheet) -> tuple[Column | None, Days]:
    """Correlations need only the order of the rows, so a history without dates is given some."""
    first = sheet.table.columns[0]
    if not sheet.date_columns() and _is_rising(sheet, first) and all(map(is_date, sheet.samples[first])):
        sheet.contents[first] = "dates"  # years
    numbering = numbering_column(sheet)
    if sheet.date_columns() and not numbering:
        column = sheet.needed(sheet.date_columns(), "the dates", "date")
        return column, sheet.take_dates(column)
    if numbering:
        counts, months = take_periods(sheet, numbering, "dates"), months_in(numbering.header)
        if (counts % 1).any():  # such as 2019.01, which shows only the order
            counts = np.unique(counts, return_inverse=True)[1].astype(float)
        elif months and months > 1 / 28:  # longer than a day
            return numbering, days_after(counts * months)
    else:
        if any(len(set(sheet.samples[each])) < len(sheet.samples[each]) for each in sheet.unused("text")):
            sheet.needed([], "the dates", "date", "period")  # a row for each name and period
        if _is_rising(sheet, first):
            sheet.record(first, "ignored", ["it labels the rows"])
        counts = np.arange(len(sheet.table.rows), dtype=float)
    sheet.cautions.append(
        "No column holds dates, so each step is taken as one trading day, oldest first. The annual "
        "volatilities, window_years and the weights of the exponential method rest on that. If a column "
        "has the dates, name it with the option map (--map date=...)."
    )
    return numbering, trading_days(counts)


def _is_rising(sheet: DataSheet, column: Column) -> bool:
    """As a count of time is, in whatever notation."""
    if sheet.contents[column] != "numbers" or column in sheet.named or len(sheet.table.columns) < 3:
        return False
    return bool((np.diff(sheet.read_numbers([column])[column].values) > 0).all())


def _naming_column(sheet: DataSheet, days: _Dates) -> Column | None:
    """A table in which most dates repeat needs one. In any other, a repeated date is a fault."""
    if (column := name_column(sheet)) or 2 * len(np.unique(days)) > len(days):
        return column
    return sheet.needed([], "the names, although the dates repeat", "name")


def _moving(sheet: DataSheet, kind: str, series: dict[str, list[float | None]]) -> _Fields:
    """Without the series that are empty or constant, as a pegged rate is, since they have no correlation."""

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
    sheet.cautions.append(
        f"Left out, since a series that is empty or constant has no correlation: {listed_names(still)}."
    )
    left_out = set(still)
    return {name: values for name, values in series.items() if name not in left_out}


def _own_dates(sheet: DataSheet) -> dict[Column, Column]:
    """The dates to the left of each column of numbers, where dates and numbers take turns."""
    columns = [each for each in sheet.unused("dates", "numbers") if sheet.roles[each] != "period"]
    is_dates = [sheet.contents[each] == "dates" for each in columns]
    if sum(is_dates) < 2 or not is_dates[0] or is_dates[-1] or any(map(all, pairwise(is_dates))):
        return {}
    samples = [sheet.samples[each] for each in compress(columns, is_dates)]
    if any(map(sheet.is_mapped, compress(columns, is_dates))):
        return {}
    if sheet.with_role("name") or any(2 * len(set(each)) <= len(each) for each in samples):
        return {}  # a long table, or one with a maturity
    dated_by = {}
    for column, holds_dates in zip(columns, is_dates, strict=True):
        if holds_dates:
            dates = column
        else:
            dated_by[column] = dates
    return dated_by


def _columns_of_series(sheet: DataSheet) -> tuple[str, dict[Column, str], dict[Column, Floats]]:
    """What they hold, their names and their values."""
    names = series_names(sheet, amount_columns(sheet))
    if not (columns := list(names)):
        raise sheet.refusal("no column holds numbers; name the series with the option column (--column)")
    sheet.check_size(columns)
    kind, series = _read(sheet, columns)
    labels = column_names(sheet, columns)
    return kind, names if len(set(map(folded, names.values()))) == len(names) else labels, series


def _wide(sheet: DataSheet, dates: Column | None, days: Days) -> _Fields:
    kind, names, series = _columns_of_series(sheet)
    if dates:
        sheet.places.add_list(["dates"], [dates])
    for column, name in names.items():
        sheet.places.add_list([kind, name], [column])
    return {"dates": iso_days(days.values), kind: {names[each]: _with_gaps(series[each]) for each in names}}


def _side_by_side(sheet: DataSheet, dated_by: dict[Column, Column]) -> _Fields:
    """Each series has its own dates, so a row holds different days."""
    kind, names, series = _columns_of_series(sheet)
    for column in names.keys() - dated_by.keys():
        raise sheet.refusal(
            "no column of dates stands to the left of this one; name the series to read with the "
            "option column (--column)",
            column,
        )
    days = {each: sheet.take_dates(dated_by[each], has_gaps=np.isnan(series[each])).values for each in names}
    sheet.refuse_faults()
    distinct = np.unique(np.concatenate([each[~np.isnat(each)] for each in days.values()]))
    sheet.limits.check("max_observations", len(names) * len(distinct), "series times dates")
    spread = {}
    for column, name in names.items():
        own = np.flatnonzero(~np.isnat(days[column]))
        rows = _rows_by_day(sheet, dated_by[column], own, days[column], distinct)
        sheet.places.add_list([kind, name], [column], rows)
        spread[name] = _with_gaps(np.append(series[column], np.nan)[rows])
    return {"dates": iso_days(distinct), kind: spread}


def _rows_by_day(sheet: DataSheet, dates: Column, own: Ints, days: _Dates, distinct: _Dates) -> Ints:
    """Which of a series' `own` rows has each of the distinct days, or -1."""
    places, rows = np.searchsorted(distinct, days[own]), np.full(len(distinct), -1)
    taken, firsts = np.unique(places, return_index=True)
    rows[taken] = own[firsts]
    for index in np.flatnonzero(rows[places] != own)[:1].tolist():
        detail = f"row {sheet.table.rows[rows[places[index]]]} has the same name and day; keep one"
        sheet.faults.append(sheet.table.fault(own[index], dates, detail))
    return rows


def _long(sheet: DataSheet, dates: Column, days: Days, naming: Column) -> _Fields:
    names = sheet.take_labels(naming, "names of the series")
    sheet.caution_on_case(naming, names)
    sectors = {}
    method = sheet.settings.get("method")
    is_by_sector = isinstance(method, dict) and method.get("kind") == "sign"
    if (
        is_by_sector or any(map(sheet.is_mapped, sheet.with_role("sector")))
    ) and not sheet.submission.sectors:
        column = sheet.one(sheet.with_role("sector"), "the sectors")
        if column and "sectors" not in sheet.settings:
            sectors = {"sectors": sectors_in_column(sheet, names, column)}
    columns, stated = amount_columns(sheet), stated_kind(sheet, headers.SERIES)
    kinds = {each: headers.kind_of(each.header, headers.SERIES) for each in columns}
    likely = [each for each in columns if kinds[each] and stated in (None, kinds[each])]
    if not sheet.named and all(kinds[each] == "prices" for each in likely):
        longest = np.flatnonzero(names.codes == np.bincount(names.codes + 1).argmax() - 1)
        likely = close_of_one(sheet, likely or columns, longest) or likely
    column = sheet.needed(
        columns if sheet.named else likely or columns, "the values", "price", "spread", "return"
    )
    kind, read = _read(sheet, [column])
    values = read[column]
    sheet.refuse_faults()

    distinct, firsts = np.unique(days.values, return_index=True)
    sheet.limits.check("max_observations", len(names.names) * len(distinct), "series times dates")
    owned = np.split(np.argsort(names.codes, kind="stable"), np.cumsum(np.bincount(names.codes))[:-1])
    sheet.places.add_list(["dates"], [dates], firsts)
    padded, series = np.append(values, np.nan), {}
    for name, own in zip(names.names, owned, strict=True):
        rows = _rows_by_day(sheet, dates, own, days.values, distinct)
        sheet.places.add_list([kind, name], [column], rows)
        series[name] = _with_gaps(padded[rows])
    return {"dates": iso_days(distinct), kind: series, **sectors}


def _read(sheet: DataSheet, columns: list[Column]) -> tuple[str, dict[Column, Floats]]:
    """What the columns hold, and their values."""
    quoted = [_without_markers(column) for column in columns]
    numbers = dict(zip(columns, sheet.read_numbers(quoted).values(), strict=True))
    for column, found in numbers.items():
        sheet.without_codes(column, found, is_sample=False)
    kind = settled_kind(sheet, numbers, headers.SERIES)
    for column, found in numbers.items():
        gaps = int(found.is_empty.sum())
        notes = [f"{gaps:,} {'gaps' if gaps > 1 else 'gap'}"] if gaps else []
        sheet.take(column, found, kind, *notes, has_gaps=True)
    return kind, {column: found.values for column, found in numbers.items()}


def _without_markers(column: Column) -> Column:
    is_marker = matches(column, NO_QUOTE)
    text = pc.if_else(pa.array(is_marker), pa.scalar(None, TEXT), column.cells.text)
    return replace(column, cells=replace(column.cells, text=text)) if is_marker.any() else column


def _with_gaps(values: Floats) -> list[float | None]:
    checkpoint()
    listed: list[float | None] = np.where(np.isnan(values), np.array(None), values).tolist()
    return listed
