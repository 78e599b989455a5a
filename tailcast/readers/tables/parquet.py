"""Parquet files."""

import json
import re
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.readers.files import File
from tailcast.readers.tables.cells import MOST_COLUMNS, Grid
from tailcast.readers.tables.typed_columns import cells_of, flat, typed_grid

_PANDAS_INDEX = "__index_level_"
_PANDAS_LEVELS = re.compile(
    r"\('([^']*(?:', '[^']*)+)'\)"
)  # a column of a MultiIndex, such as ('Close', 'X')


def read_parquet(file: File, limits: Limits) -> Grid:
    try:
        table = _read_within_limits(file, limits)
        index_names = _index_names(table)
        leaves = chain.from_iterable(map(flat, table.column_names, table.columns))
        return typed_grid(
            "Parquet",
            ((_header_parts(name), cells_of(column), name in index_names) for name, column in leaves),
        )
    except (pa.ArrowException, OSError, UnicodeError):
        raise file.malformed("the Parquet file is damaged or cut short; save it again") from None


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
    leaves = (leaf for column in table.columns for _, leaf in flat("", column))
    file.check_unpacked_size(sum(_decoded_size(chunk) for leaf in leaves for chunk in leaf.chunks), limits)
    return table


def _decoded_size(chunk: pa.Array) -> int:
    checkpoint()
    if not pa.types.is_dictionary(chunk.type) or pa.types.is_primitive(chunk.type.value_type):
        return int(chunk.nbytes)
    lengths = pc.binary_length(chunk.dictionary.cast(pa.large_binary()))
    return int(pc.sum(lengths.take(chunk.indices)).as_py() or 0)
