"""Parquet files."""

import json
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.readers.files import File
from tailcast.readers.tables.cells import MOST_COLUMNS, TEXT, Cells, Grid, HeaderTest, tidy

_PANDAS_INDEX = "__index_level_"
_PANDAS_LEVELS = re.compile(
    r"\('([^']*(?:', '[^']*)+)'\)"
)  # a column of a MultiIndex, such as ('Close', 'X')


def read_parquet(file: File, limits: Limits, is_known: HeaderTest | None) -> Grid:
    headers, columns, left_out, indices = list[tuple[str, ...]](), list[Cells](), [], []
    try:
        table = _read_within_limits(file, limits)
        index_names = _index_names(table)
        for name, column in chain.from_iterable(map(_flat, table.column_names, table.columns)):
            checkpoint()
            if (cells := _cells(column)) is not None:
                indices += [len(columns)] * (name in index_names)
                headers.append(_header_parts(name))
                columns.append(cells)
            elif is_known and is_known(name):
                raise file.refusal(
                    "a cell holds a list, a map or bytes; give each value a column", None, name
                )
            else:
                left_out.append(repr(name[:100]))
    except (pa.ArrowException, OSError, UnicodeError):
        raise file.malformed("the Parquet file is damaged or cut short; save it again") from None
    without = f", without the lists, maps or bytes in {', '.join(left_out[:20])}" if left_out else ""
    return Grid(columns, f"Parquet{without}", headers=headers, indices=indices)


def _header_parts(name: str) -> tuple[str, ...]:
    if levels := _PANDAS_LEVELS.fullmatch(name):
        return tuple(filter(None, levels[1].split("', '")))
    return () if name.startswith(_PANDAS_INDEX) else (name,)


def _index_names(table: pa.Table) -> list[object]:
    try:
        return list(json.loads(table.schema.metadata[b"pandas"])["index_columns"])
    except (TypeError, KeyError, ValueError, RecursionError):
        return []


def _read_within_limits(file: File, limits: Limits) -> pa.Table:
    metadata = pq.read_metadata(pa.BufferReader(file.data))
    if metadata.num_columns > MOST_COLUMNS:
        raise file.refusal(f"the file has {metadata.num_columns:,} columns, and may have {MOST_COLUMNS:,}")
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    file.check_extent(metadata.num_rows, metadata.num_columns, limits)
    file.check_extent(sum(chunk.num_values for chunk in chunks), 1, limits)
    file.check_unpacked_size(sum(chunk.total_uncompressed_size for chunk in chunks), limits)
    # Text stays coded until its size is known: one long word may stand in a million rows.
    coded = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
    table = pq.ParquetFile(pa.BufferReader(file.data), read_dictionary=list(coded)).read(use_threads=False)
    leaves = (leaf for column in table.columns for _, leaf in _flat("", column))
    file.check_unpacked_size(sum(_decoded_size(chunk) for leaf in leaves for chunk in leaf.chunks), limits)
    return table


def _decoded_size(chunk: pa.Array) -> int:
    checkpoint()
    if not pa.types.is_dictionary(chunk.type) or pa.types.is_primitive(chunk.type.value_type):
        return int(chunk.nbytes)
    lengths = pc.binary_length(chunk.dictionary.cast(pa.large_binary()))
    return int(pc.sum(lengths.take(chunk.indices)).as_py() or 0)


def _flat(name: str, column: pa.ChunkedArray) -> Iterator[tuple[str, pa.ChunkedArray]]:
    """The struct `loadings` gives the columns `loadings.banks` and so on."""
    if not pa.types.is_struct(column.type):
        yield name, column
        return
    for field, member in zip(column.type, column.flatten(), strict=True):
        yield from _flat(f"{name}.{field.name}", member)


def _cells(column: pa.ChunkedArray) -> Cells | None:
    kind = column.type
    if pa.types.is_nested(kind):
        return None
    if isinstance(kind, pa.BaseExtensionType):
        return Cells(
            tidy(pa.array([each if each is None else str(each) for each in column.to_pylist()], TEXT))
        )
    if kind == pa.float64():
        return Cells(pa.nulls(len(column), TEXT), column.to_numpy())
    try:
        text = column.cast(TEXT).combine_chunks()
    except pa.ArrowInvalid:
        return None
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of its digits, a 32-bit 0.012 is 0.012 rather than 0.012000000104.
        stored = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        if pa.types.is_floating(kind) or kind.scale:
            return Cells(pa.nulls(len(column), TEXT), np.asarray(stored))
    return Cells(tidy(text))  # whole numbers too, since a long id would not survive as a float
