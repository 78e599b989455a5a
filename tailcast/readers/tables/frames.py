"""Frames of pandas, Polars and Arrow. Neither of the first two is imported."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from tailcast.interruption import checked
from tailcast.numerics.arrays import Array
from tailcast.readers.files import File
from tailcast.readers.tables.cells import MOST_COLUMNS, TEXT, Cells, tidy
from tailcast.readers.tables.typed_columns import TypedColumn, cells_of, flat, typed_grid

_Leaves = Iterator[tuple[str, Cells | None]]


def frame_file(frame: Any, name: str) -> File:
    """Returns the frame as the readers take it. Faults in it are reported under `name`."""
    file, is_pandas = File(b"", name), hasattr(type(frame), "iloc")
    if not is_pandas and not hasattr(type(frame), "__arrow_c_stream__"):
        raise file.refusal("a lazy frame has no rows yet; call its collect() first")
    if len(frame.columns) > MOST_COLUMNS:
        raise file.refusal(f"the frame has {len(frame.columns):,} columns, and may have {MOST_COLUMNS:,}")
    try:
        grid = typed_grid("a frame", _pandas_columns(frame) if is_pandas else _arrow_columns(frame))
    except pa.ArrowException as error:
        raise file.refusal(
            f"a column's type cannot be read ({error}); cast it to text or to floats"
        ) from None
    except UnicodeError:
        raise file.refusal("some text is not valid Unicode; load the frame with the right encoding") from None
    if is_pandas and frame.index.dtype.kind in "iu" and not _counts_from_zero(frame.index):
        name += " (by iloc)"  # Otherwise a row's number would pass for its label.
    return replace(file, name=name, grid=grid)


def _arrow_columns(frame: Any) -> Iterator[TypedColumn]:
    table = pa.table(frame)
    for header, column in zip(table.column_names, table.columns, strict=True):
        is_index = header.startswith("__index_level_")  # Arrow's name for the unnamed index of pandas.
        for name, leaf in flat(header, column):
            yield () if is_index else (name,), cells_of(leaf), is_index


def _pandas_columns(frame: Any) -> Iterator[TypedColumn]:
    """Yields a pandas frame's columns as cells.

    Arrow's own conversion refuses mixed columns and repeated headers, which a tape may have.
    """
    headers = list(map(_header, frame.columns))
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        if (name is None and _says_nothing(labels, headers)) or (
            name is not None and _header(name) in headers
        ):
            continue
        for header, cells in _leaves("" if name is None else _header(name), labels):
            yield (header,) if header else (), cells, True
    for place, name in enumerate(headers):
        for header, cells in _leaves(name, frame.iloc[:, place]):
            yield (header,), cells, False


def _header(label: object) -> str:
    return " ".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _counts_from_zero(index: Any) -> bool:
    return np.array_equal(index, np.arange(len(index)))


def _says_nothing(index: Any, headers: list[str]) -> bool:
    """Returns whether an index carries no information.

    Whole numbers are what sorting or filtering left of the rows' places, unless they label a matrix.
    """
    if index.dtype.kind not in "iu":
        return False
    return len(index) > len(headers) or _counts_from_zero(index) or not set(map(str, index)) <= set(headers)


def _leaves(name: str, series: Any) -> _Leaves:
    # Arrow holds periods, intervals and durations as bare numbers, whereas pandas spells them for a tag.
    dtype = getattr(series.dtype, "categories", series).dtype
    if dtype.kind != "m" and not str(dtype).startswith(("object", "period", "interval")):
        try:
            column = pa.chunked_array(pa.array(series, from_pandas=True))
            return iter([(header, cells_of(leaf)) for header, leaf in flat(name, column)])
        except (pa.ArrowException, TypeError):
            pass  # Sparse columns and mixed categories are read cell by cell.
    values: Array = series.to_numpy(dtype=object, copy=True)
    values[np.asarray(series.isna())] = None
    return _object_leaves(name, values.tolist())


def _object_leaves(name: str, values: list[Any]) -> _Leaves:
    """Yields the cells of a column of objects.

    Each cell keeps its own type, as in a workbook. Dicts give a column for each key, as structs do.
    """
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {str}:
        yield name, Cells(tidy(pa.array(values, TEXT)))
    elif all(issubclass(kind, Mapping) for kind in kinds):
        for key in dict.fromkeys(key for each in checked(values) for key in each or ()):
            members = [each.get(key) if each else None for each in checked(values)]
            yield from _object_leaves(f"{name}.{key}", members)
    elif any(issubclass(kind, Mapping | list | tuple | set | bytes | np.ndarray) for kind in kinds):
        yield name, None
    else:
        yield name, _mixed_cells(values)


def _mixed_cells(values: list[Any]) -> Cells:
    texts: list[str | None] = [None] * len(values)
    stored: Array = np.full(len(values), np.nan)
    for row, value in enumerate(checked(values)):
        if isinstance(value, float | np.floating) or (
            isinstance(value, Decimal) and not str(value).isdigit()
        ):
            stored[row] = float(str(value))  # By way of its digits, a 32-bit 0.012 is 0.012.
        elif value is not None:
            texts[row] = str(value)  # A long whole id would not survive as a float.
    return Cells(tidy(pa.array(texts, TEXT)), stored)
