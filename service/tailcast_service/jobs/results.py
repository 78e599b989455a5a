"""How a result is kept: whole, in summary, and with each table of contributions in pages."""

import io
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Literal

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from tailcast.exports.result_tables import Allocated, contribution_columns
from tailcast.readers.json_documents import read_stored_json
from tailcast_schemas.explain import suggestion
from tailcast_schemas.jobs import Job, TableSize
from tailcast_schemas.results import RiskResult
from tailcast_service.analyses import RISK
from tailcast_service.errors import NoResult, NotFound
from tailcast_service.json_writer import json_bytes
from tailcast_service.store import blobs
from tailcast_service.store.blobs import Blob, Format
from tailcast_service.store.database import Database
from tailcast_service.store.jobs import Outcome

View = Literal["full", "summary"]
SUMMARY_ROWS = 1000  # a summary leaves out longer tables
_PAGE_ROWS = 10_000  # part of the format `table/1`


def success(result: BaseModel) -> Outcome:
    kept, tables = [Blob.of("result", Format.RESULT, json_bytes(result))], []
    if isinstance(result, Allocated):
        tables = [TableSize(by=by, rows=len(groups.keys)) for by, groups in result.groups.items()]
        for index, table in enumerate(tables):
            pages = enumerate(_pages(contribution_columns(result, table.by), table.rows))
            kept += [Blob.of(f"table/{index}/{page}", Format.TABLE, data) for page, data in pages]
        if long := _long(tables):
            kept.append(Blob.of("summary", Format.RESULT, json_bytes(_without(result, long))))
    scenarios = result.run.scenarios if isinstance(result, RiskResult) else None
    return Outcome("succeeded", None, kept, tables, scenarios)


def _long(tables: Sequence[TableSize]) -> set[str]:
    return {table.by for table in tables if table.rows > SUMMARY_ROWS}


def _without(result: Allocated, names: set[str]) -> Allocated:
    def pruned(model: BaseModel, field: str) -> dict[str, object]:
        return {field: {name: value for name, value in getattr(model, field).items() if name not in names}}

    measures = [measure.model_copy(update=pruned(measure, "contributions")) for measure in result.measures]
    return result.model_copy(update={"measures": measures, **pruned(result, "groups")})


def _pages(columns: dict[str, Sequence[object]], rows: int) -> Iterator[bytes]:
    schema = pa.schema((name, pa.string() if name == "key" else pa.float64()) for name in columns)
    for start in range(0, rows, _PAGE_ROWS):
        page = {name: column[start : start + _PAGE_ROWS] for name, column in columns.items()}
        file = io.BytesIO()
        pq.write_table(pa.table(page, schema), file, use_dictionary=False)
        yield file.getvalue()


def result_json(database: Database, job: Job, view: View) -> Iterator[bytes]:
    name = "summary" if view == "summary" and _long(job.tables) else "result"
    return blobs.stream(database, job.id, name, Format.RESULT)


def warnings_table(database: Database, job: Job) -> pa.Table:
    result = read_stored_json(b"".join(result_json(database, job, "summary")))
    assert isinstance(result, dict)
    return pa.Table.from_pylist(result["warnings"])


def find_table(job: Job, by: str | None) -> TableSize:
    if job.status != "succeeded":
        raise NoResult(
            f"only a job that has succeeded has contributions, and this one's status is {job.status}"
        )
    if not job.tables and job.analysis not in (RISK.name, "measure"):
        raise NotFound(
            f"only risk and measure jobs have tables here; this {job.analysis} job has all in its result"
        )
    if not job.tables:
        raise NotFound("this job has no contributions; ask for them with allocate_by")
    for table in job.tables:
        if by in (None, table.by):
            return table
    hint = suggestion(str(by), (table.by for table in job.tables))
    raise NotFound(f"this job has no contributions by {by!r}; {hint}")


def table_rows(
    database: Database, job: Job, table: TableSize, offset: int, limit: int | None
) -> Iterator[pa.Table]:
    """Returns a table's rows in at least one piece, so that even no rows have columns.

    The first is read now.
    """
    start = min(offset, table.rows)
    stop = table.rows if limit is None else min(start + limit, table.rows)

    def piece(page: int) -> pa.Table:
        data = blobs.read(database, job.id, f"table/{job.tables.index(table)}/{page}", Format.TABLE)
        first = max(start, page * _PAGE_ROWS)
        rows = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        return rows.slice(first - page * _PAGE_ROWS, stop - first)

    first_page = min(start, table.rows - 1) // _PAGE_ROWS
    return chain([piece(first_page)], map(piece, range(first_page + 1, (stop - 1) // _PAGE_ROWS + 1)))
