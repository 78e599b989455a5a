"""Tables as files, written piece by piece."""

import datetime
import io
import math
import re
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import count
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"
_SHEET_ROWS = 2**20 - 1  # under the header
_CHUNK_BYTES = 2**20


def csv_file(pieces: Iterator[pa.Table]) -> Iterator[bytes]:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    for index, piece in enumerate(pieces):
        columns = [
            pc.replace_substring_regex(column, _FORMULA_START, r"'\1", max_replacements=1)
            if column.type == pa.string()
            else column
            for column in piece.columns
        ]
        headers = [re.sub(_FORMULA_START, r"'\1", name) for name in piece.column_names]
        file, options = io.BytesIO(), pyarrow.csv.WriteOptions(include_header=not index)
        pyarrow.csv.write_csv(pa.table(columns, headers), file, options)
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


def xlsx_file(pieces: Iterator[pa.Table], warnings: pa.Table | None = None) -> Generator[bytes, None, None]:
    return workbook_file([("Contributions", pieces), ("Warnings", [warnings] if warnings else [])])


def workbook_file(tables: Iterable[tuple[str, Iterable[pa.Table]]]) -> Generator[bytes, None, None]:
    """A sheet for each titled table, or several for one that is too long. Rows wait on disk."""
    import xlsxwriter

    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/book.xlsx", "w+b") as file:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        try:
            for title, pieces in tables:
                yield from _write_sheets(book, title, pieces)
        except BaseException:
            # Closing the book would pack all its rows for nobody. An open file keeps its space.
            for sheet in book.worksheets():
                sheet.row_data_fh.close()
            raise
        book.close()
        file.seek(0)
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


def _write_sheets(book: Any, title: str, pieces: Iterable[pa.Table]) -> Iterator[bytes]:
    """Yields nothing but pauses, at which a download that was given up can end."""
    sheet, row = None, 0
    for piece in pieces:
        sheet = sheet or _add_sheet(book, title, piece.column_names)
        for batch in piece.to_batches(10_000):
            for values in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                if row == _SHEET_ROWS:
                    sheet, row = _add_sheet(book, title, piece.column_names), 0
                row += 1
                for column, value in enumerate(values):
                    if isinstance(value, str | datetime.date):
                        _write_text(sheet, row, column, str(value))
                    elif value == math.inf:
                        _write_text(sheet, row, column, "infinite")
                    elif value is not None and math.isfinite(value):
                        sheet.write_number(row, column, value)
            yield b""


def _add_sheet(book: Any, title: str, headers: list[str]) -> Any:
    stem = "".join(char if char.isalnum() and char <= "\uffff" else " " for char in title)[:25].strip()
    taken = {sheet.name.lower() for sheet in book.worksheets()}
    names = (stem if number == 1 else f"{stem} ({number})" for number in count(1))
    sheet = book.add_worksheet(next(name for name in names if name.lower() not in taken))
    sheet.freeze_panes(1, 1)
    bold = book.add_format({"bold": True})
    for column, header in enumerate(headers):
        sheet.set_column(column, column, max(len(header) + 2, 16))
        sheet.write_string(0, column, header, bold)
    return sheet


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    """As a string cell, which is never a formula or a link."""
    if text.startswith("<r>") and text.endswith("</r>"):  # which the library would take for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


FORMATS: dict[str, Callable[[Iterator[pa.Table]], Iterator[bytes]]] = {
    "csv": csv_file,
    "parquet": parquet_file,
    "xlsx": xlsx_file,
}
