"""Runs one analysis on the user's files, says how they were read, and prints the result."""

import io
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from tailcast.analyses.shared.requests import member
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.progress import Progress, ignore_progress
from tailcast.readers.files import File
from tailcast.readers.json_documents import check_size, read_stream
from tailcast.readers.options import OPTIONS, Option
from tailcast.readers.parsed_input import ParsedInput, describe_reading
from tailcast.readers.submissions import NO_REQUEST, Submission, parse_ratio, submitted
from tailcast.reports.formats import printable
from tailcast.reports.report import describe
from tailcast.reports.summary import text_lines
from tailcast_schemas.faults import Fault
from tailcast_service.analyses import Analysis
from tailcast_service.analyses.wrong_analysis import naming_the_right_analysis
from tailcast_service.cli.exits import BAD_INPUT, fail
from tailcast_service.dashboard.report import check_report_path, write_report
from tailcast_service.json_writer import json_bytes

_QUIET_SECONDS = 0.7


class Outputs(NamedTuple):
    as_json: bool
    top: int
    report: str | None
    export: str | None = None


def analyse(
    analysis: Analysis,
    path: str | None,
    given: Mapping[str, Any],
    changes: Mapping[str, Any],
    outputs: Outputs,
) -> None:
    """Reads the input, runs the analysis and shows its result.

    `given` holds the options that go with the file, and `changes` the parts of a request.
    """
    if (source := path or given.get("add")) is None:
        fail(BAD_INPUT, "give a FILE with the request or the new positions, or give those as --add")
    limits = Limits.from_environment()
    with _progress_bar() as progress:
        parsed = analysis.read(_submission(path, given, changes, outputs, limits), limits)
        InvalidRequest.raise_if_any(_stored_books(analysis, parsed.request))
        with (
            parsed.faults_at_rows(),
            naming_the_right_analysis(analysis, parsed.request, _command, changes),
        ):
            result: Any = analysis.run(parsed.request, None, progress, limits)
    if outputs.report is not None:
        write_report(outputs.report, analysis.name, result, source)
    if outputs.export is not None:
        from tailcast_service.cli.export import export

        export(Path(outputs.export), result)
    stream = sys.stderr if outputs.as_json else sys.stdout
    for line in map(printable, _describe(parsed)):
        print(line.encode(stream.encoding, "backslashreplace").decode(stream.encoding), file=stream)
    _show(result, outputs.as_json, outputs.top)


def _command(analysis: Analysis) -> str:
    return f"`tailcast {analysis.command}`"


def _stored_books(analysis: Analysis, request: object) -> Iterator[Fault]:
    if analysis.portfolio_path is None:
        return
    book = reduce(member, analysis.portfolio_path, request)
    for name in ("portfolio", "job"):
        if isinstance(book, dict) and name in book:
            detail = f"a stored {name} can be named only in the service; give the command the positions"
            yield Fault.at(*analysis.portfolio_path, name, detail=detail)


def _submission(
    path: str | None, given: Mapping[str, Any], changes: Mapping[str, Any], outputs: Outputs, limits: Limits
) -> Submission:
    def read(source: str) -> File:
        _refuse_overwriting(source, outputs)
        try:
            with nullcontext(sys.stdin.buffer) if source == "-" else open(source, "rb") as stream:
                check_size(0 if source == "-" else os.fstat(stream.fileno()).st_size, limits)
                data = read_stream(stream, limits)
        except OSError as error:
            fail(BAD_INPUT, f"cannot read {source}: {error.strerror}")
        return File(bytes(data), None if source == "-" else source)

    def value_of(option: Option, text: Any) -> object:
        if option.form == "files":
            return list(map(read, text))
        if option.form == "number_or_file" and (number := parse_ratio(text)) is not None:
            return number
        return read(text) if option.takes_file else str(text) if option.choices else text

    file = NO_REQUEST if path is None else read(path)
    values = {name: value_of(OPTIONS[name], text) for name, text in given.items() if text is not None}
    folder = os.path.dirname(given.get("settings") or "")
    return submitted(file, values, changes, lambda name: read(os.path.join(folder, name)))


def _refuse_overwriting(source: str, outputs: Outputs) -> None:
    if outputs.report is not None:
        check_report_path(outputs.report, source)
    if outputs.export is not None:
        from tailcast_service.cli.export import check_export_path

        check_export_path(Path(outputs.export), [source])


def _describe(parsed: ParsedInput) -> Iterator[str]:
    yield from describe_reading(parsed.notes, parsed.columns)
    if parsed.notes:
        yield ""


def _show(result: object, as_json: bool, top: int) -> None:
    if as_json:
        sys.stdout.buffer.writelines([json_bytes(result), b"\n"])
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    lines = text_lines(describe(result), top)
    if not sys.stdout.isatty():
        sys.stdout.writelines(f"{line.text}\n" for line in lines)
        return
    from rich.console import Console

    console = Console(highlight=False)
    for text, style in lines:
        console.out(text, style=style or None)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield ignore_progress
        return
    from rich.console import Console
    from rich.progress import BarColumn, TaskProgressColumn, TimeElapsedColumn
    from rich.progress import Progress as ProgressBar

    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = ProgressBar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("Preparing (a first run compiles its kernels)", total=None)
    delay = threading.Timer(_QUIET_SECONDS, bar.start)
    delay.start()
    try:
        yield lambda fraction: bar.update(task, description="Computing", total=1, completed=fraction)
    finally:
        delay.cancel()
        delay.join()
        if bar.live.is_started:
            bar.stop()
