"""Positions of one kind, to be compiled together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.portfolio.table import Kind_co, PositionTable
from tailcast_schemas.faults import MAX_FAULTS, Fault


@dataclass(frozen=True)
class PositionRows(Generic[Kind_co]):
    """Some rows of a request's table, which remember their places in it, so that a fault can name them."""

    indices: Ints  # in the request
    positions: PositionTable[Kind_co]

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, rows: Ints) -> "PositionRows[Kind_co]":
        return PositionRows(self.indices[rows], self.positions.take(rows))

    def column(self, field: str, default: Array = None) -> Floats:
        """Returns the field's values. Where it has none, they are `default`, or else NaN."""
        values = self.positions.numbers(field)
        return values if default is None else np.where(np.isnan(values), default, values)

    def fault(self, row: int, *path: str | int, detail: str) -> Fault:
        index, name = int(self.indices[row]), self.positions.ids[row]
        return Fault.at("positions", index, *path, detail=detail, position_id=name)

    def refuse(self, is_wrong: Array, *path: str, detail: str | Callable[[int], str]) -> None:
        InvalidRequest.raise_if_any(
            self.fault(row, *path, detail=detail if isinstance(detail, str) else detail(row))
            for row in np.flatnonzero(is_wrong)[:MAX_FAULTS].tolist()
        )


def batches_by_kind(book: PositionRows[Any]) -> dict[type, PositionRows[Any]]:
    rows = book.positions.rows_by_kind
    return {kind: book if len(rows) == 1 else book.take(chosen) for kind, chosen in rows.items()}
