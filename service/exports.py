"""Tables as files, written piece by piece."""

import io
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def csv_file(pieces: Iterator[pa.Table]) -> Iterator[bytes]:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    for index, piece in enumerate(pieces):
        columns = [
            pc.replace_substring_regex(column, _FORMULA_START, r"'\1", max_replacements=1)
            if column.type == pa.string()
            else column
            for column in piece.columns
        ]
        file, options = io.BytesIO(), pyarrow.csv.WriteOptions(include_header=not index)
        pyarrow.csv.write_csv(pa.table(columns, schema=piece.schema), file, options)
        yield file.getvalue()


def parquet_file(pieces: Iterator[pa.Table]) -> Iterator[bytes]:
    file, first = io.BytesIO(), next(pieces)
    with pq.ParquetWriter(file, first.schema) as writer:
        writer.write_table(first)
        for piece in pieces:
            # The writer counts its own offsets, so what it has written can be taken away.
            yield file.getvalue()
            file.seek(0)
            file.truncate()
            writer.write_table(piece)
    yield file.getvalue()
