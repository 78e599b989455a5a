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
from tailcast.readers.data.sheet import DataSheet
from tailcast.readers.tables import Column, Days, Numbers
from tailcast.readers.tables.cells import Mask


def are_prices(sheet: DataSheet) -> bool:
    return stated_kind(sheet, headers.OUTCOMES) == "prices"


def outcome_column(sheet: DataSheet, columns: Sequence[Column]) -> Column:
    if any(each in sheet.named for each in columns):
        likely = []
    elif are_prices(sheet) or not any(headers.is_outcome(each.header) for each in columns):
        likely = close_of_one(sheet, columns)
    else:
        likely = [each for each in columns if headers.is_outcome(each.header)]
    if are_prices(sheet):
        return sheet.needed(likely or columns, "the prices", "price")
    return sheet.needed(likely or columns, "the losses or the P&L", "loss", "pnl")


def take_outcomes(
    sheet: DataSheet, column: Column, numbers: Numbers, days: Days | None, var: Column | None = None
) -> tuple[str, Floats]:
    """The request's field, and a value for each row. Prices give their simple returns as the P&L."""
    leave_out_summaries(sheet, numbers.values, [column])
    kind = sample_kind(sheet, {column: numbers})
    if kind == "prices":
        numbers, kind = _returns(sheet, column, numbers, days), "pnl"
    sheet.take(column, numbers, kind)
    sheet.places.add_list([kind], [column])
    check_one_unit(sheet, [column, var] if var else [column])
    return kind, numbers.values


def sample_kind(sheet: DataSheet, numbers: Mapping[Column, Numbers]) -> str:
    """One of `headers.OUTCOMES`, for a column or for the positions of a matrix."""
    stated, first = stated_kind(sheet, headers.OUTCOMES), next(iter(numbers))
    is_negative = len(numbers) == 1 and (numbers[first].values < 0).any() > (numbers[first].values > 0).any()
    # Accounts write losses in parentheses or with a minus, under the word loss all the same.
    if stated == "pnl" and is_negative:
        return "pnl"
    kind = settled_kind(sheet, numbers, headers.OUTCOMES)
    if kind == "prices" and not stated:
        detail = (
            "these are prices, not losses or P&L; to measure their returns, set the option values (--values) "
            "to prices"
        )
        raise sheet.refusal(detail, first)
    if kind == "losses" and is_negative and stated:
        sheet.cautions.append(f"No loss in {first.label!r} is positive, so all count as gains.")
    elif kind == "losses" and is_negative:
        detail = (
            "no loss is positive, so all would count as gains; set the option values (--values) to pnl if "
            "a loss is negative here, or else to losses"
        )
        raise sheet.refusal(detail, first)
    return kind


def leave_out_margins(sheet: DataSheet, is_empty: Mask) -> None:
    """The rows at either end of a history that lack a value, as the first return and the first VaRs do."""
    if is_empty.all():
        return
    margins = np.logical_and.accumulate(is_empty) | np.logical_and.accumulate(is_empty[::-1])[::-1]
    if (margins & ~sheet.is_left_out).any():
        first, last = sheet.table.rows[~margins][[0, -1]]
        sheet.is_left_out |= margins
        sheet.cautions.append(
            f"Only rows {first} to {last} are read, since a value is missing in each of the others."
        )


def _returns(sheet: DataSheet, column: Column, numbers: Numbers, days: Days | None) -> Numbers:
    """Each row has the return since the price before it in time."""
    table, prices = sheet.table, numbers.values
    detail = "{} is no price, as a price is positive; for changes, set the option values (--values) to pnl"
    sheet.faults += [*numbers.faults, *table.faults(prices <= 0, column, detail.format)]
    if (is_gap := numbers.is_empty & ~sheet.is_left_out).any():
        sheet.leave_out(is_gap, "there is no price, so the next return spans the gap")
    sheet.refuse_faults()
    rows = np.flatnonzero(~sheet.is_left_out)
    if len(rows) < 2:
        raise sheet.refusal("a return needs two prices; give a longer history", column)
    if days is None:
        sheet.cautions.append("The prices have no dates, so the first row is taken as the oldest.")
        places = [f"row {row}" for row in table.rows[rows]]
    else:
        rows = rows[np.argsort(days.values[rows], kind="stable")]
        for row in rows[1:][np.diff(days.values[rows]).astype(np.int64) == 0][:1]:
            detail = "an earlier row has the same day; give the prices of one instrument, one for each day"
            raise table.file.refusal(detail, int(table.rows[row]), column.label)
        places = np.datetime_as_string(days.values[rows]).tolist()
    sheet.cautions += describe_jumps([column.label], places.__getitem__, prices[rows, None])
    returns = np.full(len(prices), np.nan)
    returns[rows[1:]] = prices[rows[1:]] / prices[rows[:-1]] - 1
    sheet.is_left_out[rows[0]] = True
    return replace(numbers, values=returns, notes=["the simple returns of these prices", *numbers.notes])
