"""The CUDA source: the `.cu` files, behind the constants that the Python modules define."""

from functools import cache
from importlib.resources import files

from tailcast.backend import loss_terms, streams, tables

BLOCK = 128  # threads

# A fused multiply-add rounds once where the host rounds twice.
OPTIONS = ("--std=c++17", "--fmad=false")

_FILES = ("arguments", "random", "functions", "factors", "cells", "dense", "screened")


def _literal(value: int | float) -> str:
    return f"({value.hex()})" if isinstance(value, float) else f"({value}LL)"


def _prelude() -> str:
    """Returns a macro for each numeric constant.

    A tuple gives a list, and `NAME_0`, `NAME_1`... for its items.
    """
    macros = {"BLOCK": _literal(BLOCK)}
    for module in (loss_terms, streams, tables):
        for name, value in vars(module).items():
            if not name.isupper() or name.startswith("_"):
                continue
            if isinstance(value, int | float):
                macros[name] = _literal(value)
            elif isinstance(value, tuple) and all(isinstance(item, int | float) for item in value):
                macros[name] = ", ".join(map(_literal, value))
                macros |= {f"{name}_{index}": _literal(item) for index, item in enumerate(value)}
    return "".join(f"#define {name} {text}\n" for name, text in macros.items())


@cache
def cuda_source() -> str:
    folder = files("tailcast_gpu") / "kernels"
    parts = (f'#line 1 "{name}.cu"\n' + (folder / f"{name}.cu").read_text("utf-8") for name in _FILES)
    return _prelude() + "".join(parts)
