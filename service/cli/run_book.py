"""Runs the risk analysis on the user's files, and says how they were read."""

import os
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, get_args

from api_schemas.base import kinds_of
from api_schemas.measures import Measure
from api_schemas.model.copulas import Copula
from api_schemas.results import RiskResult
from service.analyses import RISK
from service.cli.analyse import progress_bar, show
from service.cli.exits import BAD_INPUT, FAILED, fail
from service.dashboard.report import check_report_path, write_report
from service.exports import FORMATS
from service.intake.files import DecimalMark, File
from service.intake.json_documents import check_size, read_stream
from service.intake.tapes.submissions import Reading, Submission, parse_ratio, read_submission
from service.result_tables import result_file
from service.text import printable
from tailcast.limits import Limits

_HEADER_WIDTH = 40


class Inputs(NamedTuple):
    file: str
    settings: str | None
    correlation: str | None
    transitions: str | None
    sheet: str | None
    decimal: DecimalMark | None
    encoding: str | None


class Outputs(NamedTuple):
    as_json: bool
    top: int
    export: str | None
    report: str | None


def request_options(
    measures: list[str],
    by: list[str],
    copula: str | None,
    method: str | None,
    scenarios: int | None,
    seed: int | None,
) -> dict[str, Any]:
    stated = {"kind": method, "scenarios": scenarios, "seed": seed}
    options = {
        "measures": [_of_kind("--measure", text, Measure) for text in measures],
        "allocate_by": by,
        "model": copula and {"copula": _of_kind("--copula", copula, Copula)},
        "method": {name: value for name, value in stated.items() if value is not None},
    }
    return {name: value for name, value in options.items() if value}


def _of_kind(option: str, text: str, union: Any) -> dict[str, Any]:
    """es:0.999 gives 0.999 to the one field that an `es` requires. The request's check does the rest."""
    kind, _, value = text.lower().partition(":")
    schema = kinds_of(get_args(union)[0]).get(kind)
    if schema is None:
        return {"kind": kind}
    required = [name for name, field in schema.model_fields.items() if field.is_required()]
    if not required and not value:
        return {"kind": kind}
    if len(required) != 1 or schema.model_fields[required[0]].annotation is not float:
        fail(BAD_INPUT, f"{option} {text}: {kind} does not take one number; give its fields in --settings")
    if (number := parse_ratio(value)) is None:
        fail(BAD_INPUT, f"{option} {text}: give its {required[0]} as a number, after a colon")
    return {"kind": kind, required[0]: number}


def run_book(inputs: Inputs, options: dict[str, Any], outputs: Outputs) -> None:
    sources = [
        path for path in (inputs.file, inputs.settings, inputs.correlation, inputs.transitions) if path
    ]
    for source in sources if outputs.report is not None else ():
        check_report_path(outputs.report or "", source)
    if outputs.export is not None:
        _check_export_path(Path(outputs.export), sources)
    limits = Limits.from_environment()
    with progress_bar() as progress:
        reading = read_submission(_submission(inputs, options, limits), limits)
        with reading.faults_at_rows():
            result = reading.with_cautions(RISK.run(reading.request, None, progress, limits))
    assert isinstance(result, RiskResult)
    if outputs.report is not None:
        write_report(outputs.report, RISK.name, result, inputs.file)
    if outputs.export is not None:
        _export(Path(outputs.export), result)
    stream = sys.stderr if outputs.as_json else sys.stdout
    for line in _describe(reading):
        print(
            printable(line).encode(stream.encoding, "backslashreplace").decode(stream.encoding), file=stream
        )
    show(RISK, result, outputs.as_json, outputs.top)


def _submission(inputs: Inputs, options: dict[str, Any], limits: Limits) -> Submission:
    def read(path: str) -> File:
        try:
            with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
                check_size(0 if path == "-" else os.fstat(stream.fileno()).st_size, limits)
                data = read_stream(stream, limits)
        except OSError as error:
            fail(BAD_INPUT, f"cannot read {path}: {error.strerror}")
        return File(bytes(data), None if path == "-" else path, encoding=inputs.encoding)

    correlation: float | File | None = None
    if inputs.correlation is not None and (correlation := parse_ratio(inputs.correlation)) is None:
        correlation = read(inputs.correlation)
    return Submission(
        replace(read(inputs.file), sheet=inputs.sheet, decimal=inputs.decimal),
        None if inputs.settings is None else read(inputs.settings),
        correlation,
        None if inputs.transitions is None else read(inputs.transitions),
        options,
    )


def _describe(reading: Reading) -> Iterator[str]:
    yield from reading.notes
    width = min(max((len(column.header) for column in reading.columns), default=0), _HEADER_WIDTH)
    for column in reading.columns:
        note = f" ({column.note})" if column.note else ""
        yield f"  {column.header[:width]:{width}}  -> {column.read_as}{note}"
    if reading.notes:
        yield ""


def _format_of(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _check_export_path(path: Path, sources: list[str]) -> None:
    """Before a long run rather than after it."""
    if _format_of(path) not in FORMATS or path.is_dir():
        fail(BAD_INPUT, f"--export {path}: name a file that ends in .csv, .parquet or .xlsx")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        fail(BAD_INPUT, f"cannot write {path}: the folder {path.parent} is missing or read-only")
    if path.exists() and any(os.path.exists(source) and path.samefile(source) for source in sources):
        fail(BAD_INPUT, f"--export {path} would overwrite a file that is read; name another")


def _export(path: Path, result: RiskResult) -> None:
    """An earlier export stays whole until the new one is."""
    partial = path.with_name(f".tailcast-{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            stream.writelines(result_file(result, _format_of(path)))
        partial.replace(path)
    except OSError as error:
        fail(FAILED, f"cannot write {path}: {error.strerror}")
    finally:
        partial.unlink(missing_ok=True)
