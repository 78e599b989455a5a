"""Runs one analysis on a file, and prints its result."""

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pkgutil import resolve_name

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBar

from service.analyses import Analysis
from service.cli.exits import BAD_INPUT, fail
from service.dashboard.report import check_report_path, write_report
from service.intake.json_documents import read_json_stream
from service.wire import json_bytes
from tailcast.limits import Limits
from tailcast.simulation.backend import Progress, ignore_progress

_QUIET_SECONDS = 0.7
_UNLIMITED_WIDTH = 1000  # a table that is too wide should wrap, rather than lose digits


def analyse(analysis: Analysis, file: str, as_json: bool, top: int, report: str | None = None) -> None:
    if report is not None:
        check_report_path(report, file)
    limits = Limits.from_environment()
    document = _read(file, limits)
    with progress_bar() as progress:
        result = analysis.run(document, None, progress, limits)
    if report is not None:
        write_report(report, analysis.name, result, file)
    show(analysis, result, as_json, top)


def show(analysis: Analysis, result: object, as_json: bool, top: int) -> None:
    if as_json:
        sys.stdout.buffer.writelines([json_bytes(result), b"\n"])
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    console = Console(markup=False, emoji=False, highlight=False, width=_UNLIMITED_WIDTH)
    with console.capture() as captured:
        for part in resolve_name(analysis.report)(result, top):
            console.print(part)
    sys.stdout.write(captured.get())


def _read(file: str, limits: Limits) -> object:
    if file == "-":
        return read_json_stream(sys.stdin.buffer, limits)
    try:
        with open(file, "rb") as stream:
            return read_json_stream(stream, limits)
    except OSError as error:
        fail(BAD_INPUT, f"cannot read {file}: {error.strerror}")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield ignore_progress
        return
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
