"""The one column of losses, P&L or prices in a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tailcast.analyses.correlation.splits import describe_jumps
from tailcast.numerics.arrays import Floats
from tailcast.readers.data import headers
from tailcast.readers.data.amounts import check_one_unit, leave_out_summaries
from tailcast.readers.data.kinds import settled_kind, stated_kind
from tailcast.readers.data.quotes import close_of_one
from tailcast.readers.data.reader import DataReader
from tailcast.readers.tables import Column, Days, Numbers
from tailcast.readers.tables.cells import Mask


def are_prices(reader: DataReader) -> bool:
    return stated_kind(reader, headers.OUTCOMES) == "prices"


def outcome_column(reader: DataReader, columns: Sequence[Column]) -> Column:
    if any(each in reader.named for each in columns):
        likely = []
    elif are_prices(reader) or not any(headers.is_outcome(each.header) for each in columns):
        likely = close_of_one(reader, columns)
    else:
        likely = [each for each in columns if headers.is_outcome(each.header)]
    if are_prices(reader):
        return reader.needed(likely or columns, "the prices", "price")
    return reader.needed(likely or columns, "the losses or the P&L", "loss", "pnl")


def take_outcomes(
    reader: DataReader, column: Column, numbers: Numbers, days: Days | None, var: Column | None = None
) -> tuple[str, Floats]:
    """Returns the request's field, and a value for each row. Prices give their simple returns as the P&L."""
    leave_out_summaries(reader, numbers.values, [column])
    kind = sample_kind(reader, {column: numbers})
    if kind == "prices":
        numbers, kind = _returns(reader, column, numbers, days), "pnl"
    reader.take(column, numbers, kind)
    reader.locator.add_list([kind], [column])
    check_one_unit(reader, [column, var] if var else [column])
    return kind, numbers.values


def sample_kind(reader: DataReader, numbers: Mapping[Column, Numbers]) -> str:
    """Returns one of `headers.OUTCOMES`, for a column or for the positions of a matrix."""
    stated, first = stated_kind(reader, headers.OUTCOMES), next(iter(numbers))
    is_negative = len(numbers) == 1 and (numbers[first].values < 0).any() > (numbers[first].values > 0).any()
    # Accounts write losses in parentheses or with a minus, under the word loss all the same.
    if stated == "pnl" and is_negative:
        return "pnl"
    kind = settled_kind(reader, numbers, headers.OUTCOMES)
    if kind == "prices" and not stated:
        detail = (
            "these are prices, not losses or P&L; to measure their returns, set the option values (--values) "
            "to prices"
        )
        raise reader.refusal(detail, first)
    if kind == "losses" and is_negative and stated:
        reader.warnings.append(f"No loss in {first.label!r} is positive, so all count as gains.")
    elif kind == "losses" and is_negative:
        detail = (
            "no loss is positive, so all would count as gains; set the option values (--values) to pnl if "
            "a loss is negative here, or else to losses"
        )
        raise reader.refusal(detail, first)
    return kind


def leave_out_margins(reader: DataReader, is_empty: Mask) -> None:
    """Leaves out the rows at either end of a history that lack a value.

    The first return and the first VaRs do so.
    """
    if is_empty.all():
        return
    margins = np.logical_and.accumulate(is_empty) | np.logical_and.accumulate(is_empty[::-1])[::-1]
    if (margins & ~reader.is_left_out).any():
        first, last = reader.table.rows[~margins][[0, -1]]
        reader.is_left_out |= margins
        reader.warnings.append(
            f"Only rows {first} to {last} are read, since a value is missing in each of the others."
        )


def _returns(reader: DataReader, column: Column, numbers: Numbers, days: Days | None) -> Numbers:
    """Converts prices to returns, each since the price before it in time."""
    table, prices = reader.table, numbers.values
    detail = "{} is no price, as a price is positive; for changes, set the option values (--values) to pnl"
    reader.faults += [*numbers.faults, *table.faults(prices <= 0, column, detail.format)]
    if (is_gap := numbers.is_empty & ~reader.is_left_out).any():
        reader.leave_out(is_gap, "there is no price, so the next return spans the gap")
    reader.refuse_faults()
    rows = np.flatnonzero(~reader.is_left_out)
    if len(rows) < 2:
        raise reader.refusal("a return needs two prices; give a longer history", column)
    if days is None:
        reader.warnings.append("The prices have no dates, so the first row is taken as the oldest.")
        places = [f"row {row}" for row in table.rows[rows]]
    else:
        rows = rows[np.argsort(days.values[rows], kind="stable")]
        for row in rows[1:][np.diff(days.values[rows]).astype(np.int64) == 0][:1]:
            detail = "an earlier row has the same day; give the prices of one instrument, one for each day"
            raise table.file.refusal(detail, int(table.rows[row]), column.label)
        places = np.datetime_as_string(days.values[rows]).tolist()
    reader.warnings += describe_jumps([column.label], places.__getitem__, prices[rows, None])
    returns = np.full(len(prices), np.nan)
    returns[rows[1:]] = prices[rows[1:]] / prices[rows[:-1]] - 1
    reader.is_left_out[rows[0]] = True
    return replace(numbers, values=returns, notes=["the simple returns of these prices", *numbers.notes])
