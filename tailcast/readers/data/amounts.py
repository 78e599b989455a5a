"""Tells the columns that hold amounts from those that number the rows or add the others up."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.readers.data import headers
from tailcast.readers.data.reader import DataReader
from tailcast.readers.tables import Column, Numbers
from tailcast.readers.tables.headers import TOTAL_WORDS, folded
from tailcast.readers.tables.labels import matches
from tailcast.readers.tables.totals import last_is_sum, totals_rows

_ROUNDING = 0.01  # of a total whose parts were saved as shown
_SHORT = 5  # rows, in which amounts may count upwards by chance
_SUMMARY = (
    rf"(?i)^({TOTAL_WORDS}|median|min(imum)?|max(imum)?|std\.?( ?dev\.?)?|stdev|count|(c?var|es)\b.*)\s*:?$"
)


def amount_columns(reader: DataReader) -> list[Column]:
    """Returns the columns that the user named, or else all the columns of numbers that are no labels."""
    numeric, columns = reader.unused("numbers"), reader.table.columns
    if named := [each for each in reader.unused("numbers", "text") if each in reader.named]:
        return named
    if len(columns) == 1:
        return numeric
    has_headers = any(each.header for each in columns)
    is_all_running = all(headers.is_running_sum(each.header) for each in numeric if not reader.roles[each])
    for column in numeric:
        is_first, is_whole = column is columns[0], all(map(str.isdigit, reader.samples[column]))
        is_outcome = headers.is_outcome(column.header)
        may_number = not is_outcome and len(numeric) > 1
        if (column.is_index and not is_outcome) or _is_label(reader, column, is_first, is_whole):
            reader.record(column, "ignored", ["it labels the rows"])
        elif len(numeric) > 1 and headers.is_running_sum(column.header) and not is_all_running:
            reader.record(column, "ignored", ["it is a running sum"])
        elif has_headers and not column.header:
            reader.record(column, "ignored", ["it has no header"])
            if not (is_first and is_whole):
                reader.warnings.append(
                    f"Column {column.letter} has numbers but no header, so it is not read."
                )
        elif (is_first or _is_old_index(reader, column)) and is_whole and may_number and _counts(column):
            reader.record(column, "ignored", ["it numbers the rows"])
            reader.warnings.append(f"The column {column.label!r} counts upwards by 1, so it is not read.")
    return reader.unused("numbers")


def _is_label(reader: DataReader, column: Column, is_first: bool, is_whole: bool) -> bool:
    """Returns whether the column labels the rows, rather than holding amounts.

    `Index` and `Investment grade` may as well be positions, and `DAY` a ticker.
    """
    role, words, texts = (
        reader.roles[column],
        headers.name_words(column.header).split(),
        reader.samples[column],
    )
    if role in ("scenario", "name"):
        is_plain = words[:1] == ["scenario"] or (is_whole and (len(words) > 1 or words == ["id"]))
        return is_plain or (is_whole and len(set(texts)) == len(texts) and (is_first or _counts(column)))
    if role == "period":
        return is_first or is_whole
    return role in ("sector", "rating", "group") and is_whole and len(words) == 1


def _is_old_index(reader: DataReader, column: Column) -> bool:
    """Returns whether the column may be a saved index.

    A table that was saved with its index, read and saved again has it in a later column.
    """
    is_named = headers.kind_of(column.header, headers.SIGNS) or headers.is_known(column.header)
    return len(column.cells) > _SHORT and reader.samples[column][0] in ("0", "1") and not is_named


def _counts(column: Column) -> bool:
    texts = column.cells.texts(np.arange(min(len(column.cells), 100)))
    steps = np.diff([int(text) for text in texts if text.isdecimal() and len(text) < 18])
    return len(steps) > 1 and bool((steps == 1).all())


def adds_up(total: Column, parts: Sequence[Column], numbers: Mapping[Column, Numbers]) -> bool:
    stated, values = numbers[total].values, np.nan_to_num([numbers[each].values for each in parts])
    errors, size = np.abs(stated - values.sum(axis=0)), np.abs(values).sum(axis=0).mean()
    return bool(size and np.isfinite(errors).any() and np.nanmax(errors) <= _ROUNDING * size)


def check_one_unit(reader: DataReader, columns: Sequence[Column]) -> None:
    """Warns if amounts that are added or compared state different units."""
    stated = {unit: each.label for each in columns if (unit := headers.money_in(each.header))}
    if len(stated) > 1:
        first, second, *_ = stated.values()
        reader.warnings.append(f"{first!r} and {second!r} state different units, but nothing is converted.")
    reader.warn_of_several("currency( code)?|ccy|währung|devise", "amounts are taken as they stand")


def column_names(reader: DataReader, columns: Sequence[Column]) -> dict[Column, str]:
    """Names the columns that each stand for a position or a series.

    One header twice may be one column twice.
    """
    names, seen = {}, set[str]()
    for column in columns:
        is_repeated = folded(column.label) in seen
        if is_repeated and not reader.named:
            detail = (
                f"column {column.letter} has the header of an earlier one; name the columns to read by their "
                "letters, with the option column (--column)"
            )
            raise reader.refusal(detail, column)
        names[column] = f"{column.label} ({column.letter})" if is_repeated else column.label
        seen.add(folded(column.label))
    for column in reader.unused("text"):
        is_label = reader.named or reader.roles[column] or column is reader.table.columns[0]
        if not is_label and any(re.match(r"\W*\d", text) for text in reader.samples[column]):
            reader.warnings.append(f"The column {column.label!r} is not read, as it holds mostly text.")
    return names


def leave_out_summaries(reader: DataReader, amounts: Floats, read: Sequence[Column]) -> None:
    """Leaves out rows of totals or statistics.

    Such a row would pass for one more observation, and often for the largest.
    """
    table = reader.table
    labels = [each for each in table.columns[:2] if each not in read]
    is_summary = np.zeros(len(amounts), bool)
    if labels:
        is_summary = totals_rows(table, labels[:1], amounts, is_summary)
    for column in labels:
        is_word = matches(column, _SUMMARY)
        # Among names, `All` or `Mean` may be one more. At the foot, and once, it is not.
        is_foot = np.logical_and.accumulate(is_word[::-1])[::-1] & (not is_word[0])
        is_once = len(set(column.cells.texts(np.flatnonzero(is_word)))) == is_word.sum()
        is_summary |= is_word & (is_foot & is_once if reader.contents[column] == "text" else True)
    reader.leave_out(is_summary, "they look like totals or statistics, not observations")
    if len(amounts) > 4 and not is_summary[-1] and last_is_sum(amounts):
        reader.warnings.append(f"Row {table.rows[-1]} is the sum of those above; is it a total?")
