"""A table while it is read: what each column served for, and all that is wrong with them.

Tapes and tables of data both build on this, so that they find a column, and report a fault, in the same way.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Ints
from tailcast.readers.tables import Column, Table
from tailcast.readers.tables.cells import HeaderTest, Mask
from tailcast.readers.tables.headers import Heading, folded
from tailcast.readers.tables.labels import Labels, matches
from tailcast.readers.tables.matrices import in_file_order
from tailcast.readers.tables.notation import ERROR_VALUE
from tailcast.readers.tables.numbers import describe_error_value
from tailcast_schemas.explain import suggestion
from tailcast_schemas.files import ColumnReading, FileFault

_MOST_LISTED = 8
_NO_UNIT = ("fraction", "decimal", "ratio")


def listed(columns: Collection[Column]) -> str:
    labels = [repr(column.label[:40]) for column in columns]
    return ", ".join(labels[:_MOST_LISTED]) + (", ..." if len(labels) > _MOST_LISTED else "")


def also_known(is_known: HeaderTest, named: Iterable[str]) -> HeaderTest:
    """Extends the test of headers to those that the user named.

    The headers that the user named help to find the sheet and the header, as the usual ones do.
    """
    names = {spelling for name in named for spelling in _spellings(name) if spelling}
    if not names:
        return is_known
    return lambda header: is_known(header) or not names.isdisjoint(_spellings(header))


def with_unit(column: Column, unit: str | None) -> Column:
    """Returns the column as if its header stated this unit, and no other."""
    if not unit:
        return column
    return replace(column, header=f"{Heading.of(column.label).name.strip('%‰ ')} ({unit.strip('()')})")


def without_rows(table: Table, texts: Sequence[str]) -> Table:
    """Leaves out the rows that the option skip_row names, by their numbers in a spreadsheet."""
    if not texts:
        return table
    is_kept = np.ones(len(table.rows), bool)
    for text in (each for listing in texts for each in listing.split(",")):
        found = re.fullmatch(r"\s*([0-9]{1,9})(?:\s*-\s*([0-9]{1,9}))?\s*", text)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not (is_named := (table.rows >= first) & (table.rows <= last)).any():
            raise table.file.refusal(
                f"the option skip_row names {text[:40]!r}, which is no row of data; those run from "
                f"{table.rows[0]} to {table.rows[-1]}"
            )
        is_kept &= ~is_named
    if not (kept := np.flatnonzero(is_kept)).size:
        raise table.file.refusal("the option skip_row leaves no row")

    def find_formats(column: Column, codes: Collection[str]) -> dict[str, Ints]:
        return {
            code: np.flatnonzero(np.isin(kept, rows)) for code, rows in column.find_formats(codes).items()
        }

    columns = [
        replace(each, cells=each.cells.take(kept), find_formats=partial(find_formats, each))
        for each in table.columns
    ]
    note = f"Rows left out by the option skip_row: {len(is_kept) - len(kept):,}."
    return replace(table, columns=columns, rows=table.rows[kept], notes=[*table.notes, note])


def _spaced(header: str) -> str:
    return folded(header.replace("_", " "))


def _spellings(header: str) -> tuple[str, ...]:
    names = header, Heading.of(header).name
    return *map(folded, names), *map(_spaced, names)


class ColumnReader:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.faults: list[FileFault] = []
        self.notes, self.warnings = list(table.notes), list[str]()
        self._readings: dict[Column, ColumnReading] = {}

    @property
    def readings(self) -> list[ColumnReading]:
        return [self._readings[column] for column in self.table.columns]

    def headed(self, name: str) -> list[Column]:
        """Returns the columns with this header, in any case, with or without its unit, `_` for a space."""
        columns = self.table.columns
        found = [each for each in columns if each.label == name]
        found = found or [each for each in columns if folded(each.label) == folded(name)]
        found = found or [each for each in columns if folded(name) in _spellings(each.label)]
        return found or [each for each in columns if _spaced(name) in _spellings(each.label)]

    def find(self, source: str, name: str) -> Column:
        """Returns the one column that the user named. `source` says where, as in "the option column"."""
        found = self.headed(name)
        if len(found) != 1:
            found = [each for each in self.table.columns if each.letter == name] or found
        if len(found) > 1:
            letters = " or ".join(each.letter for each in found[:_MOST_LISTED])
            raise self.refusal(
                f"{len(found)} columns are headed {name[:100]!r}; name one by its letter, {letters}"
            )
        if not found:
            hint = suggestion(name[:100], [each.label[:100] for each in self.table.columns])
            raise self.refusal(f"{source} names {name[:100]!r}, but there is no such column; {hint}")
        return found[0]

    def has(self, name: str) -> bool:
        return bool(self.headed(name) or self.headed(Heading.of(name).name))

    def find_with_unit(self, source: str, name: str) -> tuple[Column, Column]:
        """Returns the column, and the same as it is to be read: `PD_1Y (%)` names `PD_1Y` and its unit."""
        heading = Heading.of(name)
        if self.headed(name) or not (heading.exponent or heading.unit.lower() in _NO_UNIT):
            return (column := self.find(source, name)), column
        return (column := self.find(source, heading.name)), with_unit(column, heading.unit)

    def take_labels(self, column: Column, read_as: str, has_gaps: bool = False) -> Labels:
        labels = Labels.of(column.shown)
        self.report_errors(column)
        if not has_gaps:
            self.report_empty(column, labels.codes < 0)
        self.record(column, read_as)
        return labels

    def record(self, column: Column, read_as: str, notes: Iterable[str] = ()) -> None:
        self._readings[column] = ColumnReading(
            header=column.label, read_as=read_as, note="; ".join(notes) or None
        )

    def report_errors(self, column: Column, where: Mask | bool = True) -> None:
        """Reports the cells that hold a spreadsheet's error, such as #REF!."""
        is_error = matches(column, ERROR_VALUE) & np.asarray(where)
        self.faults += self.table.faults(is_error, column, describe_error_value)

    def report_empty(
        self,
        column: Column,
        where: Mask,
        what: str = "the cell",
        remedy: str = "give a value, or delete the row",
    ) -> None:
        def detail(text: str) -> str:
            shown = "" if text == repr("") else f" ({text})"
            return f"{what} is empty{shown}; {remedy}"

        self.faults += self.table.faults(where, column, detail)

    def refusal(self, detail: str, column: Column | None = None) -> InvalidRequest:
        return self.table.file.refusal(detail, self.table.header_row, column.label if column else None)

    def refuse_faults(self) -> None:
        InvalidRequest.raise_if_any(in_file_order(dict.fromkeys(self.faults)))
