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
from tailcast.readers.data.reader import DataReader, reads_table
from tailcast.readers.tables import Column, Days, Numbers
from tailcast.readers.tables.dates import iso_days
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.labels import Labels
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault

_Fields = dict[str, Any]
_OF_A_SAMPLE = ("loss", "pnl", "return", "price", "date")
_OF_A_LAW = (*_OF_A_SAMPLE, "probability", "weight", "density", "cdf", "exceedance", "scenario")


@reads_table(*_OF_A_LAW)
def read_measure(reader: DataReader) -> _Fields:
    return _read_scenarios(reader, has_positions=not are_prices(reader))


@reads_table(*_OF_A_LAW)
def read_acceptability(reader: DataReader) -> _Fields:
    return _read_scenarios(reader, has_positions=False)


@reads_table(*_OF_A_SAMPLE, "group")
def read_losses(reader: DataReader) -> _Fields:
    """Reads the loss events for `tail` and `operational-risk`."""
    fields, by = dict[str, Any](), reader.submission.by
    if (
        groups := reader.find("the option by", by)
        if by
        else reader.one(reader.with_role("group"), "the groups")
    ):
        labels = reader.take_classes(groups, "groups")
        reader.locator.add_list(["groups"], [groups])
        fields["groups"] = labels.listed()
    for column in reader.with_role(*LAW_ROLES):
        if column not in reader.named:
            reader.record(column, "ignored")
            reader.warnings.append(f"The column {column.label!r} is not read: every loss counts alike.")
    days = _days(reader)
    column = outcome_column(reader, amount_columns(reader))
    numbers = _read(reader, [column], is_history=days is not None)
    kind, values = take_outcomes(reader, column, numbers[column], days)
    if days is not None:
        fields |= {"dates": iso_days(days.values)} | _whole_periods(reader, days)
    for column in reader.unused("text") if groups is None else ():
        if len(set(reader.samples[column])) < len(reader.samples[column]):
            reader.record(column, "ignored", ["to group the losses by it, set the option by"])
    return _kept(reader, {kind: values.tolist()} | fields)


@reads_table(*_OF_A_SAMPLE, "var")
def read_backtest(reader: DataReader) -> _Fields:
    days, var = _days(reader), var_column(reader)
    fields: _Fields = {} if days is None else {"dates": iso_days(days.values)}
    column = outcome_column(reader, amount_columns(reader))
    numbers = _read(reader, [column, var] if var else [column], is_history=False)
    if not are_prices(reader):
        leave_out_margins(reader, np.any([each.is_empty for each in numbers.values()], axis=0))
    kind, values = take_outcomes(reader, column, numbers[column], days, var)
    if var:
        if are_prices(reader):  # the first VaR needs no value, but its price does
            leave_out_margins(reader, numbers[var].is_empty | reader.is_left_out)
            reader.notes.append("The VaR is compared with returns, so it must be a fraction of the price.")
        elif numbers[var].is_scaled.any() != numbers[column].is_scaled.any():
            reader.warnings.append(f"Only one of {column.label!r} and {var.label!r} has a unit such as %.")
        fields |= take_forecasts(reader, var, numbers[var])
    if reader.settings.get("level") is None and "level" not in fields:
        raise reader.refusal("nothing says the VaR's level; set level (--level 99%)")
    return _kept(reader, {kind: values.tolist()} | fields)


def _read_scenarios(reader: DataReader, has_positions: bool) -> _Fields:
    """Reads a row for each scenario, with one outcome or with one for each position."""
    is_history = "dates" in reader.contents.values()
    days = _days(reader) if are_prices(reader) else None
    for column in reader.unused("dates", "text"):
        if reader.is_mapped(column):
            reader.record(column, "labels of the rows")
    law = None if are_prices(reader) else law_column(reader)
    columns, total = amount_columns(reader), None
    if has_positions and len(columns) > 1:
        reader.check_size(columns)
    if not has_positions or len(columns) < 2 or (not reader.named and close_of_one(reader, columns)):
        columns = [outcome_column(reader, columns)]
    numbers = reader.read_numbers([*columns, law] if law else columns)
    if len(columns) > 1 and not reader.named:
        total = _total_column(reader, columns, numbers)
        if total and len(columns) == 2:
            columns, total = [total], None
        elif not total and any(headers.is_outcome(each.header) for each in columns):
            columns = [outcome_column(reader, columns)]
    columns = [each for each in columns if each is not total]
    if not law:
        _leave_out_gaps(reader, {each: numbers[each] for each in columns}, is_history)
    if len(columns) > 1:
        fields, values = _matrix(reader, columns, total, numbers)
    else:
        kind, values = take_outcomes(reader, columns[0], numbers[columns[0]], days)
        fields = {kind: values.tolist()}
    _check_one_row_each(reader)
    if law:
        fields["probabilities"] = take_probabilities(reader, law, numbers[law], values)
    return _kept(reader, fields)


def _read(reader: DataReader, columns: Sequence[Column], is_history: bool) -> dict[Column, Numbers]:
    numbers = reader.read_numbers(columns)
    _leave_out_gaps(reader, numbers, is_history)
    return numbers


def _leave_out_gaps(reader: DataReader, numbers: Mapping[Column, Numbers], is_history: bool) -> None:
    """Leaves out the rows with a code for a missing value, and the empty rows at a history's ends."""
    is_sample = not are_prices(reader)
    is_code = np.any([reader.without_codes(each, numbers[each], is_sample) for each in numbers], axis=0)
    if is_history and is_sample:
        leave_out_margins(reader, np.all([each.is_empty for each in numbers.values()], axis=0))
    reader.leave_out(is_code, "a code stands for a missing value")


def _kept(reader: DataReader, fields: _Fields) -> _Fields:
    """Returns the fields without the rows that are left out."""
    if not reader.is_left_out.any():
        return fields
    if reader.is_left_out.all():
        raise reader.refusal("no row has all the values that are needed; give some")
    reader.locator.kept = np.flatnonzero(~reader.is_left_out)
    by_row = fields.keys() & {*headers.SIGNS, "var", "dates", "groups", "probabilities"}
    return fields | {name: list(compress(fields[name], ~reader.is_left_out)) for name in by_row}


def _total_column(
    reader: DataReader, columns: list[Column], numbers: Mapping[Column, Numbers]
) -> Column | None:
    """Returns the column that adds up the others.

    Any that only seems to is refused, or it would count twice.
    """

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
        raise reader.refusal(
            f"this is headed as a total, but is not the sum of the others; {remedy}", totals[0]
        )
    for column in (columns[-1], columns[0]) if min(len(columns), len(reader.table.rows)) > 2 else ():
        if is_sum(column):
            raise reader.refusal(f"this is the sum of the other columns; {remedy}", column)
    return None


def _matrix(
    reader: DataReader, columns: list[Column], total: Column | None, numbers: Mapping[Column, Numbers]
) -> tuple[_Fields, Floats]:
    """Returns the request's fields, and the sum of each row."""
    telling = [total] if total and headers.kind_of(total.header, headers.SIGNS) else []
    if not telling or all(headers.kind_of(column.header, headers.SIGNS) for column in columns):
        telling += columns
    values = np.column_stack([numbers[column].values for column in columns])
    leave_out_summaries(reader, values.sum(axis=1), columns)
    sign = sample_kind(reader, {each: numbers[each] for each in telling})
    if total:
        reader.record(total, "ignored", ["it is the sum of the positions"])
    for column in columns:
        reader.take(column, numbers[column], sign, "a position")
        if reader.roles[column] == "var" and not reader.named:
            reader.warnings.append(f"The column {column.label!r} is added in as a position; is it one?")
    names = list(column_names(reader, columns).values())
    check_one_unit(reader, columns)
    reader.locator.add_matrix(sign, columns)
    reader.locator.add_list(["positions"], columns, np.full(len(columns), -1))
    positions = _positions(names, reader.settings.pop("positions", []))
    return {sign: values.tolist(), "positions": positions}, values.sum(axis=1)


def _positions(names: list[str], stated: Any) -> list[Any]:
    """Returns a position for each column.

    The settings may give tags to any of the columns, by its header and in any order.
    """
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


def _check_one_row_each(reader: DataReader) -> None:
    """Warns if the rows seem to be of positions within scenarios.

    A row for each scenario and position would pass for many small scenarios.
    """
    for column in reader.table.columns:
        is_scenario = headers.name_words(column.header).startswith(("scen", "sim", "path", "trial"))
        is_scenario &= reader.roles[column] == "scenario"
        if not is_scenario and reader.contents[column] != "dates" and reader.roles[column] != "period":
            continue
        labels = Labels.of(column.shown)
        if 2 * len(labels.names) <= np.count_nonzero(labels.codes >= 0) > 0:
            reader.warnings.append(
                f"The values in {column.label!r} repeat, but each row counts as a scenario of its own. To "
                "add rows up, give a row for each scenario and a column for each position."
            )
            return


def _days(reader: DataReader) -> Days | None:
    if any(map(reader.is_mapped, reader.date_columns())) and (column := numbering_column(reader)):
        if (np.diff(take_periods(reader, column, "labels of the rows")) < 0).any():
            reader.warnings.append(f"The rows are read as they stand, not in the order of {column.label!r}.")
        return None
    if (column := reader.one(reader.date_columns(), "the dates")) is None:
        return None
    reader.locator.add_list(["dates"], [column])
    return reader.take_dates(column)


def _whole_periods(reader: DataReader, days: Days) -> _Fields:
    """Returns `observed_years` where the dates are whole periods.

    Losses of 2020 and of 2021 cover two years, although their last days are one year apart.
    """
    kept = days.values[~reader.is_left_out]
    if not kept.size or np.isnat(kept).any() or 0 in days.months or "observed_years" in reader.settings:
        return {}
    months = kept.astype("datetime64[M]").astype(np.int64)
    years = float(np.ptp(months) + max(days.months)) / 12
    reader.notes.append(f"The dates are whole periods, so observed_years is {years:g}.")
    return {"observed_years": years}
