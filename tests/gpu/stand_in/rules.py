"""Where CuPy differs from NumPy, from its source at v14.2.0. What is undefined or may vary is refused.

Each rule sees a call's arguments by CuPy's names for them, as host arrays.
"""

import re
import traceback

import numpy as np


class CupyRuleBroken(TypeError):
    """CuPy would raise here, or would not answer as NumPy does."""


def require(condition, message):
    if not condition:
        raise CupyRuleBroken(message)


# Functions whose first argument is not an array.
CREATORS = {"arange", "empty", "eye", "full", "identity", "linspace", "logspace", "ones", "tri", "zeros"}
# Functions that copy from the host.
UPLOADERS = {"array", "asanyarray", "asarray"}
# Parameters that CuPy reads on the host, and those that may be a list of numbers.
SIZES = {"axes", "axis", "kth", "minlength", "n", "newshape", "num", "pad_width", "reps", "shape", "shift"}
HOST_VALUES = SIZES | {"start", "step", "stop"}
# Parameters whose attributes CuPy reads, so that a scalar will not do.
ARRAYS = {"interp": ("xp", "fp"), "isin": ("test_elements",), "digitize": ("bins",), "dot": ("b",)}

UFUNC_OPTIONS = {"out", "dtype", "casting"}  # _core/_kernel.pyx: there is no `where`
_WIDE = {np.dtype(code) for code in "iIlLqQfd"}
_WIDE_INTEGERS = {dtype for dtype in _WIDE if dtype.kind != "f"}
# _core/_routines_indexing.pyx
SCATTER_DTYPES = {
    "add": _WIDE_INTEGERS,  # floats exist, but their atomics add in any order
    "subtract": {np.dtype(np.int32), np.dtype(np.uint32)},
    "maximum": _WIDE,
    "minimum": _WIDE,
    "bitwise_and": _WIDE_INTEGERS,
    "bitwise_or": _WIDE_INTEGERS,
    "bitwise_xor": _WIDE_INTEGERS,
}
# Functions whose float results may differ from NumPy's in the last bits.
INEXACT = {"__pow__", "cumsum", "dot", "interp", "mean", "ndtr", "ndtri", "power", "sum"}
INEXACT |= {"exp", "expm1", "log", "log1p"}
# Callers that may add floats in an order that varies between runs, because only standard errors follow.
MAY_VARY = {"spectral_measure"}
# cuda/cub.pyx: the reductions that CuPy ships compiled, and the codes of their dtypes.
_SUMMED, _ORDERED = "lLqQfdFD", "bBhHiIlLqQfdFD"
SHIPPED_REDUCTIONS = dict.fromkeys(("sum", "prod", "mean"), _SUMMED)
SHIPPED_REDUCTIONS |= dict.fromkeys(("min", "max", "amin", "amax", "argmin", "argmax"), _ORDERED)
SHIPPED_REDUCTIONS |= dict.fromkeys(("all", "any", "bincount", "count_nonzero"), "")  # `bincount` calls `any`
# Calls that launch nothing, or only what cuBLAS, cuFFT and Thrust bring.
_NO_KERNEL = {"asarray", "empty", "empty_like", "getattr", "reshape", "view", "zeros", "zeros_like"}
_NO_KERNEL |= {"__matmul__", "argsort", "irfft", "rfft", "sort"}


def last_bits_changed(values):
    """By up to two units, as a function of the value. Whole numbers, which any library gets right, stay."""
    if values.dtype != np.float64:
        return values
    bits = values.view(np.int64)
    return np.where(np.isnan(values) | (values == np.floor(values)), bits, bits + bits % 5 - 2).view(
        np.float64
    )


def _require_repeatable(is_repeatable, message):
    if not is_repeatable:
        frames = (frame for frame, _ in traceback.walk_stack(None))
        caller = next(frame for frame in frames if frame.f_globals.get("__package__") != __package__)
        require(caller.f_code.co_name in MAY_VARY, message)


def check_reduction(name, arguments):
    """Refuses those that CuPy builds from CUB's headers at first use (_core/_cub_reduction.pyx).

    That takes seconds, and again for each of five classes of length, so no warm-up prevents it. CuPy spares
    arrays of fewer than 128 elements, but what is short in a test is long in use.
    """
    if name not in SHIPPED_REDUCTIONS:
        return
    array, axis = next(iter(arguments.values())), arguments.get("axis")
    if isinstance(axis, int) and axis % array.ndim != array.ndim - 1:
        return  # It takes an ordinary kernel.
    is_shipped = array.dtype.char in SHIPPED_REDUCTIONS[name] and arguments.get("dtype") in (
        None,
        array.dtype,
    )
    require(
        is_shipped and not (name.startswith("arg") and axis is not None and array.ndim > 1),
        f"{name} of {array.dtype} stops a request for seconds while CuPy compiles it; "
        "use count_true, add.at, or a sum, min or max of 64-bit numbers",
    )


def kernel_of(name, operands):
    """What CuPy compiles a kernel for, at least. It also tells apart layouts, and scalars from arrays."""
    flat = [part for each in operands for part in (each if isinstance(each, list | tuple) else [each])]
    dtypes = tuple(sorted({each.dtype.name for each in flat if isinstance(each, np.ndarray)}))
    is_view = name == "__getitem__" and not any(isinstance(each, np.ndarray) for each in flat[1:])
    if is_view or name in _NO_KERNEL:
        return None
    return re.sub(r"^__[ri](?=add|sub|mul|truediv)", "__", name), dtypes


def check_cast(values, dtype):
    values, dtype = np.asarray(values), np.dtype(dtype)
    if values.dtype.kind == "f" and dtype.kind in "iu":
        limits, whole = np.iinfo(dtype), np.trunc(values)
        inside = (whole >= limits.min) & (whole < float(limits.max + 1))
        require(inside.all(), f"a device casts floats beyond {dtype} differently (user_guide/difference.rst)")


def check_index(index):
    parts = index if isinstance(index, tuple) else (index,)
    masks = sum(isinstance(part, np.ndarray) and part.dtype == bool for part in parts)
    require(masks <= 1, "CuPy takes at most one boolean array in an index")


def check_assignment(array, index, value):
    check_cast(value, array.dtype)
    parts = index if isinstance(index, tuple) else (index,)
    if np.ndim(value) and any(np.ndim(part) and np.asarray(part).dtype != bool for part in parts):
        targets = np.arange(array.size).reshape(array.shape)[index]
        require(np.unique(targets).size == targets.size, "which duplicate index wins is undefined in CuPy")


def _astype(a, dtype, casting=None, subok=None, **_):
    require(casting is None and subok is None, "CuPy's astype takes neither casting nor subok")
    check_cast(a, dtype)


def _sort(kind=None, **_):
    require(kind in (None, "stable"), "CuPy sorts only with kind=None or 'stable' (_sorting/sort.py)")


def _searchsorted(a, v, **_):
    require(isinstance(v, np.ndarray | int | float), "CuPy searches for device arrays or Python numbers only")


def _cumsum(a, dtype=None, **_):
    _require_repeatable(
        np.dtype(dtype or a.dtype).kind != "f",
        "a device's float cumsum varies between runs; add integers, or finish on the host",
    )


def _interp(x, **_):
    require(x.flags.c_contiguous, "CuPy's interp needs a contiguous x (_math/misc.py)")


def _lexsort(keys):
    require(isinstance(keys, np.ndarray), "CuPy's lexsort takes one stacked array (_sorting/sort.py)")


VALUE_RULES = {
    "argsort": _sort,
    "astype": _astype,
    "cumsum": _cumsum,
    "interp": _interp,
    "lexsort": _lexsort,
    "searchsorted": _searchsorted,
    "sort": _sort,
}
