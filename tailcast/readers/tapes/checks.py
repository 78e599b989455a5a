"""Finds what is wrong with a tape as a whole, and refuses it with all its faults."""

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.portfolio.table import KINDS
from tailcast.readers.tables.cells import Mask
from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.matrices import in_file_order
from tailcast.readers.tables.totals import totals_rows
from tailcast.readers.tapes import fields, guesses
from tailcast.readers.tapes.reader import TapeReader
from tailcast_schemas.faults import MAX_FAULTS, Fault
from tailcast_schemas.files import FileFault


def refuse_faults(reader: TapeReader) -> None:
    is_incomplete = _check_required(reader)
    _check_ids(reader)
    _check_loadings(reader)
    _refuse(reader, is_incomplete)


def _header_fault(reader: TapeReader, column: str | None, detail: str) -> None:
    reader.faults.append(reader.table.file.fault(detail, reader.table.header_row, column))


def _check_required(reader: TapeReader) -> Mask:
    is_incomplete = np.zeros(reader.count, bool)
    needed: dict[str, list[str]] = {"id": list(KINDS)} if "id" in reader.is_given else {}
    for kind in (reader.kinds.names[code] for code in np.unique(reader.kinds.codes).tolist()):
        for name, field in KINDS[kind].model_fields.items() if kind in KINDS else ():
            if field.is_required() and name != "id":
                needed.setdefault(name, []).append(kind)
    for name, kinds in needed.items():
        if name in reader.is_given:
            is_incomplete |= reader.kinds.where(kinds) & ~reader.is_given[name]
            remedy = f"give a value, or leave the row out with --skip-row {reader.row_prefix}N"
            reader.require(name, reader.kinds.where(kinds), remedy)
        elif not any(path.startswith(f"{name}.") for path in reader.is_given):
            _header_fault(reader, name, _describe_missing(reader, name, kinds[0]))
    return is_incomplete


def _describe_missing(reader: TapeReader, name: str, kind: str) -> str:
    if name in ("coefficients", "moves", "gains"):
        return f"a {kind} needs {name}, a list that no cell can hold; send such positions as JSON"
    if name == "values":
        return "a migration needs its value in each rating; map each, as with --map values.AAA=COLUMN"
    pairs = zip(reader.table.columns, reader.readings, strict=True)
    spare = [column for column, reading in pairs if reading.read_as in ("tag", "rating")]
    names = " or ".join(map(repr, [name, *fields.synonyms(name)]))
    remedy = guesses.remedy_for_missing(name, spare)
    return f"a {kind} needs {name}, but no column is headed {names}; {remedy}"


def _check_ids(reader: TapeReader) -> None:
    if (ids := reader.texts.get("id")) is None or len(ids.names) == reader.count:
        return
    codes, firsts = np.unique(ids.codes, return_index=True)
    first = firsts[np.searchsorted(codes, ids.codes)]
    for index in np.flatnonzero((first != np.arange(reader.count)) & (ids.codes >= 0))[:MAX_FAULTS].tolist():
        detail = (
            f"duplicate id: row {reader.table.rows[first[index]]} has it too; give each position its own "
            "id, or number the positions with --map id=, or if these name borrowers give "
            f"{guesses.mapping('obligor', reader.sources.get('id'))}"
        )
        reader.faults.append(reader.table.fault(index, reader.sources.get("id"), detail))


def _check_loadings(reader: TapeReader) -> None:
    """Checks that the loadings are complete.

    An obligor without a loading would pass for independent, and the book for safer than it is.
    """
    if "loading" not in reader.numbers:
        return
    if any(path.startswith("loadings.") for path in reader.numbers):
        column = reader.sources.get("loading")
        detail = "there are also columns of loadings by factor; to use this one alone, give "
        _header_fault(reader, column.label if column else None, detail + guesses.mapping("loading", column))
    is_stated, is_covered = reader.is_given["loading"], reader.kinds.where(["quadratic"])
    if obligors := reader.texts.get("obligor"):
        is_covered |= np.isin(obligors.codes, obligors.codes[is_stated]) & (obligors.codes >= 0)
    reader.require("loading", ~is_covered, "give one, or 0 for an independent obligor")
    is_loaded = np.abs(reader.numbers["loading"]) > 0
    if reader.factors:
        _check_factors(reader, is_loaded)
    elif reader.sectors:
        reader.require("sector", is_loaded, "name the sector that the loading is on")


def _check_factors(reader: TapeReader, is_loaded: Mask) -> None:
    gaps = {column: is_loaded & (labels.codes < 0) for column, (labels, _) in reader.factors.items()}
    is_astray = np.logical_and.reduce(list(gaps.values()))
    reader.report_empty(
        next(iter(gaps)), is_astray, "each column of factors", "name a factor for the loading"
    )
    for column, is_empty in gaps.items():
        if is_empty.any():
            reader.warnings.append(
                f"Rows with an empty {column.label!r} load on their other factors alone: "
                f"{is_empty.sum():,}, first row {reader.table.rows[is_empty.argmax()]}."
            )


def _repeated_headers(reader: TapeReader) -> list[FileFault]:
    """Returns a fault for each row that repeats the header, as in files that were joined.

    Such a row has faults already, so only those rows are looked at.
    """
    table, columns = reader.table, [reader.sources[path] for path in reader.numbers if path in reader.sources]
    faulty = np.flatnonzero(np.isin(table.rows, [fault.row or 0 for fault in reader.faults]))
    return [
        table.fault(index, None, f"this row repeats the header; {_skip(reader, index)}")
        for index in faulty.tolist()
        if columns and all(folded(each.cells.at(index)) == folded(each.header) for each in columns)
    ]


def _refuse(reader: TapeReader, is_incomplete: Mask) -> None:
    table = reader.table
    totals = np.flatnonzero(totals_rows(table, reader.naming, reader.sizes, is_incomplete))
    repeats = _repeated_headers(reader)
    passed = set(table.rows[totals].tolist()) | {fault.row for fault in repeats}
    column = reader.sources.get(reader.size_path) or table.columns[0]
    faults = [fault for fault in dict.fromkeys(reader.faults) if fault.row not in passed] + [
        table.fault(index, column, f"this looks like a row of totals, not a position; {_skip(reader, index)}")
        for index in totals[:MAX_FAULTS].tolist()
    ]
    faults += repeats
    paths = {column.label: path for path, column in reversed(reader.sources.items())}
    InvalidRequest.raise_if_any(
        fault
        if fault.row is None or fault.row < table.rows[0]
        else _located(
            reader, fault, int(np.searchsorted(table.rows, fault.row)), paths.get(fault.column or "")
        )
        for fault in in_file_order(faults)
    )


def _located(reader: TapeReader, fault: FileFault, index: int, path: str | None) -> FileFault:
    steps = [] if path is None else ["loadings"] if path == "loading" else path.split(".", 1)
    pointer = Fault.at("positions", index, *steps, detail="").pointer
    ids = reader.texts.get("id")
    name = ids.names[ids.codes[index]][:1000] if ids and ids.codes[index] >= 0 else None
    return fault.model_copy(update={"pointer": pointer, "position_id": name})


def _skip(reader: TapeReader, index: int) -> str:
    return f"leave it out with --skip-row {reader.row_prefix}{reader.table.rows[index]}"
