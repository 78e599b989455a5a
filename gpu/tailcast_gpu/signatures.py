"""Kernel signatures read from the CUDA source, and arguments checked and packed against them.

CuPy passes whatever it is given: a wrong type, a missing argument or a strided array reads as garbage.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_ELEMENTS = {"u8": np.uint8, "i32": np.int32, "i64": np.int64, "u64": np.uint64, "double": np.float64}
_SCALARS = ("i64", "u64", "double")
_ARRAY_LAYOUT = np.dtype([("data", np.uint64), ("size", np.int64)])
_ARRAY = re.compile(r"(In|Out)<(\w+)>")


class Declaration(NamedTuple):
    type: str
    name: str


class Packed(NamedTuple):
    """A value in the form that a kernel takes."""

    type: str
    value: NDArray[Any]  # of size 1, which CuPy passes by value
    arrays: tuple[Any, ...]  # what its pointers point to, kept alive


def _declarations(text: str, separator: str) -> list[Declaration]:
    return [Declaration(*part.split()) for part in text.split(separator) if part.strip()]


class Signatures:
    def __init__(self, source: str, xp: Any) -> None:
        self._xp = xp
        code = re.sub(r"//.*", "", source)
        self.kernels = {
            name: _declarations(parameters, ",")
            for name, parameters in re.findall(r"^KERNEL (\w+)\((.*?)\)", code, re.M | re.S)
        }
        self._bodies: dict[str, str] = dict(re.findall(r"^struct (\w+) \{(.*?)^\};", code, re.M | re.S))
        self.structs: dict[str, list[Declaration]] = {}
        self.layouts: dict[str, np.dtype[Any]] = {}
        for parameters in self.kernels.values():
            for parameter in parameters:
                self._lay_out(parameter.type)

    def _lay_out(self, type_: str) -> np.dtype[Any]:
        if type_ in _SCALARS:
            self.layouts[type_] = np.dtype(_ELEMENTS[type_])
        elif _ARRAY.fullmatch(type_):
            self.layouts[type_] = _ARRAY_LAYOUT
        else:
            fields = self.structs[type_] = _declarations(self._bodies[type_], ";")
            self.layouts[type_] = np.dtype([(field.name, self._lay_out(field.type)) for field in fields])
        return self.layouts[type_]

    def bind(self, kernel: str, arguments: Mapping[str, object]) -> list[Packed]:
        parameters = self.kernels[kernel]
        if arguments.keys() != {parameter.name for parameter in parameters}:
            expected = ", ".join(parameter.name for parameter in parameters)
            raise TypeError(f"{kernel} takes {expected}; got {', '.join(arguments)}")
        return [self.pack(type_, arguments[name], f"{kernel}.{name}") for type_, name in parameters]

    def pack(self, type_: str, value: object, path: str = "") -> Packed:
        """Packs a value as a kernel's argument.

        A struct's fields are the attributes or items of `value`. Host arrays are copied to the device.
        """
        arrays: list[Any] = []
        contents = self._contents(type_, value, path or type_, arrays)
        return Packed(type_, np.array([contents], self.layouts[type_]), tuple(arrays))

    def _contents(self, type_: str, value: Any, path: str, arrays: list[Any]) -> object:
        if isinstance(value, Packed):
            if value.type != type_:
                raise TypeError(f"{path} must be {type_}, got {value.type}")
            arrays.extend(value.arrays)
            return value.value[0].item()
        if type_ in _SCALARS:
            if not isinstance(value, float if type_ == "double" else (int, np.integer)):
                raise TypeError(f"{path} must be {type_}, got {type(value).__name__}")
            return value if isinstance(value, float) else int(value)
        if match := _ARRAY.fullmatch(type_):
            array = self._on_device(value, np.dtype(_ELEMENTS[match[2]]), match[1] == "In", path)
            arrays.append(array)
            return array.data.ptr, array.size
        items = value if isinstance(value, Mapping) else None
        return tuple(
            self._contents(kind, items[name] if items else getattr(value, name), f"{path}.{name}", arrays)
            for kind, name in self.structs[type_]
        )

    def _on_device(self, array: Any, dtype: np.dtype[Any], is_input: bool, path: str) -> Any:
        if is_input and isinstance(array, np.ndarray) and np.can_cast(array.dtype, dtype):
            return self._xp.asarray(np.ascontiguousarray(array, dtype))
        if not isinstance(array, self._xp.ndarray) or array.dtype != dtype:
            found = (
                f"{type(array).__module__}.{type(array).__name__} of {getattr(array, 'dtype', 'no dtype')}"
            )
            raise TypeError(f"{path} must be a device array of {dtype}, got {found}")
        if not array.flags.c_contiguous:
            raise TypeError(f"{path} must be contiguous")
        return array
