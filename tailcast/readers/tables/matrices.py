"""Matrices with a label on each row and column, such as correlations and rating transitions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats
from tailcast.readers.files import File
from tailcast.readers.tables.headers import Heading, folded
from tailcast.readers.tables.layout import Column, Table
from tailcast.readers.tables.matrix_layout import Frame, find_frame
from tailcast.readers.tables.notation import is_number
from tailcast.readers.tables.numbers import decimal_shift, read_numbers
from tailcast_schemas.files import FileFault


@dataclass(frozen=True)
class Matrix:
    table: Table
    row_labels: list[str]
    column_labels: list[str]
    columns: list[Column]  # of the values
    values: Floats  # NaN where a cell is empty
    has_unit: bool  # whether the corner, a header or a cell has scaled any value
    caption: str  # the title, the corner, the subheadings and the footnotes, one to a line
    notes: list[str] = field(default_factory=list)  # what was done in reading it, for the user
    warnings: list[str] = field(default_factory=list)  # what the user should check

    @property
    def name(self) -> str:
        return self.table.file.name or "The matrix"

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.name}: {text}")

    def fault(self, row: int, column: int | None, detail: str) -> FileFault:
        return self.table.fault(row, None if column is None else self.columns[column], detail)


def in_file_order(faults: Iterable[FileFault]) -> list[FileFault]:
    return sorted(faults, key=lambda fault: fault.row or 0)


def read_matrix(file: File, limits: Limits, labels: Iterable[str] = ()) -> Matrix:
    """Reads a labelled matrix.

    `labels` that are expected help to find the sheet and the header. A % in the corner holds for all.
    """
    frame = find_frame(file, limits, set(map(folded, labels)))
    table, corner, columns, row_labels = frame.table, frame.corner, list(frame.labels), frame.row_labels
    names = set(map(folded, frame.labels.values()))
    if not columns or (
        all(map(is_number, row_labels)) and (is_number(corner.header) or names.isdisjoint(row_labels))
    ):
        detail = "the matrix needs its names in the first row and in the first column; add them"
        raise file.refusal(detail, table.header_row)
    # A label such as "UST 4.25%" states no unit, and a title's unit is never that of one column alone.
    exponents = {
        column: 0 if label == column.header else Heading.of(column.header).exponent
        for column, label in frame.labels.items()
    }
    numbers = read_numbers(replace(table, title="", remarks=""), dict.fromkeys(columns, "ratio"), exponents)
    faults = [fault for found in numbers.values() for fault in found.faults]
    InvalidRequest.raise_if_any(in_file_order([*_label_faults(frame), *faults]))
    values = np.column_stack([found.values for found in numbers.values()])
    is_bare = ~np.column_stack([found.is_scaled for found in numbers.values()])
    is_bare &= ~np.column_stack([column.shown_as_percent() for column in columns])
    if exponent := Heading.of(f"matrix {corner.header}").exponent:
        values[is_bare] = decimal_shift(values[is_bare], exponent)
    matrix = Matrix(
        table,
        row_labels,
        list(frame.labels.values()),
        columns,
        values,
        has_unit=bool(exponent) or not is_bare.all(),
        caption="\n".join(filter(None, [table.title, corner.header, *frame.subheadings, table.remarks])),
    )
    for text in (*table.notes, *frame.notes):
        matrix.note(text)
    for text in frame.warnings:
        matrix.warn(text)
    return matrix


def _label_faults(frame: Frame) -> Iterator[FileFault]:
    table = frame.table
    in_header = [(label, table.header_row, column.label) for column, label in frame.labels.items()]
    in_rows = [
        (label, int(row), frame.corner.label) for label, row in zip(frame.row_labels, table.rows, strict=True)
    ]
    for what, places in (("column", in_header), ("row", in_rows)):
        seen = set()
        for label, row, column in places:
            if not label:
                yield table.file.fault(f"this {what} has no name; name it or delete it", row, column)
            elif folded(label) in seen:
                yield table.file.fault(f"{label[:100]!r} names two {what}s; keep one", row, column)
            seen.add(folded(label))
