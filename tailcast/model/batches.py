"""Positions of one kind, to be compiled together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, TypeVar

import numpy as np

from api_schemas.faults import MAX_FAULTS, Fault
from api_schemas.positions import BasePosition
from tailcast.arrays import Array, Floats, Ints
from tailcast.errors import InvalidRequest
from tailcast.interruption import checked, checkpoint

Kind_co = TypeVar("Kind_co", bound=BasePosition, covariant=True)


@dataclass(frozen=True)
class Batch(Generic[Kind_co]):
    indices: Ints  # in the request
    positions: Sequence[Kind_co]

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, rows: Ints) -> "Batch[Kind_co]":
        checkpoint()
        return Batch(self.indices[rows], [self.positions[row] for row in rows.tolist()])

    def column(self, field: str, default: Array = None) -> Floats:
        """Where the field is not stated: the default, or else NaN."""
        values = np.array(list(map(attrgetter(field), checked(self.positions))), np.float64)
        return values if default is None else np.where(np.isnan(values), default, values)

    def fault(self, row: int, *path: str | int, detail: str) -> Fault:
        index, name = int(self.indices[row]), self.positions[row].id
        return Fault.at("positions", index, *path, detail=detail, position_id=name)

    def refuse(self, is_wrong: Array, *path: str, detail: str | Callable[[int], str]) -> None:
        InvalidRequest.raise_if_any(
            self.fault(row, *path, detail=detail if isinstance(detail, str) else detail(row))
            for row in np.flatnonzero(is_wrong)[:MAX_FAULTS].tolist()
        )


def rows_by_type(items: Sequence[object]) -> dict[type, Ints]:
    checkpoint()
    types = list(map(type, items))
    distinct = list(dict.fromkeys(types))
    if len(distinct) == 1:
        return {distinct[0]: np.arange(len(items))}
    codes = np.fromiter(map(distinct.index, types), np.int64, len(types))
    return {each: np.flatnonzero(codes == code) for code, each in enumerate(distinct)}


def batches_by_kind(book: Batch[BasePosition]) -> dict[type, Batch[Any]]:
    rows = rows_by_type(book.positions)
    return {kind: book if len(rows) == 1 else book.take(chosen) for kind, chosen in rows.items()}
