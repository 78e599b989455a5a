"""Query parameters."""

from typing import Annotated

from fastapi import Query, Request

from api_schemas.explain import suggestion
from service.errors import BadParameter

PageSize = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The last page's `next_cursor`.")]


def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt filter or option would otherwise be ignored without a word."""
    known: list[str] = []
    for parameter in request.scope["route"].dependant.query_params:
        known += getattr(parameter.field_info.annotation, "model_fields", [parameter.alias])
    for name in request.query_params:
        if name not in known:
            raise BadParameter(f"unknown query parameter {name[:100]!r}; {suggestion(name[:100], known)}")
