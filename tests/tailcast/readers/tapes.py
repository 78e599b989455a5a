"""One small book, and the ways to save it."""

import io
import json
from dataclasses import replace

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tailcast import InvalidRequest, Limits
from tailcast.readers.files import File
from tailcast.readers.submissions import Submission
from tailcast.readers.tapes.submissions import read_submission
from tailcast_service.analyses import RISK
from tailcast_service.json_writer import json_bytes

ROWS = [
    ["id", "obligor", "exposure", "pd", "lgd", "loading"],
    ["0017", "Société", 1234567.5, 0.012, 0.45, 0.4],
    ["NA", "Total", -2500, 0.0035, 0.6, 0.5],
    ["=1+1", "Acme", 1234, 0.07, 0.25, 0.3],
]
POSITIONS = [dict(zip(ROWS[0][:5], row, strict=False)) | {"loadings": {"common": row[5]}} for row in ROWS[1:]]
HEADER = "id,exposure,pd,lgd\n"


def delimited(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def workbook(formats=None, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            cell.number_format = (formats or {}).get(cell.coordinate, cell.number_format)
            if cell.value == "=1+1":
                cell.data_type = "s"
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet(columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def file_of(content, **options):
    return File(content.encode() if isinstance(content, str) else content, **options)


def read(content, limits=None, **options):
    """Read and checked, as `POST /v1/tapes` does."""
    own = {name: options.pop(name) for name in ("name", "sheet", "decimal", "encoding") if name in options}
    beside = {
        name: file_of(value) if isinstance(value, str | bytes) else value for name, value in options.items()
    }
    parsed = read_submission(Submission(file_of(content, **own), **beside), limits or Limits())
    with parsed.faults_at_rows():
        RISK.check(parsed.request, Limits())
    return as_sent(parsed)


def as_sent(parsed):
    """With the positions as the documents that the service sends back."""
    return replace(parsed, request=json.loads(json_bytes(parsed.request)))


def positions(content, **options):
    return read(content, **options).request["positions"]


def faults(content, **options):
    with pytest.raises(InvalidRequest) as caught:
        read(content, **options)
    return caught.value.faults


def refused(content, row, column, words, **options):
    (fault,) = faults(content, **options)
    assert (fault.row, fault.column) == (row, column), fault
    assert words in fault.detail
