"""Responses, and their entries in the OpenAPI document."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast.readers.errors import DocumentTooLarge, MalformedDocument
from tailcast_schemas.problems import Problem
from tailcast_service import errors
from tailcast_service.json_writer import json_bytes
from tailcast_service.problems import PROBLEM_TYPES

_PROBLEM = "application/problem+json"
MEDIA_TYPES = {  # of the formats of tables
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
RETRY_AFTER = {"Retry-After": "1"}
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: RETRY_AFTER}

STORE_ERRORS = (errors.DatabaseUnavailable, errors.StorageFull, errors.StoredByNewerRelease)
UPLOAD_ERRORS = (
    MalformedDocument,
    errors.UploadStalled,
    DocumentTooLarge,
    errors.UnsupportedMediaType,
    InvalidRequest,
    LimitExceeded,
)


def json_response(value: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json_bytes(value), status, headers, "application/json")


def json_stream(
    parts: Iterator[bytes], status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return StreamingResponse(parts, status, headers, "application/json")


def location(request: Request, path: str) -> dict[str, str]:
    """Returns the header that names a path of this service, under the prefix at which a proxy shows it."""
    return {"Location": quote(request.scope.get("root_path", "").rstrip("/")) + path}


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    return Response(
        json_bytes(problem), problem.status, headers or _HEADERS_BY_STATUS.get(problem.status), _PROBLEM
    )


def problems(*raised: type[Exception]) -> dict[int | str, dict[str, Any]]:
    """Returns the documented responses of a `/v1` route that raises these, and those of any route."""
    return only_problems(
        errors.BadParameter, errors.KeyRequired, errors.Forbidden, errors.Overloaded, *raised
    )


def only_problems(*raised: type[Exception]) -> dict[int | str, dict[str, Any]]:
    names = defaultdict(list)
    for error in raised:
        names[PROBLEM_TYPES[error].status].append(f"`/problems/{PROBLEM_TYPES[error].name}`")
    return {
        status: {
            "description": " or ".join(listed),
            "content": {_PROBLEM: {"schema": reference("Problem")}},
            "headers": documented_headers(*_HEADERS_BY_STATUS.get(status, ())),
        }
        for status, listed in names.items()
    }


def documented_headers(*names: str) -> dict[str, Any]:
    return {name: {"schema": {"type": "string"}} for name in names}


def reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def json_content(description: str, schema: Mapping[str, object]) -> dict[str, Any]:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def json_body(schema: dict[str, Any], example: object) -> dict[str, Any]:
    """Describes the body of a route that reads it itself, which FastAPI therefore cannot do."""
    content = {"application/json": {"schema": schema, "example": example}}
    return {"requestBody": {"required": True, "content": content}}
