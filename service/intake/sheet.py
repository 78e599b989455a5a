"""A table while it is read: what each column served for, and all that is wrong with them.

Tapes and tables of data both build on this, so that they find a column, and report a fault, in the same way.
"""

from collections.abc import Collection, Iterable

import numpy as np

from api_schemas.explain import suggestion
from api_schemas.files import ColumnReading, FileFault
from service.intake.tables import Column, Table
from service.intake.tables.cells import HeaderTest, Mask
from service.intake.tables.headers import Heading, folded
from service.intake.tables.labels import Labels, matches
from service.intake.tables.matrices import in_file_order
from service.intake.tables.notation import ERROR_VALUE
from service.intake.tables.numbers import describe_error_value
from tailcast.errors import InvalidRequest

_MOST_LISTED = 8


def listed(columns: Collection[Column]) -> str:
    labels = [repr(column.label[:40]) for column in columns]
    return ", ".join(labels[:_MOST_LISTED]) + (", ..." if len(labels) > _MOST_LISTED else "")


def also_known(is_known: HeaderTest, named: Iterable[str]) -> HeaderTest:
    """The headers that the user named help to find the sheet and the header, as the usual ones do."""
    names = set(map(folded, named))
    if not names:
        return is_known
    return lambda header: is_known(header) or not names.isdisjoint(_spellings(header))


def _spellings(header: str) -> tuple[str, str]:
    return folded(header), folded(Heading.of(header).name)


class Sheet:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.faults: list[FileFault] = []
        self.notes, self.cautions = list(table.notes), list[str]()
        self._readings: dict[Column, ColumnReading] = {}

    @property
    def readings(self) -> list[ColumnReading]:
        return [self._readings[column] for column in self.table.columns]

    def headed(self, name: str) -> list[Column]:
        """The columns with this header in any case, with or without its unit."""
        columns = self.table.columns
        found = [each for each in columns if each.label == name]
        found = found or [each for each in columns if folded(each.label) == folded(name)]
        return found or [each for each in columns if folded(name) in _spellings(each.label)]

    def find(self, source: str, name: str) -> Column:
        """The one column that the user named. `source` says where, as in "the option column"."""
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
