"""Nested tuples and dataclasses of arrays, as `.npz` files. The reader names the type, never the data."""

import dataclasses
import hashlib
import io
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar, cast, get_type_hints

import numpy as np
from numpy.typing import NDArray

_Value = TypeVar("_Value")


@cache
def _fields(kind: Any) -> dict[str, Any]:
    is_record = isinstance(kind, type) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))
    return get_type_hints(kind) if is_record else {}


def _leaves(value: Any, path: str) -> Iterator[tuple[str, NDArray[Any]]]:
    if fields := _fields(cast(Any, type(value))):
        for name in fields:
            yield from _leaves(getattr(value, name), f"{path}.{name}")
    elif value is not None:
        yield path, np.asarray(value)


def digest_of(value: object) -> str:
    """Returns a digest of the contents, since an archive's bytes may hold the time of writing."""
    digest = hashlib.sha256()
    for path, array in _leaves(value, "value"):
        digest.update(f"{path} {array.dtype.str} {array.shape}".encode())
        digest.update(array.ravel().data)
    return digest.hexdigest()[:32]


def pack(value: object) -> bytes:
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **dict(_leaves(value, "value")))
    return file.getvalue()


def unpack(kind: type[_Value], data: bytes) -> _Value:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:

        def build(kind: Any, path: str) -> Any:
            if fields := _fields(kind):
                return kind(**{name: build(hint, f"{path}.{name}") for name, hint in fields.items()})
            if path not in archive:
                return None
            array = archive[path]
            return array.item() if kind in (int, float, bool, str) else array if array.ndim else array[()]

        return cast(_Value, build(kind, "value"))
