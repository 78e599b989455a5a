"""Completes the OpenAPI document with the schemas of the bodies that routes read for themselves."""

from pkgutil import resolve_name
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from api_schemas.problems import Problem
from service.analyses import ANALYSES


def openapi_document(app: FastAPI, needs_key: bool) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
    models = [Problem, *(resolve_name(analysis.request_schema) for analysis in ANALYSES.values())]
    _, found = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
    )
    components = document["components"]
    components["schemas"] |= found["$defs"]
    _make_unions_inclusive(components["schemas"])
    if needs_key:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for operation in operations.values():
                operation["security"] = [{"key": []}] if path.startswith("/v1/") else []
    return document


def _make_unions_inclusive(schema: object) -> None:
    """Where `kind` may be left out, a valid object can match several members, which `oneOf` forbids."""
    if isinstance(schema, dict):
        if "oneOf" in schema:
            schema["anyOf"] = schema.pop("oneOf")
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            _make_unions_inclusive(part)
