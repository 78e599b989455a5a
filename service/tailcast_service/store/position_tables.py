"""Position tables as `.npz` files, so that a stored portfolio is not parsed and validated by each process."""

import io
import json
from typing import Any

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import to_json

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array
from tailcast.portfolio.mappings import Mappings, array_of
from tailcast.portfolio.table import Column, PositionTable
from tailcast_schemas.positions.marginals import Marginal

_MARGINALS = TypeAdapter(list[Marginal | None])


def pack_table(table: PositionTable[Any]) -> bytes:
    """Packs a position table into an archive.

    Floats and integers are kept as they are, and objects as the bytes of a JSON list.
    """
    arrays: dict[str, Any] = {}
    for field, column in table.columns.items():
        parts = vars(column) if isinstance(column, Mappings) else {"values": column}
        for name, part in parts.items():
            checkpoint()
            is_text = isinstance(part, list) or part.dtype == object
            arrays[f"{field}.{name}"] = np.frombuffer(to_json(list(part)), np.uint8) if is_text else part
    np.savez(file := io.BytesIO(), allow_pickle=False, **arrays)
    return file.getvalue()


def unpack_table(data: bytes) -> PositionTable[Any]:
    fields: dict[str, dict[str, Any]] = {}
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        for path in archive:
            checkpoint()
            field, name = path.split(".")
            fields.setdefault(field, {})[name] = _decoded(field, archive[path])
    return PositionTable({field: _column(**parts) for field, parts in fields.items()})


def _decoded(field: str, array: Array) -> Array:
    if array.dtype != np.uint8:
        return array
    read = _MARGINALS.validate_json if field == "marginal" else json.loads
    return array_of(read(array.tobytes()), is_numeric=False)


def _column(values: Array, names: Array = None, starts: Array = None, keys: Array = None) -> Column:
    return values if names is None else Mappings(names.tolist(), starts, keys, values)
