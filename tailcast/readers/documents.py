"""Requests and settings in JSON or YAML, and how settings and options are laid over a request."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.readers.files import File
from tailcast.readers.json_documents import read_json
from tailcast.readers.parsed_input import ParsedInput
from tailcast.readers.submissions import Submission
from tailcast_schemas.faults import Fault
from tailcast_schemas.model import Model

_JSON_START = re.compile(r"\s*(\{|\[\s*([\[\]{\"\d-]|$)|/[/*]|$)")


def read_document(file: File, limits: Limits) -> Any:
    """Reads the file as YAML if it is named so, and otherwise as JSON."""
    for name in ("sheet", "decimal", "date_order"):
        if getattr(file, name):
            raise file.refusal(f"the option {name} goes with a table, and this is a request")
    document = _read_yaml(file, limits) if _is_named(file, ".yaml", ".yml") else read_json(file.data, limits)
    _refuse_result(file, document, "a request")
    return document


def read_request(submission: Submission, limits: Limits) -> ParsedInput:
    """Reads a file that is a whole request."""
    if not is_document(submission.file):
        raise submission.file.malformed(
            "this command takes a request, not a table; give JSON, or YAML in a file named .yaml"
        )
    submission.refuse_options(("map", "skip_row"), "goes with a table, and this is a request")
    request = read_document(submission.file, limits)
    return ParsedInput(
        with_settings(request, submission, limits, ()) if isinstance(request, dict) else request
    )


def read_risk_request(submission: Submission, limits: Limits) -> ParsedInput:
    """Reads a tape or a risk request. A request by itself does not load the readers of tables."""
    if submission.given() or not is_document(submission.file):
        from tailcast.readers.tapes.submissions import read_submission

        return read_submission(submission, limits)
    if isinstance(request := read_document(submission.file, limits), dict):
        request = overlaid(request, submission.options, "monte_carlo")
        if "positions" in request:
            refuse_bare_model(request)
    return ParsedInput(request)


def refuse_bare_model(request: dict[str, Any]) -> None:
    """Refuses a model's fields at the top of a request.

    It does so early, since what the model then lacks would be reported in place of the cause.
    """
    if misplaced := [name for name in request if name in Model.model_fields]:
        names = ", ".join(map(repr, misplaced))
        detail = f'put {names} inside model, as in {{"model": {{"{misplaced[0]}": ...}}}}'
        raise InvalidRequest([Fault.at(misplaced[0], detail=detail)])


def is_document(file: File) -> bool:
    """Returns whether the file is JSON or YAML, rather than a table."""
    return not file.grid and (_is_json(file) or _is_named(file, ".yaml", ".yml"))


def with_settings(
    request: dict[str, Any], submission: Submission, limits: Limits, given: Iterable[str]
) -> dict[str, Any]:
    """Lays the settings, and then the options, over the request.

    The settings may not hold the fields that are `given` by the file.
    """
    settings = read_settings(submission.settings, limits, given)
    if submission.settings:
        _refuse_result(submission.settings, settings, "settings")
    return overlaid(overlaid(request, settings), submission.options)


def _read_yaml(file: File, limits: Limits) -> Any:
    from tailcast.readers.yaml_documents import (
        read_yaml,  # Most runs need no YAML, and start sooner without.
    )

    return read_yaml(file, limits)


def _is_named(file: File, *suffixes: str) -> bool:
    return (file.name or "").lower().endswith(suffixes)


def _is_json(file: File) -> bool:
    start = file.data[:1000].decode(json.detect_encoding(file.data[:4]), "replace")
    if start.isspace() or not start:
        return not _is_named(file, ".csv", ".tsv", ".txt", ".xlsx", ".parquet")
    return _is_named(file, ".json") or bool(_JSON_START.match(start))


def read_settings(file: File | None, limits: Limits, given: Iterable[str] = ()) -> dict[str, Any]:
    if file is None:
        return {}
    is_json = _is_json(file) and file.data.strip() and not _is_named(file, ".yaml", ".yml")
    try:
        settings = read_json(file.data, limits) if is_json else _read_yaml(file, limits)
    except InvalidRequest as error:
        raise type(error)(
            file.fault(fault.detail).model_copy(update={"pointer": fault.pointer}) for fault in error.faults
        ) from None
    if not isinstance(settings, dict):
        raise file.refusal("the settings must be an object, with fields of a request")
    for name in given:
        if name in settings:
            raise file.refusal(f"the settings may not hold {name}, since the file gives them; take that out")
    return settings


def is_result(document: object) -> bool:
    return isinstance(document, dict) and {"run", "warnings"} <= document.keys()


def _refuse_result(file: File, document: Any, wanted: str) -> None:
    if is_result(document):
        remedy = (
            "; to use its model, give it as a book's settings (--settings)" if "model" in document else ""
        )
        raise file.refusal(f"this is a result, not {wanted}{remedy}")


def overlaid(
    request: dict[str, Any], changes: Mapping[str, Any], usual_kind: str | None = None
) -> dict[str, Any]:
    """Returns the request with the changes laid over it.

    `model` and `method` change field by field, unless the method is of another kind than it was. `usual_kind`
    is that of a method that states none.
    """
    merged = request | dict(changes)
    for name in ("model", "method"):
        old, new = request.get(name), changes.get(name)
        if isinstance(old, dict) and isinstance(new, dict):
            kind = old.get("kind", usual_kind or new.get("kind"))
            merged[name] = old | new if new.get("kind", kind) == kind else new
    return merged
