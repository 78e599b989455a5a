"""Matrices with a label on each row and column, such as correlations and rating transitions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from api_schemas.files import FileFault
from service.intake.files import File
from service.intake.tables.headers import Heading, folded
from service.intake.tables.layout import Column, Table, read_table
from service.intake.tables.notation import is_number
from service.intake.tables.numbers import decimal_shift, read_numbers
from tailcast.arrays import Floats
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits

_SAMPLE_ROWS = 20
_SUMS = ("total", "sum", "summe", "somme", "check")  # heads a last column that adds up each row


@dataclass(frozen=True)
class Matrix:
    table: Table
    row_labels: list[str]
    columns: list[Column]  # of the values
    values: Floats  # NaN where a cell is empty

    @property
    def column_labels(self) -> list[str]:
        return [column.header for column in self.columns]

    def fault(self, row: int, column: int | None, detail: str) -> FileFault:
        return self.table.fault(row, None if column is None else self.columns[column], detail)


def in_file_order(faults: Iterable[FileFault]) -> list[FileFault]:
    return sorted(faults, key=lambda fault: fault.row or 0)


def read_matrix(file: File, limits: Limits, labels: Iterable[str] = ()) -> Matrix:
    """`labels` that are expected help to find the sheet and the header. A % in the corner holds for all."""
    expected = set(map(folded, labels))
    table = read_table(file, limits, (lambda header: folded(header) in expected) if expected else None)
    corner, columns = _split(table)
    row_labels = corner.cells.texts(np.arange(len(table.rows)))
    names = {folded(column.header) for column in columns}
    if not columns or (
        all(map(is_number, row_labels)) and (is_number(corner.header) or names.isdisjoint(row_labels))
    ):
        detail = "the matrix needs its names in the first row and in the first column; add them"
        raise file.refusal(detail, table.header_row)
    numbers = read_numbers(table, dict.fromkeys(columns, "ratio"))
    faults = [fault for found in numbers.values() for fault in found.faults]
    InvalidRequest.raise_if_any(in_file_order([*_label_faults(table, corner, row_labels, columns), *faults]))
    values = np.column_stack([found.values for found in numbers.values()])
    if exponent := Heading.of(f"matrix {corner.header}").exponent:
        is_bare = ~np.column_stack([found.is_scaled for found in numbers.values()])
        is_bare &= ~np.column_stack([column.shown_as_percent() for column in columns])
        values[is_bare] = decimal_shift(values[is_bare], exponent)
    return Matrix(table, row_labels, columns, values)


def _split(table: Table) -> tuple[Column, list[Column]]:
    """The column of labels, which is the first unless that holds numbers, and the columns of values."""
    rows = np.arange(min(len(table.rows), _SAMPLE_ROWS))
    samples = {column: list(filter(None, column.cells.texts(rows))) for column in table.columns}
    wordy = [column for column, texts in samples.items() if texts and not any(map(is_number, texts))]
    names = {folded(column.header) for column in table.columns}
    corner = max(
        wordy, key=lambda each: len(names & set(map(folded, samples[each]))), default=table.columns[0]
    )
    labels = set(map(folded, corner.cells.texts(np.arange(len(table.rows)))))
    sums = [column for column in table.columns[-1:] if folded(column.header) in _SUMS]
    remarks = {column for column in (*wordy, *sums) if folded(column.header) not in labels}
    return corner, [column for column in table.columns if column is not corner and column not in remarks]


def _label_faults(
    table: Table, corner: Column, row_labels: list[str], columns: list[Column]
) -> Iterator[FileFault]:
    in_header = [(column.header, table.header_row, column.label) for column in columns]
    in_rows = [(label, int(row), corner.label) for label, row in zip(row_labels, table.rows, strict=True)]
    for what, places in (("column", in_header), ("row", in_rows)):
        seen = set()
        for label, row, column in places:
            if not label:
                yield table.file.fault(f"this {what} has no name; name it or delete it", row, column)
            elif folded(label) in seen:
                yield table.file.fault(f"{label[:100]!r} names two {what}s; keep one", row, column)
            seen.add(folded(label))
