"""What was read from a submission: a request, and an account of how the file became it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from tailcast.analyses.shared.running import as_result_warnings
from tailcast.errors import InvalidRequest
from tailcast_schemas.base import MAX_INPUT_WARNINGS, MAX_TEXT_LENGTH
from tailcast_schemas.faults import Fault
from tailcast_schemas.files import ColumnReading
from tailcast_schemas.results import ResultWarning

_HEADER_WIDTH = 40
_MOST_ALIKE = 12  # columns in a row that are read alike and are listed one by one
_OVERFLOW = "The input has further warnings, which are left out; attend to these first."


@dataclass(frozen=True)
class ParsedInput:
    """A request read from a submission, with an account of the reading.

    The `warnings` are put into the request, so that they reach its result wherever it is run.
    """

    request: Any
    columns: list[ColumnReading] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    at_row: Callable[[Fault], Fault] | None = None  # places a fault of the request in the table

    def __post_init__(self) -> None:
        object.__setattr__(self, "request", with_input_warnings(self.request, self.warnings))

    @contextmanager
    def faults_at_rows(self) -> Iterator[None]:
        """Points the faults raised inside at the file's rows, for whatever checks or runs the request."""
        try:
            yield
        except InvalidRequest as error:
            if self.at_row is None:
                raise
            raise type(error)(list(map(self.at_row, error.faults))) from None

    @property
    def result_warnings(self) -> list[ResultWarning]:
        return as_result_warnings(self.warnings)


def describe_reading(notes: Sequence[str], columns: Sequence[ColumnReading]) -> Iterator[str]:
    """Yields the lines that tell a person how a table was read."""
    yield from notes
    width = min(max((len(column.header) for column in columns), default=0), _HEADER_WIDTH)
    for (read_as, note), run in groupby(columns, lambda column: (column.read_as, column.note)):
        headers = [column.header[:width] for column in run]
        if len(headers) > _MOST_ALIKE and read_as != "tag":
            headers = [f"{headers[0]} to {headers[-1]}, {len(headers):,} columns"]
        for header in headers:
            yield f"  {header:{width}}  -> {read_as}" + (f" ({note})" if note else "")


def with_input_warnings(request: Any, messages: Sequence[str]) -> Any:
    """Returns the request with these after its own `input_warnings`, each once and within the bounds.

    A malformed request is returned as it is, for the analysis to refuse.
    """
    if not messages or not isinstance(request, dict):
        return request
    own = request.get("input_warnings", [])
    if not isinstance(own, list):
        return request
    merged = [*own, *(each for each in dict.fromkeys(map(_shortened, messages)) if each not in own)]
    if len(merged) > MAX_INPUT_WARNINGS:
        merged[MAX_INPUT_WARNINGS - 1 :] = [_OVERFLOW]
    return request | {"input_warnings": merged}


def _shortened(message: str) -> str:
    return message if len(message) <= MAX_TEXT_LENGTH else message[: MAX_TEXT_LENGTH - 3] + "..."
