"""Reads a book, or positions that are to join one, for a program."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tailcast.analyses.shared.requests import validated
from tailcast.errors import pointers_moved
from tailcast.limits import Limits
from tailcast.portfolio.table import PositionTable
from tailcast.readers.files import File
from tailcast.readers.library.arguments import plain, submission_of
from tailcast.readers.library.remedies import in_python, remedies_in_python
from tailcast.readers.library.tape_request import TapePositions
from tailcast.readers.parsed_input import ParsedInput, with_input_warnings
from tailcast.readers.submissions import Submission
from tailcast.readers.tapes.submissions import Book
from tailcast_schemas.decisions.what_if import Trade

_LIST = "#"  # A fault's pointer starts at the list of positions, since they may stand anywhere in a request.


def read_book(
    source: File | Any,
    options: Mapping[str, Any],
    fields: Mapping[str, Any],
    limits: Limits,
    has_company: bool = False,
) -> dict[str, Any]:
    """Returns a risk request's document. `source` is a tape, or positions that need no reading."""
    with remedies_in_python():
        submission = submission_of(source if isinstance(source, File) else File(b""), options, fields, limits)
        stated = submission.file if isinstance(source, File) else {"positions": source}
        book = Book(stated, submission, limits, has_company=has_company)
    parsed = _in_python(book.parsed({}, _LIST, "new"))
    if isinstance(source, File):
        positions = _as_table(book.request["positions"], parsed, "positions")
        book.request["positions"] = TapePositions(positions, parsed, book)
    document: dict[str, Any] = with_input_warnings(book.request, parsed.warnings)
    return document


def read_new_positions(file: File, base: Mapping[str, Any], pointer: str, limits: Limits) -> TapePositions:
    """Reads them as the base's own tape was read, if it had one. `pointer` is theirs, without `#/`."""
    positions = base.get("positions")
    base_tape = positions.base_tape if isinstance(positions, TapePositions) else None
    source = {"positions": positions, "model": plain(base.get("model", {}))}
    with remedies_in_python(), pointers_moved("#/positions", f"#/{pointer}"):
        book = Book(source, Submission(file), limits, file, base_tape=base_tape)
    parsed = _in_python(book.parsed({}, "base", _LIST))
    return TapePositions(_as_table(book.added, parsed, pointer), parsed, book)


def _in_python(parsed: ParsedInput) -> ParsedInput:
    return replace(
        parsed,
        columns=[
            each.model_copy(update={"note": each.note and in_python(each.note)}) for each in parsed.columns
        ],
        notes=list(map(in_python, parsed.notes)),
        warnings=list(map(in_python, parsed.warnings)),
    )


def _as_table(positions: Any, parsed: ParsedInput, pointer: str) -> PositionTable[Any]:
    """Returns the positions as a table.

    The reader leaves positions as documents if one is invalid, for the schema to say which.
    """
    if isinstance(positions, PositionTable):
        return positions
    with pointers_moved("#", f"#/{pointer}"), parsed.faults_at_rows(), pointers_moved("#/add", "#"):
        return PositionTable.of(validated(Trade, {"add": positions}).add)
