"""A file in a request's body: alone, or in a form with what goes with it."""

from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import Annotated, Any

from fastapi import Query, Request
from pydantic import BaseModel, Field, ValidationError, create_model
from python_multipart.multipart import parse_options_header

from tailcast.readers.files import File
from tailcast.readers.options import OPTIONS, Option
from tailcast.readers.submissions import NO_REQUEST, Submission, parse_ratio, submitted
from tailcast_schemas.explain import suggestion
from tailcast_service.analyses import FROM_DATA, RISK, Analysis
from tailcast_service.errors import BadParameter
from tailcast_service.http.forms import Part, malformed, parts_of
from tailcast_service.http.parameters import FIELDS_IN_SETTINGS, one_of
from tailcast_service.http.responses import MEDIA_TYPES

_FORM = "multipart/form-data"
_TABLE_TYPES = (
    *MEDIA_TYPES.values(),
    "text/tab-separated-values",
    "application/octet-stream",
)
# These are what browsers on Windows call a CSV file, and older names.
_OTHER_TABLE_TYPES = ("application/vnd.ms-excel", "application/csv", "application/x-parquet")
_MOST_PARTS = 1000
_LONGEST_TEXT = 1000


def _parameter(option: Option) -> tuple[Any, Any]:
    """Returns the type and the field of an option that a query can hold."""
    text: Any = Annotated[str, one_of(option.choices) if option.choices else Field(max_length=_LONGEST_TEXT)]
    if option is OPTIONS["column"]:  # It was released without bounds. The size of a call bounds it.
        return list[str], Field([], description=f"{option.description} May be repeated.")
    if option.is_repeated:
        return list[text], Field(
            [], max_length=_MOST_PARTS, description=f"{option.description} May be repeated."
        )
    remark = " A file goes in a multipart form." if option.takes_file else ""
    return text | None, Field(None, description=option.description + remark)


_PARAMETERS: dict[str, Any] = {
    "filename": (
        str | None,
        Field(None, max_length=_LONGEST_TEXT, description="Names the file in messages."),
    ),
    **{name: _parameter(option) for name, option in OPTIONS.items() if option.form not in ("file", "files")},
}
_AllParameters = create_model("FileParameters", **_PARAMETERS)


def _taken_by(*analyses: Analysis) -> list[str]:
    return ["file", "filename", *(name for name in OPTIONS if any(name in each.options for each in analyses))]


def file_query(*analyses: Analysis, **more: Any) -> Any:
    """Returns the annotation of a route's query, with only the parameters that these analyses take."""
    fields = {name: field for name, field in _PARAMETERS.items() if name in _taken_by(*analyses)}
    return Annotated[create_model("FileQuery", **fields, **more), Query()]


def file_bodies(*analyses: Analysis) -> dict[str, Any]:
    """Describes the bodies that hold files, for the OpenAPI document."""
    binary = {"type": "string", "format": "binary"}
    texts = _AllParameters.model_json_schema()["properties"]
    parts: dict[str, Any] = {"file": binary | {"description": "The table, or a request in JSON or YAML."}}
    for name in _taken_by(*analyses)[2:]:
        option = OPTIONS[name]
        file = {"type": "array", "items": binary} if option.is_repeated else binary
        parts[name] = {**file, "description": option.description} if option.takes_file else texts[name]
    required = [] if all("add" in each.options for each in analyses) else ["file"]
    form = {_FORM: {"schema": {"type": "object", "required": required, "properties": parts}}}
    if any("base" in each.options for each in analyses) and RISK not in analyses:
        return form
    example = "id,exposure,pd,lgd,loading\nL1,2500000,1.2%,45%,0.45\nL2,1000000,3%,45%,0.45\n"
    return {
        **{media_type: {"schema": binary} for media_type in _TABLE_TYPES},
        "text/csv": {"schema": {"type": "string"}} | ({"example": example} if RISK in analyses else {}),
        **form,
    }


def refuse_file_options(query: BaseModel) -> None:
    """Refuses options for files beside a request in JSON, where they would be dropped in silence."""
    for name, value in query:
        if value and name in OPTIONS:
            remedy = "set model.correlation" if name == "correlation" else "leave it out"
            raise BadParameter(f"query {name} goes with a file; in JSON, {remedy}")


def holds_file(request: Request) -> bool:
    return _content_type(request)[0] in (_FORM, *_TABLE_TYPES, *_OTHER_TABLE_TYPES)


def submission_of(analysis: Analysis, request: Request, query: BaseModel, body: bytearray) -> Submission:
    media_type, options = _content_type(request)
    parts = [Part("file", File(bytes(body)))]
    if media_type == _FORM:
        parts = parts_of(parts[0].file.data, options.get(b"boundary", b""), partial(_check_names, analysis))
    # A browser sends a part for each control of a form, even an empty one.
    parts = [part for part in parts if part.file.data or part.name == "file"]
    given = _texts(query, parts) | _files(parts)
    for name in given:
        if name not in _taken_by(analysis):
            is_grouping = name == "by" and analysis not in FROM_DATA
            remedy = "give allocate_by in the settings" if is_grouping else "leave it out"
            raise BadParameter(f"the analysis {analysis.name} takes no {name}; {remedy}")
    if (file := dict(parts).get("file", NO_REQUEST if "add" in given else None)) is None:
        raise malformed(
            f"the form has no part named 'file'; put the {'table' if analysis.table else 'request'} there"
        )
    filename = given.pop("filename", file.name)
    return submitted(replace(file, name=filename), given)


def _content_type(request: Request) -> tuple[str, dict[bytes, bytes]]:
    media_type, options = parse_options_header(request.headers.get("content-type"))
    return media_type.decode("latin-1").lower(), options


def _texts(query: BaseModel, parts: list[Part]) -> dict[str, Any]:
    """Returns the options in the query and in the form's parts of text."""
    stated = {name: value for name, value in query if name in _PARAMETERS}
    for name, file in parts:
        if name in OPTIONS and not OPTIONS[name].takes_file:
            text = file.data[: 5 * _LONGEST_TEXT].decode(errors="replace")
            stated[name] = [*stated.get(name, ()), text] if OPTIONS[name].is_repeated else text
    try:
        given = {name: value for name, value in _AllParameters.model_validate(stated) if value}
    except ValidationError as error:
        raise BadParameter(
            "; ".join(f"part {each['loc'][0]}: {each['msg']}" for each in error.errors())
        ) from None
    for name in [name for name in given if name in OPTIONS and OPTIONS[name].takes_file]:
        if (number := parse_ratio(given[name])) is None:
            raise BadParameter(f"query {name}: give a number such as 0.5; a matrix goes in a multipart form")
        given[name] = number
    return given


def _files(parts: list[Part]) -> dict[str, Any]:
    """Returns the options in the form's parts of files, other than the main one."""
    given: dict[str, Any] = {}
    for name, file in parts:
        if name not in OPTIONS or not OPTIONS[name].takes_file:
            continue
        value: object = replace(file, name=file.name or name)
        if OPTIONS[name].form == "number_or_file" and len(file.data) <= 100:
            number = parse_ratio(file.data.decode(errors="replace"))
            value = value if number is None else number
        given[name] = [*given.get(name, ()), value] if OPTIONS[name].is_repeated else value
    return given


def _check_names(analysis: Analysis, parts: list[Part]) -> None:
    *earlier, name = (part.name for part in parts)
    if name != "file" and name not in OPTIONS:
        hint = FIELDS_IN_SETTINGS
        if name not in resolve_name(analysis.request_schema).model_fields:
            hint = f"{suggestion(name, ['file', *analysis.options])} ({hint})"
        raise malformed(f"the form has an unknown part {name!r}; {hint}")
    if len(parts) > _MOST_PARTS:
        raise malformed(
            f"the form has over {_MOST_PARTS:,} parts; delete columns rather than name the others"
        )
    if name in earlier and not (name in OPTIONS and OPTIONS[name].is_repeated):
        raise malformed(f"the form has the part {name!r} twice; keep one")
