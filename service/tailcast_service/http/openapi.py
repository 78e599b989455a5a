"""Completes the OpenAPI document with the schemas of the bodies that routes read and write themselves."""

import json
from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from tailcast_schemas.base import DEFAULT_KIND
from tailcast_schemas.jobs import ContributionPage, JobPage
from tailcast_schemas.portfolios import NewPortfolio, PortfolioPage
from tailcast_service.analyses import ANALYSES
from tailcast_service.http.responses import reference

_Schemas = dict[str, Any]


def openapi_document(app: FastAPI, needs_key: bool) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
    requests = [resolve_name(analysis.request_schema) for analysis in ANALYSES.values()]
    models = [*requests, NewPortfolio, PortfolioPage, JobPage, ContributionPage]
    _, found = models_json_schema(
        [(model, "validation") for model in models], ref_template=reference("{model}")["$ref"]
    )
    schemas = document["components"]["schemas"] = document["components"]["schemas"] | found["$defs"]
    _tell_kinds_apart(schemas)
    _describe_object_defaults(schemas)
    _admit_stored_portfolios(schemas["RiskRequest"])
    _admit_jobs_as_bases(schemas)
    _add_jobs(schemas)
    schemas["Positions"] = {
        "type": "array",
        "items": schemas["NewPortfolio"]["properties"]["positions"]["items"],
    }
    if needs_key:
        document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["security"] = [{"key": []}] if needs_key and path.startswith("/v1/") else []
            # FastAPI's own answer to a bad parameter, which is a problem here.
            if "application/json" in operation["responses"].get("422", {}).get("content", {}):
                del operation["responses"]["422"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    return document


def _objects_within(schema: object) -> Iterator[_Schemas]:
    if isinstance(schema, dict):
        yield schema
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            yield from _objects_within(part)


def _tell_kinds_apart(schemas: _Schemas) -> None:
    """Makes `kind` required, except in a schema that some union takes for its default."""
    members, defaults = set(), set()
    for union in _objects_within(schemas):
        if "oneOf" in union:
            # Without its `kind`, a valid object can match several members, which `oneOf` forbids.
            union["anyOf"] = union.pop("oneOf")
        if DEFAULT_KIND in union:
            default = union.pop(DEFAULT_KIND)
            names = {member["$ref"].rpartition("/")[2] for member in union["anyOf"]}
            members |= names
            defaults |= {name for name in names if schemas[name]["properties"]["kind"]["const"] == default}
    for name in members - defaults:
        schemas[name]["required"] = ["kind", *schemas[name].get("required", [])]


def _describe_object_defaults(schemas: _Schemas) -> None:
    """Moves the defaults that are objects into their fields' descriptions.

    A generator of clients may drop a whole schema because one of its defaults is an object.
    """
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            if isinstance(field.get("default"), dict) and (default := field.pop("default")):
                stated = json.dumps({name: value for name, value in default.items() if value is not None})
                field["description"] = f"{field.get('description', '')} Defaults to `{stated}`.".lstrip()


def _admit_stored_portfolios(request: _Schemas) -> None:
    description = "A stored portfolio's id. Give either this or `positions`."
    request["properties"]["portfolio"] = {"type": "string", "description": description}
    request["required"].remove("positions")


def _admit_jobs_as_bases(schemas: _Schemas) -> None:
    fields = schemas["RiskRequest"]["properties"]
    job = {"type": "string", "description": "A risk job that has succeeded. Other fields replace its own."}
    schemas["JobAsBase"] = {
        "type": "object",
        "properties": {"job": job}
        | {name: fields[name] for name in fields if name not in ("positions", "portfolio")},
        "required": ["job"],
        "additionalProperties": False,
    }
    for analysis in ANALYSES.values():
        if analysis.portfolio_path == ("base",):
            own = schemas[resolve_name(analysis.request_schema).__name__]["properties"]
            choices = [reference("RiskRequest"), reference("JobAsBase"), *own["base"].get("anyOf", [])[1:]]
            own["base"] = {"anyOf": choices, "description": own["base"]["description"]}


def _add_jobs(schemas: _Schemas) -> None:
    """Adds a pair of job schemas for each analysis, since different analyses' results can look alike."""
    job, titles = schemas["Job"], {name: name.title().replace("-", "") for name in ANALYSES}
    for name, analysis in ANALYSES.items():
        request, result = (
            reference(resolve_name(path).__name__)
            for path in (analysis.request_schema, analysis.result_schema)
        )
        own = {"analysis": {"type": "string", "const": name}}
        schemas[f"New{titles[name]}Job"] = {
            "type": "object",
            "properties": own | {"request": request},
            "required": ["analysis", "request"],
            "additionalProperties": False,
        }
        schemas[f"{titles[name]}Job"] = {
            "type": "object",
            "properties": job["properties"] | own | {"result": {"anyOf": [result, {"type": "null"}]}},
            "required": [*job["required"], "result"],
        }
    for union, prefix in (("NewJob", "New"), ("JobWithResult", "")):
        members = {name: reference(f"{prefix}{title}Job") for name, title in titles.items()}
        mapping = {name: member["$ref"] for name, member in members.items()}
        schemas[union] = {
            "oneOf": list(members.values()),
            "discriminator": {"propertyName": "analysis", "mapping": mapping},
        }
