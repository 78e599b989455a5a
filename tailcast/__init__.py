"""Scenario simulation for portfolio risk.

The names listed in `__init__.pyi` are the library's whole public surface. Editors and type checkers read that
file as it is. Here each name is imported at its first use, so that a short run loads only what it needs.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

_HOMES = {
    alias.name: node.module
    for node in ast.parse(Path(__file__).with_suffix(".pyi").read_text()).body
    if isinstance(node, ast.ImportFrom) and node.module and node.module != __name__
    for alias in node.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from tailcast.version import VERSION

        return VERSION
    if name == "types":  # It is left out of `__all__`, or `import *` would hide Python's module of that name.
        return import_module("tailcast.types")
    if name not in _HOMES:
        raise AttributeError(f"module 'tailcast' has no attribute {name!r}")
    globals()[name] = found = getattr(import_module(_HOMES[name]), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__", "types"]
