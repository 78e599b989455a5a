"""Tables of losses or P&L: for measure, acceptability, tail, operational-risk and backtest."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Floats
from tailcast.readers.data import headers
from tailcast.readers.data.amounts import (
    adds_up,
    amount_columns,
    check_one_unit,
    column_names,
    leave_out_summaries,
)
from tailcast.readers.data.forecasts import take_forecasts, var_column
from tailcast.readers.data.outcomes import (
    are_prices,
    leave_out_margins,
    outcome_column,
    sample_kind,
    take_outcomes,
)
from tailcast.readers.data.periods import numbering_column, take_periods
from tailcast.readers.data.probabilities import LAW_ROLES, law_column, take_probabilities
from tailcast.readers.data.quotes import close_of_one
from tailcast.readers.data.sheet import DataSheet, reader
from tailcast.readers.tables import Column, Days, Numbers
from tailcast.readers.tables.dates import iso_days
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.labels import Labels
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault

_Fields = dict[str, Any]
_OF_A_SAMPLE = ("loss", "pnl", "return", "price", "date")
_OF_A_LAW = (*_OF_A_SAMPLE, "probability", "weight", "density", "cdf", "exceedance", "scenario")


@reader(*_OF_A_LAW)
def read_measure(sheet: DataSheet) -> _Fields:
    return _read_scenarios(sheet, has_positions=not are_prices(sheet))


@reader(*_OF_A_LAW)
def read_acceptability(sheet: DataSheet) -> _Fields:
    return _read_scenarios(sheet, has_positions=False)


@reader(*_OF_A_SAMPLE, "group")
def read_losses(sheet: DataSheet) -> _Fields:
    """For tail and operational-risk."""
    fields, by = dict[str, Any](), sheet.submission.by
    if groups := sheet.find("the option by", by) if by else sheet.one(sheet.with_role("group"), "the groups"):
        labels = sheet.take_classes(groups, "groups")
        sheet.places.add_list(["groups"], [groups])
        fields["groups"] = labels.listed()
    for column in sheet.with_role(*LAW_ROLES):
        if column not in sheet.named:
            sheet.record(column, "ignored")
            sheet.cautions.append(f"The column {column.label!r} is not read: every loss counts alike.")
    days = _days(sheet)
    column = outcome_column(sheet, amount_columns(sheet))
    numbers = _read(sheet, [column], is_history=days is not None)
    kind, values = take_outcomes(sheet, column, numbers[column], days)
    if days is not None:
        fields |= {"dates": iso_days(days.values)} | _whole_periods(sheet, days)
    for column in sheet.unused("text") if groups is None else ():
        if len(set(sheet.samples[column])) < len(sheet.samples[column]):
            sheet.record(column, "ignored", ["to group the losses by it, set the option by"])
    return _kept(sheet, {kind: values.tolist()} | fields)


@reader(*_OF_A_SAMPLE, "var")
def read_backtest(sheet: DataSheet) -> _Fields:
    days, var = _days(sheet), var_column(sheet)
    fields: _Fields = {} if days is None else {"dates": iso_days(days.values)}
    column = outcome_column(sheet, amount_columns(sheet))
    numbers = _read(sheet, [column, var] if var else [column], is_history=False)
    if not are_prices(sheet):
        leave_out_margins(sheet, np.any([each.is_empty for each in numbers.values()], axis=0))
    kind, values = take_outcomes(sheet, column, numbers[column], days, var)
    if var:
        if are_prices(sheet):  # the first VaR needs no value, but its price does
            leave_out_margins(sheet, numbers[var].is_empty | sheet.is_left_out)
            sheet.notes.append("The VaR is compared with returns, so it must be a fraction of the price.")
        elif numbers[var].is_scaled.any() != numbers[column].is_scaled.any():
            sheet.cautions.append(f"Only one of {column.label!r} and {var.label!r} has a unit such as %.")
        fields |= take_forecasts(sheet, var, numbers[var])
    if sheet.settings.get("level") is None and "level" not in fields:
        raise sheet.refusal("nothing says the VaR's level; set level (--level 99%)")
    return _kept(sheet, {kind: values.tolist()} | fields)


def _read_scenarios(sheet: DataSheet, has_positions: bool) -> _Fields:
    """A row for each scenario, with one outcome or with one for each position."""
    is_history = "dates" in sheet.contents.values()
    days = _days(sheet) if are_prices(sheet) else None
    for column in sheet.unused("dates", "text"):
        if sheet.is_mapped(column):
            sheet.record(column, "labels of the rows")
    law = None if are_prices(sheet) else law_column(sheet)
    columns, total = amount_columns(sheet), None
    if has_positions and len(columns) > 1:
        sheet.check_size(columns)
    if not has_positions or len(columns) < 2 or (not sheet.named and close_of_one(sheet, columns)):
        columns = [outcome_column(sheet, columns)]
    numbers = sheet.read_numbers([*columns, law] if law else columns)
    if len(columns) > 1 and not sheet.named:
        total = _total_column(sheet, columns, numbers)
        if total and len(columns) == 2:
            columns, total = [total], None
        elif not total and any(headers.is_outcome(each.header) for each in columns):
            columns = [outcome_column(sheet, columns)]
    columns = [each for each in columns if each is not total]
    if not law:
        _leave_out_gaps(sheet, {each: numbers[each] for each in columns}, is_history)
    if len(columns) > 1:
        fields, values = _matrix(sheet, columns, total, numbers)
    else:
        kind, values = take_outcomes(sheet, columns[0], numbers[columns[0]], days)
        fields = {kind: values.tolist()}
    _check_one_row_each(sheet)
    if law:
        fields["probabilities"] = take_probabilities(sheet, law, numbers[law], values)
    return _kept(sheet, fields)


def _read(sheet: DataSheet, columns: Sequence[Column], is_history: bool) -> dict[Column, Numbers]:
    numbers = sheet.read_numbers(columns)
    _leave_out_gaps(sheet, numbers, is_history)
    return numbers


def _leave_out_gaps(sheet: DataSheet, numbers: Mapping[Column, Numbers], is_history: bool) -> None:
    """The rows with a code for a missing value, and the empty rows at the ends of a history."""
    is_sample = not are_prices(sheet)
    is_code = np.any([sheet.without_codes(each, numbers[each], is_sample) for each in numbers], axis=0)
    if is_history and is_sample:
        leave_out_margins(sheet, np.all([each.is_empty for each in numbers.values()], axis=0))
    sheet.leave_out(is_code, "a code stands for a missing value")


def _kept(sheet: DataSheet, fields: _Fields) -> _Fields:
    """Without the rows that are left out."""
    if not sheet.is_left_out.any():
        return fields
    if sheet.is_left_out.all():
        raise sheet.refusal("no row has all the values that are needed; give some")
    sheet.places.kept = np.flatnonzero(~sheet.is_left_out)
    by_row = fields.keys() & {*headers.SIGNS, "var", "dates", "groups", "probabilities"}
    return fields | {name: list(compress(fields[name], ~sheet.is_left_out)) for name in by_row}


def _total_column(
    sheet: DataSheet, columns: list[Column], numbers: Mapping[Column, Numbers]
) -> Column | None:
    """The one that adds up the others. Any that only seems to is refused, or it would count twice."""

    def is_sum(column: Column) -> bool:
        return adds_up(column, [each for each in columns if each is not column], numbers)

    outcomes = [each for each in columns if headers.is_outcome(each.header)]
    totals = [each for each in columns if each in outcomes or headers.is_total(each.header)]
    if len(totals) == 1 and is_sum(totals[0]):
        return totals[0]
    if outcomes:
        return None
    remedy = "name the columns to read with the option column (--column)"
    if totals:
        raise sheet.refusal(
            f"this is headed as a total, but is not the sum of the others; {remedy}", totals[0]
        )
    for column in (columns[-1], columns[0]) if min(len(columns), len(sheet.table.rows)) > 2 else ():
        if is_sum(column):
            raise sheet.refusal(f"this is the sum of the other columns; {remedy}", column)
    return None


def _matrix(
    sheet: DataSheet, columns: list[Column], total: Column | None, numbers: Mapping[Column, Numbers]
) -> tuple[_Fields, Floats]:
    """The request's fields, and the sum of each row."""
    telling = [total] if total and headers.kind_of(total.header, headers.SIGNS) else []
    if not telling or all(headers.kind_of(column.header, headers.SIGNS) for column in columns):
        telling += columns
    values = np.column_stack([numbers[column].values for column in columns])
    leave_out_summaries(sheet, values.sum(axis=1), columns)
    sign = sample_kind(sheet, {each: numbers[each] for each in telling})
    if total:
        sheet.record(total, "ignored", ["it is the sum of the positions"])
    for column in columns:
        sheet.take(column, numbers[column], sign, "a position")
        if sheet.roles[column] == "var" and not sheet.named:
            sheet.cautions.append(f"The column {column.label!r} is added in as a position; is it one?")
    names = list(column_names(sheet, columns).values())
    check_one_unit(sheet, columns)
    sheet.places.add_matrix(sign, columns)
    sheet.places.add_list(["positions"], columns, np.full(len(columns), -1))
    positions = _positions(names, sheet.settings.pop("positions", []))
    return {sign: values.tolist(), "positions": positions}, values.sum(axis=1)


def _positions(names: list[str], stated: Any) -> list[Any]:
    """The settings may give tags to any of the columns, by its header and in any order."""
    if not isinstance(stated, list) or not all(isinstance(each, dict) for each in stated):
        raise InvalidRequest([Fault.at("positions", detail="positions must be a list of objects with an id")])
    positions, seen = {folded(name): {"id": name} for name in names}, set[str]()
    for index, position in enumerate(stated):
        name = str(position.get("id", ""))[:1000]
        if folded(name) not in positions or folded(name) in seen:
            hint = suggestion(name, names)
            cause = "comes twice; keep one" if folded(name) in seen else f"heads no position's column; {hint}"
            raise InvalidRequest([Fault.at("positions", index, "id", detail=f"{name!r} {cause}")])
        seen.add(folded(name))
        positions[folded(name)] = position | positions[folded(name)]
    return list(positions.values())


def _check_one_row_each(sheet: DataSheet) -> None:
    """A row for each scenario and position would pass for many small scenarios."""
    for column in sheet.table.columns:
        is_scenario = headers.name_words(column.header).startswith(("scen", "sim", "path", "trial"))
        is_scenario &= sheet.roles[column] == "scenario"
        if not is_scenario and sheet.contents[column] != "dates" and sheet.roles[column] != "period":
            continue
        labels = Labels.of(column.shown)
        if 2 * len(labels.names) <= np.count_nonzero(labels.codes >= 0) > 0:
            sheet.cautions.append(
                f"The values in {column.label!r} repeat, but each row counts as a scenario of its own. To "
                "add rows up, give a row for each scenario and a column for each position."
            )
            return


def _days(sheet: DataSheet) -> Days | None:
    if any(map(sheet.is_mapped, sheet.date_columns())) and (column := numbering_column(sheet)):
        if (np.diff(take_periods(sheet, column, "labels of the rows")) < 0).any():
            sheet.cautions.append(f"The rows are read as they stand, not in the order of {column.label!r}.")
        return None
    if (column := sheet.one(sheet.date_columns(), "the dates")) is None:
        return None
    sheet.places.add_list(["dates"], [column])
    return sheet.take_dates(column)


def _whole_periods(sheet: DataSheet, days: Days) -> _Fields:
    """Losses of 2020 and of 2021 cover two years, although their last days are one year apart."""
    kept = days.values[~sheet.is_left_out]
    if not kept.size or np.isnat(kept).any() or 0 in days.months or "observed_years" in sheet.settings:
        return {}
    months = kept.astype("datetime64[M]").astype(np.int64)
    years = float(np.ptp(months) + max(days.months)) / 12
    sheet.notes.append(f"The dates are whole periods, so observed_years is {years:g}.")
    return {"observed_years": years}
