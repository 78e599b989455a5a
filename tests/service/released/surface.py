"""The names that programs rely on. `python -m tests.service.released.surface` prints today's."""

import inspect

import typer

import tailcast
from tailcast_service.backends import WarmBackend
from tailcast_service.cli import app
from tailcast_service.problems import PROBLEM_TYPES
from tests.service.servers import serving


def surface(document):
    """Each route, schema, command and function, with its parameters, fields or flags."""
    found = {"problem types": {each.name for each in PROBLEM_TYPES.values()}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            parameters = {each["name"] for each in operation.get("parameters", ())}
            found[f"{method.upper()} {path} as {operation['operationId']}"] = parameters
    for name, schema in document["components"]["schemas"].items():
        found[f"schema {name}"] = {
            f"{field}={described['const']}" if "const" in described else field
            for field, described in schema.get("properties", {}).items()
        }
    for name, command in typer.main.get_command(app).commands.items():
        found[f"command {name}"] = {flag for each in command.params for flag in each.opts if flag[0] == "-"}
    for name in tailcast.__all__:
        offered = getattr(tailcast, name)
        has_arguments = inspect.isfunction(offered) or offered is tailcast.Limits
        found[f"tailcast.{name}"] = set(inspect.signature(offered).parameters if has_arguments else ())
    return found


if __name__ == "__main__":
    with serving(WarmBackend()) as client:
        for owner, names in sorted(surface(client.get("/openapi.json").json()).items()):
            print(f"{owner}:", *sorted(names))
