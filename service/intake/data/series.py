"""Histories of prices, spreads or returns: wide, with a column for each series, or long."""

from dataclasses import replace
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from service.intake.data import headers
from service.intake.data.amounts import amount_columns, check_names
from service.intake.data.names import name_column
from service.intake.data.quotes import best_closes, series_names
from service.intake.data.sectors import sectors_in_column, sectors_in_file
from service.intake.data.sheet import DataSheet, reader
from service.intake.tables import Column, Days
from service.intake.tables.cells import TEXT
from service.intake.tables.dates import iso_days
from service.intake.tables.labels import matches
from service.intake.tables.notation import NO_QUOTE
from tailcast.arrays import Floats, Ints

_Fields = dict[str, Any]
_Dates = NDArray[np.datetime64]


@reader
def read_correlation(sheet: DataSheet) -> _Fields:
    if dated_by := _own_dates(sheet):
        fields = _side_by_side(sheet, dated_by)
    else:
        dates = sheet.needed(
            sheet.date_columns(), "the dates", "give a row for each, under the header 'date'"
        )
        days = sheet.take_dates(dates)
        known = days.values[~np.isnat(days.values)]
        names = name_column(sheet) if len(np.unique(known)) < len(known) else None
        fields = _long(sheet, dates, days, names) if names else _wide(sheet, dates, days)
    if file := sheet.submission.sectors:
        series = next(fields[kind] for kind in headers.SERIES if kind in fields)
        fields["sectors"] = sectors_in_file(file, list(series), sheet.limits, sheet.notes)
    return fields


def _own_dates(sheet: DataSheet) -> dict[Column, Column]:
    """The dates to the left of each column of numbers, where dates and numbers take turns."""
    columns = [each for each in sheet.unused("dates", "numbers") if sheet.roles[each] != "period"]
    is_dates = [sheet.contents[each] == "dates" for each in columns]
    if sum(is_dates) < 2 or not is_dates[0] or is_dates[-1] or any(map(all, pairwise(is_dates))):
        return {}
    samples = [sheet.samples[each] for each in compress(columns, is_dates)]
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
        raise sheet.refusal("no column holds numbers; give one for each series, headed by its name")
    sheet.check_size(columns)
    kind = sheet.kind(columns, headers.SERIES)
    series = _read(sheet, columns, kind)
    check_names(sheet, columns)
    if len(set(names.values())) < len(names):
        names = {each: each.label for each in columns}
    return kind, names, series


def _wide(sheet: DataSheet, dates: Column, days: Days) -> _Fields:
    kind, names, series = _columns_of_series(sheet)
    sheet.places.add_list(["dates"], [dates])
    for column, name in names.items():
        sheet.places.add_list([kind, name], [column])
    return {"dates": iso_days(days.values), kind: {names[each]: _with_gaps(series[each]) for each in names}}


def _side_by_side(sheet: DataSheet, dated_by: dict[Column, Column]) -> _Fields:
    """Each series has its own dates, so a row holds different days."""
    kind, names, series = _columns_of_series(sheet)
    for column in names.keys() - dated_by.keys():
        raise sheet.refusal("no column of dates stands to the left of this one; add one", column)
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
    if isinstance(method, dict) and method.get("kind") == "sign" and not sheet.submission.sectors:
        column = sheet.one(sheet.with_role("sector"), "the sectors")
        if column and "sectors" not in sheet.settings:
            sectors = {"sectors": sectors_in_column(sheet, names, column)}
    columns, stated = amount_columns(sheet), sheet.submission.values
    kinds = {each: headers.kind_of(each.header, headers.SERIES) for each in columns}
    likely = [each for each in columns if kinds[each] and stated in (None, kinds[each])]
    likely = best_closes(likely) if all(kinds[each] == "prices" for each in likely) else likely
    column = sheet.needed(likely or columns, "the values", "add one headed 'price', 'spread' or 'return'")
    kind = sheet.kind([column], headers.SERIES)
    values = _read(sheet, [column], kind)[column]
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


def _read(sheet: DataSheet, columns: list[Column], kind: str) -> dict[Column, Floats]:
    quoted = [_without_markers(column) for column in columns]
    numbers, series = sheet.read_numbers(quoted), {}
    for column, found in zip(columns, numbers.values(), strict=True):
        gaps = int(found.is_empty.sum())
        sheet.take(column, found, kind, *[f"{gaps:,} gap{'s' * (gaps > 1)}"] * bool(gaps), has_gaps=True)
        series[column] = found.values
    return series


def _without_markers(column: Column) -> Column:
    is_marker = matches(column, NO_QUOTE)
    text = pc.if_else(pa.array(is_marker), pa.scalar(None, TEXT), column.cells.text)
    return replace(column, cells=replace(column.cells, text=text)) if is_marker.any() else column


def _with_gaps(values: Floats) -> list[float | None]:
    listed: list[float | None] = np.where(np.isnan(values), np.array(None), values).tolist()
    return listed
