"""Makes a decision's request, whose base and new positions may be tapes."""

from dataclasses import replace
from typing import Any

from tailcast.limits import Limits
from tailcast.portfolio.table import PositionTable
from tailcast.readers.documents import is_document, read_document
from tailcast.readers.files import File
from tailcast.readers.parsed_input import ParsedInput
from tailcast.readers.submissions import NO_REQUEST, Submission
from tailcast.readers.tapes.groupings import name_choices
from tailcast.readers.tapes.submissions import Book


def read_trade(submission: Submission, limits: Limits) -> ParsedInput:
    """Reads a what-if, whose file may be the tape of new positions itself."""
    file = submission.file
    if submission.base and not submission.add and not is_document(file):
        new = replace(file, decimal=submission.decimal)
        submission = replace(submission, file=NO_REQUEST, add=new)
    return read_decision(submission, limits)


def read_decision(submission: Submission, limits: Limits) -> ParsedInput:
    if not is_document(submission.file):
        raise submission.file.malformed(
            "this command takes a request, not a table; give JSON, or YAML in a file named .yaml. A tape of "
            "today's book goes in the option base (--base)"
        )
    request = read_document(submission.file, limits)
    if not isinstance(request, dict) or not (submission.given() or submission.options):
        return ParsedInput(request)
    stated = request.get("base", {})
    if not isinstance(stated, dict) or not isinstance(request.get("add", []), list):
        return ParsedInput(request)  # whose own check says what is wrong
    if not submission.base and "base" not in request:
        raise submission.file.refusal(
            "the request has no base; give today's book as the option base (--base)"
        )
    if submission.base and not stated.keys().isdisjoint(("positions", "portfolio", "job")):
        raise submission.file.refusal(
            "the request's base has a book already; leave out one, or the option base"
        )
    book = Book(
        _source(submission.base, stated, limits),
        submission,
        limits,
        submission.add,
        stated if submission.base else {},
    )
    request = request | {"base": book.request}
    name_choices(request, book.grouping)
    if submission.add and request.get("add"):
        added = book.added.documents() if isinstance(book.added, PositionTable) else book.added
        request["add"] = [*added, *request["add"]]
    elif submission.add:
        request["add"] = book.added
    return book.parsed(request, "#/base/positions", "#/add")


def _source(base: File | None, stated: dict[str, Any], limits: Limits) -> File | dict[str, Any]:
    if base is None:
        return stated
    if not is_document(base):
        return base
    if not isinstance(document := read_document(base, limits), dict):
        raise base.refusal("the base must be a tape, or a risk request")
    return document
