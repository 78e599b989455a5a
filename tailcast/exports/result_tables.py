"""A result as tables, for export."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import pyarrow as pa

from tailcast.exports.report_tables import report_sheets, summary_table, titled_tables
from tailcast.exports.writers import FORMATS, workbook_file
from tailcast.reports.formats import distinct
from tailcast.reports.parts import Matrix
from tailcast.reports.report import describe
from tailcast_schemas.from_data.measure import MeasureResult
from tailcast_schemas.results import AnalysisResult, MeasureEstimate, Result, RiskResult

Allocated = RiskResult | MeasureResult
_WHOLE = "(portfolio)"
_PIECE_ROWS = 100_000
# These give the column of each field: its name, or what follows the measure's name.
GROUP_COLUMNS = {"keys": "key", "exposures": "exposure", "expected_losses": "expected_loss"}
CONTRIBUTION_SUFFIXES = {
    "values": "",
    "std_errors": " std_error",
    "capitals": " capital",
    "standalone_values": " standalone",
    "standalone_std_errors": " standalone_std_error",
    "systematic_values": " systematic",
    "unsystematic_values": " unsystematic",
}


def _named_measures(result: Allocated) -> Iterator[tuple[str, MeasureEstimate]]:
    return zip(distinct(measure.name for measure in result.measures), result.measures, strict=True)


def contribution_columns(result: Allocated, by: str) -> dict[str, Sequence[object]]:
    columns = {name: getattr(result.groups[by], field, None) for field, name in GROUP_COLUMNS.items()}
    for name, measure in _named_measures(result):
        if found := measure.contributions.get(by):
            columns |= {
                name + suffix: getattr(found, field) for field, suffix in CONTRIBUTION_SUFFIXES.items()
            }
    return {name: column for name, column in columns.items() if column is not None}


def contribution_table(result: Allocated, by: str) -> pa.Table:
    return _table(contribution_columns(result, by))


def result_file(result: AnalysisResult, format: str) -> Iterator[bytes]:
    """Writes a workbook with a sheet for each table, or else one table.

    That is the report's first table, or for a risk result the whole portfolio followed by every allocation.
    """
    if format == "xlsx":
        return workbook_file((title, [table]) for title, table in _sheets(result) if table.num_rows)
    if isinstance(result, Allocated):
        tables = [_table({"by": [_WHOLE], **_whole_portfolio(result)})]
        for by, groups in result.groups.items():
            tables.append(_table({"by": [by] * len(groups.keys), **contribution_columns(result, by)}))
        table = pa.concat_tables(tables, promote_options="default")
    else:
        _, table = next(titled_tables(describe(result).parts))
    return FORMATS[format](table.slice(start, _PIECE_ROWS) for start in range(0, len(table), _PIECE_ROWS))


def _table(columns: Mapping[str, Sequence[object]]) -> pa.Table:
    types = ((name, pa.string() if name in ("by", "key") else pa.float64()) for name in columns)
    return pa.table(dict(columns), pa.schema(types))


def _whole_portfolio(result: Allocated) -> dict[str, Sequence[object]]:
    row: dict[str, object] = {"key": None}
    if isinstance(result, RiskResult):
        row["exposure"] = next((math.fsum(groups.exposures) for groups in result.groups.values()), None)
    row["expected_loss"] = result.expected_loss
    for name, measure in _named_measures(result):
        row |= {
            name: measure.value,
            f"{name} std_error": measure.std_error,
            f"{name} capital": measure.capital,
        }
    return {name: [value] for name, value in row.items()}


def _sheets(result: Any) -> Iterator[tuple[str, pa.Table]]:
    report, seed = describe(result), result.run.seed
    # The seed is text, since a spreadsheet keeps only 15 digits.
    run = "Run", pa.Table.from_pylist([vars(result.run) | {"seed": None if seed is None else str(seed)}])
    if not isinstance(result, Allocated):
        return chain(report_sheets(report), [run])
    matrices = titled_tables(part for part in report.parts if isinstance(part, Matrix))
    return chain(_allocated_sheets(result), [run, ("Summary", summary_table(report))], matrices)


def _allocated_sheets(result: Allocated) -> Iterator[tuple[str, pa.Table]]:
    """Programs read these sheets, so their names and columns are fixed, whatever the report shows."""

    def records(rows: Sequence[Result]) -> pa.Table:
        return pa.Table.from_pylist([vars(row) for row in rows])

    blank = dict.fromkeys(["measure", "value", "std_error", "interval_low", "interval_high", "capital"])
    rows = [blank | {"measure": "Expected loss", "value": result.expected_loss}]
    for name, each in _named_measures(result):
        values = [name, each.value, each.std_error, *(each.interval or [None, None]), each.capital]
        rows.append(dict(zip(blank, values, strict=True)))
    yield "Measures", pa.Table.from_pylist(rows)
    yield "Warnings", records(result.warnings)
    for by in result.groups:
        yield f"By {by}", contribution_table(result, by)
    if isinstance(result, RiskResult):
        yield "Tranches", records(result.tranches)
        yield "Exceedances", records(result.exceedances)
    yield (
        "Distribution",
        _table({"loss": result.distribution.losses, "exceedance": result.distribution.exceedance}),
    )
