"""Turns Pydantic's errors into faults that name the field, the position and the remedy."""

import reprlib
from collections.abc import Iterable, Iterator, Sized
from decimal import Decimal
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, Discriminator, Tag, ValidationError
from pydantic_core import ErrorDetails

from tailcast_schemas.base import ByKind, kinds_of
from tailcast_schemas.faults import Fault

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "an object",
    "finite_number": "a finite number",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list",
    "model_type": "an object",
    "string_type": "text",
    "tuple_type": "a list",
}
_SYNONYMS = {
    "alpha": "level",
    "confidence": "level",
    "cvar": "es",
    "df": "dof",
    "ead": "exposure",
    "type": "kind",
}
_BRIEF = reprlib.Repr()
_BRIEF.maxlevel = 1


def suggestion(name: str, known: Iterable[str]) -> str:
    """Returns the nearest known name, or else the first few."""
    spelling = {option.lower(): option for option in known}
    wanted = name.lower()
    nearest = get_close_matches(wanted if wanted in spelling else _SYNONYMS.get(wanted, wanted), spelling, 1)
    if not nearest and len(wanted) > 2:  # an abbreviation is too short to be close
        nearest = [option for option in spelling if option.startswith(wanted)]
    if nearest:
        return f"did you mean {spelling[nearest[0]]!r}?"
    options = [repr(option) for option in list(spelling.values())[:20]]
    return (
        f"the choices are {', '.join(options)}{', ...' if len(spelling) > 20 else ''}"
        if options
        else "there are none"
    )


def explain(error: ValidationError, schema: type[BaseModel], document: object) -> Iterator[Fault]:
    # A misspelt field comes first, since it is the cause of the missing one.
    for detail in sorted(error.errors(include_url=False), key=lambda e: e["type"] != "extra_forbidden"):
        path, holder, kinds = _follow(schema, detail["loc"])
        if detail["type"].startswith("union_tag") and isinstance(detail["input"], dict):
            path.append("kind")
        text = _describe(detail, path, holder, kinds)
        yield Fault.at(*path, detail=text, position_id=_position_id(document, path))


def _unwrap(annotation: Any) -> tuple[Any, dict[str, Any]]:
    """Returns the bare type, and its members by tag if it is a tagged union."""
    if get_origin(annotation) is Annotated:
        bare, *marks = get_args(annotation)
        if any(isinstance(mark, ByKind) for mark in marks):
            return bare, kinds_of(bare)
        if any(isinstance(mark, Discriminator) for mark in marks):
            members = get_args(bare)
            return bare, {m.tag: each for each in members for m in get_args(each) if isinstance(m, Tag)}
        return _unwrap(bare)
    if get_origin(annotation) in (Union, UnionType):
        return _unwrap(next(member for member in get_args(annotation) if member is not NoneType))
    return annotation, {}


def _follow(schema: Any, location: tuple[int | str, ...]) -> tuple[list[int | str], list[str], list[str]]:
    """Returns the path without Pydantic's own steps, its last object's fields, and the kinds at its end."""
    path: list[int | str] = []
    fields: list[str] = []
    for step in location:
        schema, members = _unwrap(schema)
        if members:
            schema = members[str(step)]
        elif isinstance(schema, type) and issubclass(schema, BaseModel):
            path.append(step)
            fields = list(schema.model_fields)
            field = schema.model_fields.get(str(step))
            schema = field and field.rebuild_annotation()
        elif step != "[key]":
            path.append(step)
            schema = (get_args(schema) or (None,))[-1]
    return path, fields, list(_unwrap(schema)[1])


def _describe(detail: ErrorDetails, path: list[int | str], fields: list[str], kinds: list[str]) -> str:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    name = _subject(path, fields, is_key=detail["loc"][-1:] == ("[key]",))
    got = f"got {_shown(value)}"
    if kind == "extra_forbidden":
        return f"unknown field {_shown(path[-1])}; {suggestion(str(path[-1]), fields)}"
    if kind == "missing":
        return f"{name} is required"
    if kind == "union_tag_invalid" and isinstance(value, dict):
        return f"unknown kind {_shown(context['tag'])}; {suggestion(context['tag'], kinds)}"
    if kind.startswith("union_tag"):
        return f"give an object whose kind is one of {', '.join(kinds)}"
    if kind == "value_error":
        return str(context["error"])
    if kind in _EXPECTED:
        return f"{name} must be {_EXPECTED[kind]}, {got}"
    if kind == "literal_error":
        return f"{name} must be {context['expected']}, {got}"
    if kind.endswith(("too_short", "too_long")):
        return f"{name} {_wrong_length(value, context)}"
    for bound, words in _BOUNDS.items():
        if bound in context:
            limit = context[bound]
            if value != value or value in (float("inf"), float("-inf")):
                return f"{name} must be a finite number, {got}"
            shown = f"{limit:g}" if isinstance(limit, float) else limit
            hint = ""
            if bound in ("lt", "le") and shown == "1" and 1 < value <= 100:
                hint = f"; for {value:g}% send {(Decimal(str(value)) / 100).normalize():f}"
            return f"{name} must be {words} {shown}, {got}{hint}"
    return f"{name}: {detail['msg'][0].lower()}{detail['msg'][1:]}, {got}"


def _wrong_length(value: object, context: dict[str, Any]) -> str:
    one, many = ("entry", "entries") if "field_type" in context else ("character", "characters")
    side, limit = (
        ("most", context["max_length"]) if "max_length" in context else ("least", context["min_length"])
    )
    remedy = f"give at {side} " + (f"one {one}" if limit == 1 else f"{limit:,} {many}")
    count = len(value) if isinstance(value, Sized) else None
    if count is None:
        return f"has the wrong length; {remedy}"
    return f"has {count:,} {one if count == 1 else many}; {remedy}" if count else f"is empty; {remedy}"


def _subject(path: list[int | str], fields: list[str], is_key: bool) -> str:
    """Returns the last field on the path, with the indices that follow it."""
    starts = [place for place, step in enumerate(path) if step in fields]
    if not starts:
        return "the request"
    name, *rest = path[starts[-1] :]
    return f"a name in {name}" if is_key else f"{name}{''.join(f'[{_shown(step)}]' for step in rest)}"


def _shown(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a huge number"
    return _BRIEF.repr(value)


def _position_id(document: Any, path: list[int | str]) -> str | None:
    for parent, step in zip([None, *path], path, strict=False):
        try:
            document = document[step]
        except (LookupError, TypeError):
            return None
        if parent == "positions" and isinstance(document, dict):
            found = document.get("id")
            return (
                found[:1000] if isinstance(found, str) else _shown(found) if isinstance(found, int) else None
            )
    return None
