"""Compares two OpenAPI documents. `python -m tests.service.released.contract` prints today's, bare."""

import json

from tailcast_service.backends import WarmBackend
from tests.service.servers import serving

PROSE = {"description", "example", "examples", "summary", "title"}
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def without_prose(part, holds_names=False):
    if isinstance(part, list):
        return list(map(without_prose, part))
    if not isinstance(part, dict):
        return part
    return {
        name: each if name == "default" else without_prose(each, name == "properties" and not holds_names)
        for name, each in part.items()
        if holds_names or name not in PROSE
    }


def breaks(old, new):
    """Lists what a client of `old` would trip on: a request that is refused or means something else, or an
    answer that it cannot read. An answer may gain fields, and a keyword in it may gain values.
    """

    def resolved(schema, document):
        while "$ref" in schema:
            own = {name: each for name, each in schema.items() if name != "$ref"}
            schema = document["components"]["schemas"][schema["$ref"].split("/")[-1]] | own
        return schema

    def choices(schema, document):
        schema = resolved(schema, document)
        members = schema.get("anyOf") or schema.get("oneOf")
        return [each for member in members for each in choices(member, document)] if members else [schema]

    def compare(was, now, where, is_request):
        defaults = resolved(was, old).get("default"), resolved(now, new).get("default")
        if is_request and not keeps(*defaults):
            yield f"{where}: the default was {defaults[0]}, and is {defaults[1]}"
        olds, news = choices(was, old), choices(now, new)
        for one in olds if is_request else news:
            pairs = ((one, other) for other in news) if is_request else ((other, one) for other in olds)
            alike = [pair for pair in pairs if shape(pair[0]) == shape(pair[1])]
            found = [list(compare_one(*pair, where, is_request)) for pair in alike]
            yield from min(found, key=len, default=[f"{where}: only one side has {shape(one)}"])

    def compare_one(was, now, where, is_request):
        fields, required = now.get("properties", {}), [set(each.get("required", ())) for each in (was, now)]
        for name in sorted(required[1] - required[0] if is_request else required[0] - required[1]):
            yield f"{where}.{name}: whether it is required has changed"
        for name, field in was.get("properties", {}).items():
            yield from (
                compare(field, fields[name], f"{where}.{name}", is_request)
                if name in fields
                else [f"{where}.{name}: it has gone"]
            )
        for name in ("items", "additionalProperties"):
            if isinstance(was.get(name), dict):
                yield from compare(was[name], now.get(name) or {}, f"{where}[]", is_request)
        if is_request:
            narrowed = [
                name for name in LOWER_BOUNDS if name in now and not was.get(name, -1e308) >= now[name]
            ]
            narrowed += [
                name for name in UPPER_BOUNDS if name in now and not was.get(name, 1e308) <= now[name]
            ]
            if now.get("format") not in (None, was.get("format")):
                narrowed.append("format")
            if "pattern" in now and not admits(now["pattern"], was.get("pattern", "")):
                narrowed.append("pattern")
            if keywords(now) and not (keywords(was) and keywords(was) <= keywords(now)):
                narrowed.append("the list of values")
            yield from (f"{where}: {name} is stricter" for name in narrowed)

    for path, operations in old["paths"].items():
        for method, was in operations.items():
            now, where = new["paths"].get(path, {}).get(method, {}), f"{method.upper()} {path}"
            for is_request, schemas in ((True, inputs), (False, outputs)):
                today = schemas(now)
                for name, schema in schemas(was).items():
                    yield from (
                        compare(schema, today[name], f"{where} {name}", is_request)
                        if name in today
                        else [f"{where} {name}: it has gone"]
                    )


def keeps(was, now):
    """A default that is an object may gain fields, which have their own defaults."""
    if isinstance(was, dict) and isinstance(now, dict):
        return all(name in now and keeps(each, now[name]) for name, each in was.items())
    return was == now


def admits(pattern, earlier):
    """A pattern may gain alternatives."""
    return pattern == earlier or pattern.startswith(f"^({earlier[1:-1]}|")


def shape(schema):
    return schema.get("type"), schema.get("properties", {}).get("kind", {}).get("const")


def keywords(schema):
    return set(schema.get("enum", [schema["const"]] if "const" in schema else []))


def inputs(operation):
    parameters = operation.get("parameters", ())
    as_object = {
        "properties": {each["name"]: each["schema"] for each in parameters},
        "required": [each["name"] for each in parameters if each.get("required")],
    }
    bodies = operation.get("requestBody", {}).get("content", {})
    return {"parameters": as_object} | {name: each.get("schema", {}) for name, each in bodies.items()}


def outputs(operation):
    return {
        f"{status} {name}": each.get("schema", {})
        for status, response in operation.get("responses", {}).items()
        for name, each in response.get("content", {}).items()
    }


if __name__ == "__main__":
    with serving(WarmBackend()) as client:
        print(json.dumps(without_prose(client.get("/openapi.json").json()), separators=(",", ":")))
