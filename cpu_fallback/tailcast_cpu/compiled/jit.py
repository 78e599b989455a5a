"""How kernels are compiled and cached."""

import logging
from collections.abc import Callable
from functools import cache
from hashlib import blake2b
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from tailcast import backend
from tailcast.errors import BackendUnavailable
from tailcast.numerics import arrays
from tailcast_cpu.compiled.simd.processor import TARGET

_log = logging.getLogger(__name__)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def routine(function: _Function) -> _Function:
    """Marks a loop that only compiled code calls."""
    # Unless told, a function inherits `forceinline` from its first caller.
    return cast(_Function, register_jitable(forceinline=False, **_INTERNAL)(function))


def inlined(function: _Function) -> _Function:
    """Marks for inlining a function of vectors or of large tuples, which cost too much to pass."""
    return cast(_Function, register_jitable(forceinline=True, **_INTERNAL)(function))


@cache
def fingerprint() -> str:
    """Returns a digest of all that shapes the machine code.

    That is the kernels, the constants and tuples that they use, and the processor.
    """
    digest = blake2b(repr(TARGET).encode(), digest_size=8)
    for folder in Path(__file__).parent, Path(backend.__file__).parent:
        for source in sorted(folder.rglob("*.py")):
            digest.update(source.read_bytes())
    digest.update(Path(arrays.__file__).read_bytes())
    return digest.hexdigest()


def compile_kernel(function: _Function, *examples: object) -> _Function:
    """Compiles or loads the kernel for arguments of exactly these types. It refuses any others."""
    if numba.config.DISABLE_JIT:
        raise BackendUnavailable("NUMBA_DISABLE_JIT is set, and the kernels cannot run uncompiled; unset it")
    signature = tuple(map(numba.typeof, examples))
    # Numba watches only the function's own file, but names the cache's files after the function.
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__name__}_{fingerprint()}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit([signature], cache=True, **options)(named))
    except numba.core.errors.NumbaError:
        raise
    except (
        Exception
    ) as error:  # no writable folder, a full disk, or whatever unpickling a damaged file raises
        _log.warning("Compiling without a cache (%s). Set NUMBA_CACHE_DIR to a new, writable folder.", error)
        return cast(_Function, numba.njit([signature], **options)(named))
