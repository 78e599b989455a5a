"""The tables of a result's report, in Arrow."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from tailcast.reports.parts import Part, ungrouped
from tailcast.reports.report import Report
from tailcast.reports.tables import Columns, data_tables, figures_and_notes


def titled_tables(parts: Iterable[Part]) -> Iterator[tuple[str, pa.Table]]:
    """Yields each table under its title. Those of a choice's alternatives come one under another."""
    for part in ungrouped(parts):
        found: dict[str, list[Columns]] = {}
        for title, columns in data_tables([part]):
            found.setdefault(title, []).append(columns)
        for title, pieces in found.items():
            tables = [pa.table({name: list(values) for name, values in piece.items()}) for piece in pieces]
            yield title, pa.concat_tables(tables, promote_options="permissive")


def summary_table(report: Report) -> pa.Table:
    return pa.Table.from_pylist(list(figures_and_notes(report.parts)))


def report_sheets(report: Report) -> Iterator[tuple[str, pa.Table]]:
    yield "Summary", summary_table(report)
    yield "Warnings", pa.Table.from_pylist([each._asdict() for each in report.warnings])
    yield from titled_tables(report.parts)
