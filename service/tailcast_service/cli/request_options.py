"""The parts of a request that a command's options stand for."""

import re
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, get_args, get_type_hints

from tailcast.readers.submissions import parse_ratio
from tailcast_schemas.base import kinds_of
from tailcast_schemas.measures import Measure
from tailcast_schemas.model.copulas import Copula
from tailcast_service.analyses import Analysis
from tailcast_service.cli.exits import BAD_INPUT, fail


def book_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the fields that the options set in a risk request, or in a decision's base."""
    copula = given["copula"] and _of_kind("--copula", given["copula"], Copula)
    return _stated(
        measures=[_of_kind("--measure", text, Measure) for text in given.get("measure") or ()],
        allocate_by=given.get("by"),
        model=_stated(copula=copula or None),
        method=_stated(kind=given["method"], scenarios=given["scenarios"], seed=given["seed"]),
    )


def data_options(analysis: Analysis, given: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the fields that the options set in an analysis of data.

    Its own request says which kinds of measure and of method there are.
    """
    fields = get_type_hints(resolve_name(analysis.request_schema), include_extras=True)
    texts, method = given.get("measure") or (), given.get("method")
    return _stated(
        measures=[_of_kind("--measure", text, get_args(fields["measures"])[0]) for text in texts],
        method=method and _method_of(method, fields["method"]),
        level=_level_of(given.get("level")),
        **{name: given.get(name) for name in ("threshold", "observed_years", "window")},
    )


def _stated(**fields: Any) -> dict[str, Any]:
    """Returns the fields without those whose options were not given."""
    return {name: value for name, value in fields.items() if value not in (None, [], {})}


def _level_of(text: str | None) -> float | None:
    if text is None:
        return None
    if (number := parse_ratio(text)) is None:
        fail(BAD_INPUT, f"--level {text}: give a number such as 0.99 or 99%")
    return number


def _method_of(text: str, union: Any) -> dict[str, Any]:
    """Parses a method, where `block_maxima:year` gives the method's one field.

    The request's check does the rest.
    """
    kind, _, value = text.lower().partition(":")
    if not value or (schema := kinds_of(get_args(union)[0]).get(kind)) is None:
        return {"kind": kind}
    if len(names := [name for name in schema.model_fields if name != "kind"]) != 1:
        fail(BAD_INPUT, f"--method {text}: {kind} does not take one value; give its fields in --settings")
    if re.fullmatch("[0-9]{1,20}", value):  # a float would round a long seed
        return {"kind": kind, names[0]: int(value)}
    return {"kind": kind, names[0]: value if (number := parse_ratio(value)) is None else number}


def _of_kind(option: str, text: str, union: Any) -> dict[str, Any]:
    """Parses a kind and its value, where `es:0.999` gives the one field that an `es` requires.

    The request's check does the rest.
    """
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
