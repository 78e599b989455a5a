"""A job's stored result as an object, whose long tables of contributions are read only if they are used."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pkgutil import resolve_name
from typing import Any

import pyarrow as pa

from tailcast.exports.result_tables import CONTRIBUTION_SUFFIXES, GROUP_COLUMNS
from tailcast.readers.json_documents import read_stored_json
from tailcast.reports.formats import distinct
from tailcast_schemas.jobs import Job, TableSize
from tailcast_schemas.results import Contributions, Groups
from tailcast_service.analyses import ANALYSES
from tailcast_service.errors import NoResult
from tailcast_service.jobs.results import result_json, table_rows
from tailcast_service.store.database import Database


class _StoredColumn(Sequence[Any]):
    """A stored column that stays in Arrow's memory.

    There a number takes a quarter of the room that it takes in a list.
    """

    def __init__(self, table: Callable[[], pa.Table], name: str, rows: int) -> None:
        self._table, self._name, self._rows = table, name, rows

    def __len__(self) -> int:
        return self._rows

    def __getitem__(self, rows: Any) -> Any:
        found = self._table()[self._name][rows]
        return found.to_pylist() if isinstance(rows, slice) else found.as_py()

    def __iter__(self) -> Iterator[Any]:
        for chunk in self._table()[self._name].chunks:
            yield from chunk.to_pylist()


def stored_result(database: Database, job: Job) -> Any:
    if job.status != "succeeded":
        raise NoResult(f"only a job that has succeeded has a result, and this one's status is {job.status}")
    document = read_stored_json(b"".join(result_json(database, job, "summary")))
    result = resolve_name(ANALYSES[job.analysis].result_schema).model_validate(document)
    for table in job.tables:
        if table.by not in result.groups:
            _restore(result, table.by, _columns(database, job, table))
    return result


def _columns(database: Database, job: Job, table: TableSize) -> dict[str, _StoredColumn]:
    whole = cache(lambda: pa.concat_tables(table_rows(database, job, table, 0, None)))
    names = next(table_rows(database, job, table, 0, 1)).column_names
    return {name: _StoredColumn(whole, name, table.rows) for name in names}


def _restore(result: Any, by: str, columns: dict[str, _StoredColumn]) -> None:
    fields: dict[str, Any] = {field: columns.get(name, ()) for field, name in GROUP_COLUMNS.items()}
    result.groups[by] = Groups.model_construct(**fields)
    for name, measure in zip(distinct(each.name for each in result.measures), result.measures, strict=True):
        if name in columns:
            fields = {field: columns.get(name + suffix) for field, suffix in CONTRIBUTION_SUFFIXES.items()}
            measure.contributions[by] = Contributions.model_construct(keys=result.groups[by].keys, **fields)
