"""Arrays that a kernel may take, and overshoot."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

_PADDING = 256  # elements by which a loop may overshoot, and at least `REPLICATES`

_Tuple = TypeVar("_Tuple", bound=tuple[Any, ...])
_WHOLE_NUMBERS = {"starts", "columns", "position", "variable", "curve", "recovery"}


def plain(values: Any, dtype: DTypeLike) -> NDArray[Any]:
    return np.require(values, dtype, ["C", "ALIGNED", "WRITEABLE", "ENSUREARRAY"]).reshape(-1)


def plain_fields(fields: _Tuple) -> _Tuple:
    """Returns the tuple with contiguous, writable arrays of the standard types.

    Numba would compile again for an array that is strided, read-only or of another width.
    """
    return type(fields)._make(  # type: ignore[attr-defined,no-any-return]
        plain(values, np.int64 if name in _WHOLE_NUMBERS else np.float64)
        for name, values in fields._asdict().items()  # type: ignore[attr-defined]
    )


def buffer(count: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Returns zeros that start on a cache line, with room for loops to overshoot."""
    size = (count + _PADDING) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    first = -raw.__array_interface__["data"][0] % 64
    return raw[first : first + size].view(dtype)


def padded(values: NDArray[Any], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    padded = buffer(values.size, dtype)
    padded[: values.size] = values.reshape(-1)
    return padded


def round_up(count: int, step: int) -> int:
    return -(-count // step) * step
