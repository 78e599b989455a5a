"""A file in a request's body: alone, or in a form with what goes with it."""

from dataclasses import replace
from typing import Annotated, Any, NamedTuple

from fastapi import Query, Request
from pydantic import BaseModel, Field, ValidationError
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from api_schemas.explain import suggestion
from api_schemas.faults import Fault
from service.errors import BadParameter, MalformedDocument
from service.exports import FORMATS
from service.intake.files import DecimalMark, File
from service.intake.tapes.submissions import Submission, parse_ratio

_FORM = "multipart/form-data"
_TABLE_TYPES = (
    *(each.media_type for each in FORMATS.values()),
    "text/tab-separated-values",
    "application/octet-stream",
)
# What browsers on Windows call a CSV file, and older names.
_OTHER_TABLE_TYPES = ("application/vnd.ms-excel", "application/csv", "application/x-parquet")
_FILE_PARTS = {
    "file": "The table of positions.",
    "correlation": "One number for every pair of factors, or a file with a labelled matrix.",
    "transitions": "A file with a labelled matrix of rating transitions.",
    "settings": "A risk request without its positions, in JSON or YAML.",
}
_TEXT_PARTS = ("sheet", "decimal", "encoding")
FILE_BODIES: dict[str, Any] = {
    **{media_type: {"schema": {"type": "string", "format": "binary"}} for media_type in _TABLE_TYPES},
    "text/csv": {
        "schema": {"type": "string"},
        "example": "id,exposure,pd,lgd,loading\nL1,2500000,1.2%,45%,0.45\nL2,1000000,3%,45%,0.45\n",
    },
    _FORM: {
        "schema": {
            "type": "object",
            "required": ["file"],
            "properties": {
                name: {"type": "string", "format": "binary", "description": description}
                for name, description in _FILE_PARTS.items()
            },
        }
    },
}


class FileParameters(BaseModel):
    filename: str | None = Field(None, max_length=1000, description="Names an uploaded file in messages.")
    correlation: str | None = Field(
        None, max_length=100, description="For an uploaded file: one number for every pair of factors."
    )
    sheet: str | None = Field(None, max_length=1000, description="Of a workbook with several tables.")
    decimal: DecimalMark | None = Field(None, description="Settles what 1,234 means in a table.")
    encoding: str | None = Field(None, max_length=100, description="Of text in a code page, such as cp1250.")


FileQuery = Annotated[FileParameters, Query()]


class _Part(NamedTuple):
    name: str
    file: File


def holds_file(request: Request) -> bool:
    return _content_type(request)[0] in (_FORM, *_TABLE_TYPES, *_OTHER_TABLE_TYPES)


def submission_of(request: Request, query: FileParameters, body: bytearray) -> Submission:
    media_type, options = _content_type(request)
    if media_type == _FORM:
        parts = _named(_parts(bytes(body), options.get(b"boundary", b"")))
    else:
        parts = {"file": File(bytes(body))}
    query = _with_text_parts(query, parts)
    correlation: float | File | None = None
    if query.correlation and (correlation := parse_ratio(query.correlation)) is None:
        raise BadParameter("query correlation: give a number such as 0.5; a matrix goes in a multipart form")
    beside = {
        name: replace(part, name=part.name or name, encoding=query.encoding) for name, part in parts.items()
    }
    if part := beside.get("correlation"):
        number = parse_ratio(part.data[:100].decode(errors="replace")) if len(part.data) <= 100 else None
        correlation = part if number is None else number
    file = parts["file"]
    file = File(file.data, query.filename or file.name, query.sheet or None, query.decimal, query.encoding)
    return Submission(file, beside.get("settings"), correlation, beside.get("transitions"))


def _content_type(request: Request) -> tuple[str, dict[bytes, bytes]]:
    media_type, options = parse_options_header(request.headers.get("content-type"))
    return media_type.decode("latin-1").lower(), options


def _malformed(detail: str) -> MalformedDocument:
    return MalformedDocument([Fault.at(detail=detail)])


def _with_text_parts(query: FileParameters, parts: dict[str, File]) -> FileParameters:
    texts = {name: parts[name].data[:2000].decode(errors="replace") for name in _TEXT_PARTS if name in parts}
    try:
        return FileParameters.model_validate(vars(query) | texts)
    except ValidationError as error:
        raise BadParameter(
            "; ".join(f"part {each['loc'][0]}: {each['msg']}" for each in error.errors())
        ) from None


def _check_names(parts: list[_Part]) -> None:
    """After each part, so that a form of a million parts is refused at its first few."""
    known, (*earlier, name) = [*_FILE_PARTS, *_TEXT_PARTS], (part.name for part in parts)
    if name not in known:
        raise _malformed(f"the form has an unknown part {name!r}; {suggestion(name, known)}")
    if name in earlier:
        raise _malformed(f"the form has the part {name!r} twice; keep one")


def _named(parts: list[_Part]) -> dict[str, File]:
    named = dict(parts)
    if "file" not in named:
        raise _malformed("the form has no part named 'file'; put the table of positions there")
    # A browser sends a part for each control of a form, even an empty one.
    return {name: file for name, file in named.items() if file.data or name == "file"}


def _parts(body: bytes, boundary: bytes) -> list[_Part]:
    headers, content, done, ended = bytearray(), bytearray(), list[_Part](), list[bool]()

    def end_part() -> None:
        lines = (line.partition(b":") for line in headers.split(b"\n"))
        disposition = next((value for name, _, value in lines if name.lower() == b"content-disposition"), b"")
        options = parse_options_header(bytes(disposition))[1]
        name, filename = (
            options.get(key, b"")[:1000].decode(errors="replace") for key in (b"name", b"filename")
        )
        done.append(_Part(name, File(bytes(content), filename or None)))
        _check_names(done)
        headers.clear()
        content.clear()

    try:
        parser = MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, start, end: headers.extend(data[start:end]),
                "on_header_value": lambda data, start, end: headers.extend(b":" + data[start:end]),
                "on_header_end": lambda: headers.extend(b"\n"),
                "on_part_data": lambda data, start, end: content.extend(data[start:end]),
                "on_part_end": end_part,
                "on_end": lambda: ended.append(True),
            },
        )
        parser.write(body)
    except FormParserError:
        ended.clear()
    if not ended:
        raise _malformed("the multipart form is damaged or cut short; send it again, with its boundary")
    return done
