"""Query parameters."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from fastapi import Query, Request
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from tailcast_schemas.explain import suggestion
from tailcast_service.errors import BadParameter

PageSize = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The last page's `next_cursor`.")]
FIELDS_IN_SETTINGS = "a request's fields go in a form's part 'settings', in JSON or YAML"
_PATTERNS_IN_WORDS = {
    "cursor": "give the last page's next_cursor",
    "Idempotency-Key": "give 1 to 255 printable ASCII characters",
}


def one_of(names: Iterable[str]) -> GetPydanticSchema:
    """Marks a `str` as a `Literal` of names that come from a table."""
    choices = list(names)
    return GetPydanticSchema(lambda source, handler: core_schema.literal_schema(choices))


def describe_fault(error: Mapping[str, Any]) -> str:
    place = [str(step) for step in error["loc"][:2]]
    return f"{' '.join(place)[:100]}: {_PATTERNS_IN_WORDS.get(place[-1], error['msg'])}"


def refuse_unknown_parameters(request: Request) -> None:
    """Refuses unknown query parameters, since a misspelt one would otherwise be ignored in silence."""
    known: list[str] = []
    for parameter in request.scope["route"].dependant.query_params:
        known += getattr(parameter.field_info.annotation, "model_fields", [parameter.alias])
    for name in request.query_params:
        if name not in known:
            hint = suggestion(name[:100], known) + (f" ({FIELDS_IN_SETTINGS})" if "filename" in known else "")
            raise BadParameter(f"unknown query parameter {name[:100]!r}; {hint}")
