"""Finds what is wrong with a tape as a whole, and refuses it with all its faults."""

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.portfolio.table import KINDS
from tailcast.readers.tables.cells import Mask
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.matrices import in_file_order
from tailcast.readers.tables.totals import totals_rows
from tailcast.readers.tapes import fields, guesses
from tailcast.readers.tapes.sheet import TapeSheet
from tailcast_schemas.faults import MAX_FAULTS, Fault
from tailcast_schemas.files import FileFault


def refuse_faults(sheet: TapeSheet) -> None:
    is_incomplete = _check_required(sheet)
    _check_ids(sheet)
    _check_loadings(sheet)
    _refuse(sheet, is_incomplete)


def _header_fault(sheet: TapeSheet, column: str | None, detail: str) -> None:
    sheet.faults.append(sheet.table.file.fault(detail, sheet.table.header_row, column))


def _check_required(sheet: TapeSheet) -> Mask:
    is_incomplete = np.zeros(sheet.count, bool)
    needed: dict[str, list[str]] = {"id": list(KINDS)} if "id" in sheet.is_given else {}
    for kind in (sheet.kinds.names[code] for code in np.unique(sheet.kinds.codes).tolist()):
        for name, field in KINDS[kind].model_fields.items() if kind in KINDS else ():
            if field.is_required() and name != "id":
                needed.setdefault(name, []).append(kind)
    for name, kinds in needed.items():
        if name in sheet.is_given:
            is_incomplete |= sheet.kinds.where(kinds) & ~sheet.is_given[name]
            remedy = f"give a value, or leave the row out with --skip-row {sheet.row_prefix}N"
            sheet.require(name, sheet.kinds.where(kinds), remedy)
        elif not any(path.startswith(f"{name}.") for path in sheet.is_given):
            _header_fault(sheet, name, _describe_missing(sheet, name, kinds[0]))
    return is_incomplete


def _describe_missing(sheet: TapeSheet, name: str, kind: str) -> str:
    if name in ("coefficients", "moves", "gains"):
        return f"a {kind} needs {name}, a list that no cell can hold; send such positions as JSON"
    if name == "values":
        return "a migration needs its value in each rating; map each, as with --map values.AAA=COLUMN"
    pairs = zip(sheet.table.columns, sheet.readings, strict=True)
    spare = [column for column, reading in pairs if reading.read_as in ("tag", "rating")]
    names = " or ".join(map(repr, [name, *fields.synonyms(name)]))
    remedy = guesses.remedy_for_missing(name, spare)
    return f"a {kind} needs {name}, but no column is headed {names}; {remedy}"


def _check_ids(sheet: TapeSheet) -> None:
    if (ids := sheet.texts.get("id")) is None or len(ids.names) == sheet.count:
        return
    codes, firsts = np.unique(ids.codes, return_index=True)
    first = firsts[np.searchsorted(codes, ids.codes)]
    for index in np.flatnonzero((first != np.arange(sheet.count)) & (ids.codes >= 0))[:MAX_FAULTS].tolist():
        detail = (
            f"duplicate id: row {sheet.table.rows[first[index]]} has it too; give each position its own "
            "id, or number the positions with --map id=, or if these name borrowers give "
            f"{guesses.mapping('obligor', sheet.sources.get('id'))}"
        )
        sheet.faults.append(sheet.table.fault(index, sheet.sources.get("id"), detail))


def _check_loadings(sheet: TapeSheet) -> None:
    """An obligor without a loading would pass for independent, and the book for safer than it is."""
    if "loading" not in sheet.numbers:
        return
    if any(path.startswith("loadings.") for path in sheet.numbers):
        column = sheet.sources.get("loading")
        detail = "there are also columns of loadings by factor; to use this one alone, give "
        _header_fault(sheet, column.label if column else None, detail + guesses.mapping("loading", column))
    is_stated, is_covered = sheet.is_given["loading"], sheet.kinds.where(["quadratic"])
    if obligors := sheet.texts.get("obligor"):
        is_covered |= np.isin(obligors.codes, obligors.codes[is_stated]) & (obligors.codes >= 0)
    sheet.require("loading", ~is_covered, "give one, or 0 for an independent obligor")
    is_loaded = np.abs(sheet.numbers["loading"]) > 0
    if sheet.factors:
        _check_factors(sheet, is_loaded)
    elif sheet.sectors:
        sheet.require("sector", is_loaded, "name the sector that the loading is on")


def _check_factors(sheet: TapeSheet, is_loaded: Mask) -> None:
    gaps = {column: is_loaded & (labels.codes < 0) for column, (labels, _) in sheet.factors.items()}
    is_astray = np.logical_and.reduce(list(gaps.values()))
    sheet.report_empty(next(iter(gaps)), is_astray, "each column of factors", "name a factor for the loading")
    for column, is_empty in gaps.items():
        if is_empty.any():
            sheet.cautions.append(
                f"Rows with an empty {column.label!r} load on their other factors alone: "
                f"{is_empty.sum():,}, first row {sheet.table.rows[is_empty.argmax()]}."
            )


def _repeated_headers(sheet: TapeSheet) -> list[FileFault]:
    """As in files that were joined. Such a row has faults already, so only those rows are looked at."""
    table, columns = sheet.table, [sheet.sources[path] for path in sheet.numbers if path in sheet.sources]
    faulty = np.flatnonzero(np.isin(table.rows, [fault.row or 0 for fault in sheet.faults]))
    return [
        table.fault(index, None, f"this row repeats the header; {_skip(sheet, index)}")
        for index in faulty.tolist()
        if columns and all(folded(each.cells.at(index)) == folded(each.header) for each in columns)
    ]


def _refuse(sheet: TapeSheet, is_incomplete: Mask) -> None:
    table = sheet.table
    totals = np.flatnonzero(totals_rows(table, sheet.naming, sheet.sizes, is_incomplete))
    repeats = _repeated_headers(sheet)
    passed = set(table.rows[totals].tolist()) | {fault.row for fault in repeats}
    column = sheet.sources.get(sheet.size_path) or table.columns[0]
    faults = [fault for fault in dict.fromkeys(sheet.faults) if fault.row not in passed] + [
        table.fault(index, column, f"this looks like a row of totals, not a position; {_skip(sheet, index)}")
        for index in totals[:MAX_FAULTS].tolist()
    ]
    faults += repeats
    paths = {column.label: path for path, column in reversed(sheet.sources.items())}
    InvalidRequest.raise_if_any(
        fault
        if fault.row is None or fault.row < table.rows[0]
        else _located(
            sheet, fault, int(np.searchsorted(table.rows, fault.row)), paths.get(fault.column or "")
        )
        for fault in in_file_order(faults)
    )


def _located(sheet: TapeSheet, fault: FileFault, index: int, path: str | None) -> FileFault:
    steps = [] if path is None else ["loadings"] if path == "loading" else path.split(".", 1)
    pointer = Fault.at("positions", index, *steps, detail="").pointer
    ids = sheet.texts.get("id")
    name = ids.names[ids.codes[index]][:1000] if ids and ids.codes[index] >= 0 else None
    return fault.model_copy(update={"pointer": pointer, "position_id": name})


def _skip(sheet: TapeSheet, index: int) -> str:
    return f"leave it out with --skip-row {sheet.row_prefix}{sheet.table.rows[index]}"
