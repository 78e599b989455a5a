"""Tables of losses or P&L: for measure, acceptability, tail, operational-risk and backtest."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from api_schemas.explain import suggestion
from api_schemas.faults import Fault
from service.intake.data import headers
from service.intake.data.amounts import (
    adds_up,
    amount_columns,
    check_names,
    check_one_unit,
    check_summary_rows,
)
from service.intake.data.sheet import DataSheet, reader
from service.intake.tables import Column, Days, Numbers
from service.intake.tables.cells import Mask
from service.intake.tables.dates import iso_days
from service.intake.tables.headers import folded
from service.intake.tables.labels import Labels
from tailcast.errors import InvalidRequest

_Fields = dict[str, Any]
_OUTCOMES = "the losses or the P&L"
_ADD_OUTCOMES = "add a column of numbers headed 'loss' or 'pnl'"
_PRICE = re.compile(r"(adj |adjusted )?close|(last )?price|px last")


@reader
def read_measure(sheet: DataSheet) -> _Fields:
    weights = _weights_column(sheet)
    columns = amount_columns(sheet)
    if len(columns) > 1:
        sheet.check_size(columns)
    numbers = sheet.read_numbers([*columns, *weights])
    total = None if sheet.named or len(columns) < 2 else _total_column(sheet, columns, numbers)
    positions = [each for each in columns if each is not total]
    is_one_outcome = (
        not sheet.named and not total and any(headers.is_outcome(each.header) for each in columns)
    )
    if len(positions) > 1 and not is_one_outcome:
        margins = _margins(sheet, np.all([numbers[each].is_empty for each in positions], axis=0), weights)
        fields = _matrix(sheet, positions, total, numbers, margins)
    else:
        column = total or _outcome_column(sheet, columns)
        margins = _margins(sheet, numbers[column].is_empty, weights)
        fields = _outcomes(sheet, column, numbers, margins)
    _check_one_row_each(sheet)
    return _trimmed(sheet, fields, margins) | _probabilities(sheet, weights, numbers)


@reader
def read_acceptability(sheet: DataSheet) -> _Fields:
    weights = _weights_column(sheet)
    column = _outcome_column(sheet, amount_columns(sheet))
    numbers = sheet.read_numbers([column, *weights])
    _check_one_row_each(sheet)
    margins = _margins(sheet, numbers[column].is_empty, weights)
    fields = _trimmed(sheet, _outcomes(sheet, column, numbers, margins), margins)
    return fields | _probabilities(sheet, weights, numbers)


@reader
def read_losses(sheet: DataSheet) -> _Fields:
    """For tail and operational-risk."""
    fields, by = dict[str, Any](), sheet.submission.by
    if groups := sheet.find("the option by", by) if by else sheet.one(sheet.with_role("group"), "the groups"):
        labels = sheet.take_classes(groups, "groups")
        sheet.places.add_list(["groups"], [groups])
        fields["groups"] = labels.listed()
    for column in sheet.with_role("probability", "weight"):
        sheet.record(column, "ignored")
        sheet.cautions.append(f"The column {column.label!r} is not read: every loss counts alike.")
    if (days := _days(sheet)) is not None:
        fields |= {"dates": iso_days(days.values)} | _whole_periods(sheet, days)
    column = _outcome_column(sheet, amount_columns(sheet))
    numbers = sheet.read_numbers([column])
    margins = _margins(sheet, numbers[column].is_empty)
    fields = _trimmed(sheet, _outcomes(sheet, column, numbers, margins) | fields, margins)
    for column in sheet.unused("text") if groups is None else ():
        if len(set(sheet.samples[column])) < len(sheet.samples[column]):
            sheet.record(column, "ignored", ["to group the losses by it, set the option by"])
    return fields


@reader
def read_backtest(sheet: DataSheet) -> _Fields:
    fields: _Fields = {} if (days := _days(sheet)) is None else {"dates": iso_days(days.values)}
    forecasts, level = sheet.chosen(sheet.with_role("var")), sheet.settings.get("level")
    forecasts = [
        each for each in forecasts if headers.level_of(each.header) == level is not None
    ] or forecasts
    var = None
    if forecasts or "var" not in sheet.settings or sheet.submission.var_sign:
        var = sheet.needed(forecasts, "the VaR", "head it 'var', or give var as one number in the settings")
        for column in sheet.with_role("var"):
            sheet.record(column, "ignored")
    column = _outcome_column(sheet, amount_columns(sheet))
    numbers = sheet.read_numbers([column, *([var] if var else [])])
    margins = _margins(sheet, np.any([each.is_empty for each in numbers.values()], axis=0))
    if var:
        stated = headers.level_of(var.header)
        if stated and level not in (None, stated):
            raise sheet.refusal(f"this header says the level {stated:g}, but the option level differs", var)
        if numbers[var].is_scaled.any() != numbers[column].is_scaled.any():
            sheet.cautions.append(f"Only one of {column.label!r} and {var.label!r} has a unit such as %.")
        fields["var"] = _forecasts(sheet, var, numbers[var], margins)
        fields |= {"level": stated} if stated and not level else {}
    if level is None and "level" not in fields:
        raise sheet.refusal(
            "nothing says the VaR's level; set level (--level 99%), or head the column 'VaR 99%'"
        )
    return _trimmed(sheet, _outcomes(sheet, column, numbers, margins, var) | fields, margins)


def _forecasts(sheet: DataSheet, column: Column, numbers: Numbers, margins: Mask) -> list[float]:
    """As losses. Their sign is never changed unless the user says so."""
    is_negative, level = sheet.submission.var_sign == "negative", headers.level_of(column.header)
    values = 0.0 - numbers.values if is_negative else numbers.values
    if np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        detail = (
            "most are negative; if VaR is written so here, set the option var_sign (--var-sign) to negative"
        )
        if is_negative:
            detail = "most are positive, but the option var_sign says negative; leave it out"
        raise sheet.refusal(detail, column)
    notes = [f"at the level {level}, as the header says"] * bool(level) + [
        "with its sign changed"
    ] * is_negative
    sheet.take(column, numbers, "var", *notes, has_gaps=margins)
    sheet.places.add_list(["var"], [column])
    forecasts: list[float] = values.tolist()
    return forecasts


def _margins(sheet: DataSheet, is_empty: Mask, weights: Sequence[Column] = ()) -> Mask:
    """The rows at either end of a history that lack a value, as the first return and the first VaRs do."""
    if weights or is_empty.all() or "dates" not in sheet.contents.values():
        return np.zeros_like(is_empty)
    margins: Mask = np.logical_and.accumulate(is_empty) | np.logical_and.accumulate(is_empty[::-1])[::-1]
    return margins


def _trimmed(sheet: DataSheet, fields: _Fields, margins: Mask) -> _Fields:
    if not margins.any():
        return fields
    start, last = np.flatnonzero(~margins)[[0, -1]].tolist()
    sheet.places.first = start
    sheet.cautions.append(
        f"Only rows {sheet.table.rows[start]} to {sheet.table.rows[last]} are read, since a value is missing "
        "in each of the others."
    )
    by_row = fields.keys() & {*headers.SIGNS, "var", "dates", "groups"}
    return fields | {name: fields[name][start : last + 1] for name in by_row}


def _outcome_column(sheet: DataSheet, columns: Sequence[Column]) -> Column:
    is_named = any(each in sheet.named for each in columns)
    plain = [each for each in columns if headers.is_outcome(each.header) and not is_named]
    return sheet.needed(plain or columns, _OUTCOMES, _ADD_OUTCOMES)


def _outcomes(
    sheet: DataSheet,
    column: Column,
    numbers: Mapping[Column, Numbers],
    margins: Mask,
    var: Column | None = None,
) -> _Fields:
    values, stated = numbers[column].values, sheet.submission.values
    _refuse_prices(sheet, [column], numbers)
    # Accounts write losses in parentheses or with a minus, under the word loss all the same.
    is_negative = (values < 0).any() and not (values > 0).any()
    sign = "pnl" if stated == "pnl" and is_negative else sheet.kind([column], headers.SIGNS)
    if sign == "losses" and is_negative and stated:
        sheet.cautions.append(f"No loss in {column.label!r} is positive, so all count as gains.")
    elif sign == "losses" and is_negative:
        detail = (
            "no loss is positive, so all would count as gains; set the option values (--values) to pnl if "
            "a loss is negative here, or else to losses"
        )
        raise sheet.refusal(detail, column)
    sheet.take(column, numbers[column], sign, has_gaps=margins)
    sheet.places.add_list([sign], [column])
    check_summary_rows(sheet, values, [column])
    check_one_unit(sheet, [column, var] if var else [column])
    return {sign: values.tolist()}


def _refuse_prices(sheet: DataSheet, columns: Sequence[Column], numbers: Mapping[Column, Numbers]) -> None:
    for column in columns:
        if _PRICE.fullmatch(headers.name_words(column.header)) and not (numbers[column].values <= 0).any():
            raise sheet.refusal("these are prices, not losses or P&L; give their changes", column)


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
    remedy = "delete it, or name the columns to read with the option column (--column)"
    if totals:
        raise sheet.refusal(
            f"this is headed as a total, but is not the sum of the others; {remedy}", totals[0]
        )
    for column in (columns[-1], columns[0]) if min(len(columns), len(sheet.table.rows)) > 2 else ():
        if is_sum(column):
            raise sheet.refusal(f"this is the sum of the other columns; head it 'total', {remedy}", column)
    return None


def _matrix(
    sheet: DataSheet,
    columns: list[Column],
    total: Column | None,
    numbers: Mapping[Column, Numbers],
    margins: Mask,
) -> _Fields:
    _refuse_prices(sheet, columns, numbers)
    telling = [total] if total and headers.kind_of(total.header, headers.SIGNS) else []
    if not telling or all(headers.kind_of(column.header, headers.SIGNS) for column in columns):
        telling += columns
    sign = sheet.kind(telling, headers.SIGNS)
    if total:
        sheet.record(total, "ignored", ["it is the sum of the positions"])
    for column in columns:
        sheet.take(column, numbers[column], sign, "a position", has_gaps=margins)
        if sheet.roles[column] == "var" and not sheet.named:
            sheet.cautions.append(f"The column {column.label!r} is added in as a position; is it one?")
    check_names(sheet, columns)
    check_one_unit(sheet, columns)
    values = np.column_stack([numbers[column].values for column in columns])
    check_summary_rows(sheet, values.sum(axis=1), columns)
    sheet.places.add_matrix(sign, columns)
    sheet.places.add_list(["positions"], columns, np.full(len(columns), -1))
    return {sign: values.tolist(), "positions": _positions(columns, sheet.settings.pop("positions", []))}


def _positions(columns: list[Column], stated: Any) -> list[Any]:
    """The settings may give tags to any of the columns, by its header and in any order."""
    if not isinstance(stated, list) or not all(isinstance(each, dict) for each in stated):
        raise InvalidRequest([Fault.at("positions", detail="positions must be a list of objects with an id")])
    positions, seen = {folded(column.label): {"id": column.label} for column in columns}, set[str]()
    for index, position in enumerate(stated):
        name = str(position.get("id", ""))[:1000]
        if folded(name) not in positions or folded(name) in seen:
            hint = suggestion(name, [column.label for column in columns])
            cause = "comes twice; keep one" if folded(name) in seen else f"heads no position's column; {hint}"
            raise InvalidRequest([Fault.at("positions", index, "id", detail=f"{name!r} {cause}")])
        seen.add(folded(name))
        positions[folded(name)] = position | positions[folded(name)]
    return list(positions.values())


def _weights_column(sheet: DataSheet) -> list[Column]:
    if (column := sheet.one(sheet.with_role("probability", "weight"), "the probabilities")) is None:
        return []
    sheet.record(column, "probabilities")
    return [column]


def _probabilities(sheet: DataSheet, weights: list[Column], numbers: Mapping[Column, Numbers]) -> _Fields:
    for column in weights:
        values, notes = numbers[column].values, []
        sheet.faults += sheet.table.faults(values < 0, column, "{} is negative; give 0 or more".format)
        if sheet.roles[column] == "weight" and 0 < (total := np.nansum(values)) < np.inf:
            values, notes = values / total, [f"divided by their sum, {total:g}"]
        sheet.take(column, numbers[column], "probabilities", *notes)
        sheet.places.add_list(["probabilities"], [column])
        return {"probabilities": values.tolist()}
    return {}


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
    if (column := sheet.one(sheet.date_columns(), "the dates")) is None:
        return None
    sheet.places.add_list(["dates"], [column])
    return sheet.take_dates(column)


def _whole_periods(sheet: DataSheet, days: Days) -> _Fields:
    """Losses of 2020 and of 2021 cover two years, although their last days are one year apart."""
    if days.faults or days.is_empty.any() or 0 in days.months or "observed_years" in sheet.settings:
        return {}
    months = days.values.astype("datetime64[M]").astype(np.int64)
    years = float(np.ptp(months) + max(days.months)) / 12
    sheet.notes.append(f"The dates are whole periods, so observed_years is {years:g}.")
    return {"observed_years": years}
