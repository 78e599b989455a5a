"""Remembers where each list of a request came from, so that a fault in it is placed at its cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailcast.numerics.arrays import Ints
from tailcast.readers.tables import Column, Table
from tailcast_schemas.faults import Fault


class _Source(NamedTuple):
    columns: Sequence[Column]  # one for all entries, or one for each
    rows: Ints | None  # for each entry, or -1; None if the entries are the table's rows


class CellLocator:
    def __init__(self, table: Table) -> None:
        self._table = table
        self.kept: Ints = np.arange(len(table.rows))  # the indices of the rows that the request holds
        self._lists: dict[str, _Source] = {}
        self._matrices: dict[str, Sequence[Column]] = {}

    def add_list(self, path: Sequence[str], columns: Sequence[Column], rows: Ints | None = None) -> None:
        self._lists[Fault.at(*path, detail="").pointer] = _Source(columns, rows)

    def add_matrix(self, field: str, columns: Sequence[Column]) -> None:
        self._matrices[f"#/{field}"] = columns

    def at_row(self, fault: Fault) -> Fault:
        steps = fault.pointer.split("/")
        for length in range(len(steps), 1, -1):
            pointer, indices = (
                "/".join(steps[:length]),
                [int(each) for each in steps[length:] if each.isdecimal()],
            )
            if source := self._lists.get(pointer):
                row = -1
                if indices:
                    row = int((self.kept if source.rows is None else source.rows)[indices[0]])
                if len(source.columns) == 1:
                    return self._placed(fault, row, source.columns[0])
                return self._placed(fault, row, source.columns[indices[0]] if indices else None)
            if columns := self._matrices.get(pointer):
                return self._placed(
                    fault,
                    int(self.kept[indices[0]]) if indices else -1,
                    columns[indices[1]] if indices[1:] else None,
                )
        return fault

    def _placed(self, fault: Fault, index: int, column: Column | None) -> Fault:
        row = int(self._table.rows[index]) if 0 <= index < len(self._table.rows) else None
        placed = self._table.file.fault(fault.detail, row, column.label if column else None)
        return placed.model_copy(update={"pointer": fault.pointer, "position_id": fault.position_id})
