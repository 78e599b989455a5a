"""Device arrays, and calls on them: bound to the installed CuPy's signatures, and computed by NumPy."""

import inspect
import re
from functools import cache, partial
from types import SimpleNamespace

import numpy as np

from tests.gpu.stand_in import rules
from tests.gpu.stand_in.rules import require
from tests.gpu.toolchain import real_cupy


@cache
def signature_of(function):
    """Compiled methods state theirs, with C types, on the first line of the docstring."""
    try:
        return inspect.signature(function)
    except ValueError:
        listed = re.match(r"[\w.]+\((.*?)\)( ->.*)?$", function.__doc__.splitlines()[0])[1]
        return inspect.signature(eval(f"lambda {re.sub(r'[A-Za-z_]+ (?=[a-z])', '', listed)}: None"))


def unwrap(value):
    if isinstance(value, DeviceArray):
        return value._host
    if isinstance(value, slice):  # CuPy reads 0-d arrays here (_core/internal.pyx)
        return slice(*map(unwrap, (value.start, value.stop, value.step)))
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(unwrap, value))
    return value


def wrap(value, memory):
    """CuPy returns 0-d arrays where NumPy returns scalars."""
    if isinstance(value, np.ndarray | np.generic):
        return DeviceArray(np.asarray(value), memory)
    if isinstance(value, list | tuple):
        return tuple(wrap(item, memory) for item in value)
    return value


def compute(memory, function, *args, **kwargs):
    memory.require_session()
    memory.kernels.add(rules.kernel_of(function.__name__, unwrap(args)))
    with np.errstate(all="ignore"):  # a device raises no floating-point warnings
        result = function(*unwrap(args), **{name: unwrap(value) for name, value in kwargs.items()})
        if memory.inexact and function.__name__ in rules.INEXACT and "out" not in kwargs:
            result = rules.last_bits_changed(np.asarray(result))
    return wrap(result, memory)


def require_operand(value, where):
    is_operand = isinstance(value, DeviceArray | np.generic | int | float | complex)
    require(is_operand, f"{where} takes device arrays and scalars, not {type(value).__name__}")


def _holds_device_array(value):
    return isinstance(value, DeviceArray) or (
        isinstance(value, list | tuple) and any(map(_holds_device_array, value))
    )


def check_call(name, real, args, kwargs):
    arguments = signature_of(real).bind(*args, **kwargs).arguments
    first = next(iter(arguments), None)
    for parameter, value in arguments.items():
        where = f"{name}({parameter})"
        if parameter in rules.HOST_VALUES:
            require(
                not _holds_device_array(value),
                f"{where} is read on the host; convert it with int() or float()",
            )
        elif isinstance(value, list | tuple):
            require(all(isinstance(item, DeviceArray) for item in value), f"{where} takes device arrays only")
        elif (parameter == first and name not in rules.CREATORS) or parameter in rules.ARRAYS.get(name, ()):
            require(
                isinstance(value, DeviceArray), f"{where} takes a device array, not {type(value).__name__}"
            )
        else:
            require(not isinstance(value, np.ndarray | range), f"{where} takes no host array")
    values = {"a" if key == "self" else key: unwrap(value) for key, value in arguments.items()}
    rules.check_reduction(name, values)
    if name in rules.VALUE_RULES:
        rules.VALUE_RULES[name](**values)
    if name in ("sort", "argsort") and "kind" not in arguments:
        kwargs["kind"] = "stable"  # CuPy has no other


class Ufunc:
    def __init__(self, host, memory):
        self._host, self._memory, self._name = host, memory, host.__name__

    def __call__(self, *operands, **options):
        require(
            options.keys() <= rules.UFUNC_OPTIONS, f"CuPy's ufuncs take only {sorted(rules.UFUNC_OPTIONS)}"
        )
        for operand in operands:
            require_operand(operand, self._name)
        require(isinstance(options.get("out"), DeviceArray | None), "out must be a device array")
        if self._name == "expm1":  # _core/include/cupy/complex.cuh
            require(not np.iscomplexobj(unwrap(operands[0])), "CuPy's complex expm1 is only exp(x) - 1")
        return compute(self._memory, self._host, *operands, **options)

    def outer(self, left, right):
        return self(left[(..., *[None] * right.ndim)], right)

    def at(self, a, indices, b):
        allowed = rules.SCATTER_DTYPES.get(self._name, ())
        require(isinstance(a, DeviceArray), f"{self._name}.at takes a device array")
        require(a.dtype in allowed, f"CuPy has no repeatable {self._name}.at for {a.dtype}")
        require_operand(b, f"{self._name}.at")
        compute(self._memory, self._host.at, a, indices, np.asarray(unwrap(b)).astype(a.dtype))

    def _method(self, **methods):
        require(self._name in methods, f"CuPy has this method for {' and '.join(methods)} only")
        return methods[self._name]

    def reduce(self, array, axis=0, dtype=None, out=None, keepdims=False):
        return self._method(add=array.sum, multiply=array.prod)(axis, dtype, out, keepdims)

    def accumulate(self, array, axis=0, dtype=None, out=None):
        return self._method(add=array.cumsum, multiply=array.cumprod)(axis, dtype, out)

    def reduceat(self, array, indices, axis=0, dtype=None, out=None):
        require(
            isinstance(array, DeviceArray) and isinstance(indices, DeviceArray),
            "reduceat takes device arrays",
        )
        require(array.dtype.kind != "f", "CuPy's reduceat subtracts running sums, so floats lose digits")
        return compute(self._memory, self._method(add=np.add.reduceat), array, indices, axis, dtype, out)


class DeviceArray:
    """No subclass of `numpy.ndarray`, so that nothing reaches the host unasked."""

    __slots__ = ("_host", "_memory")
    __array_ufunc__ = None  # NumPy's scalars defer to the reflected operators, and its ufuncs refuse
    __hash__ = None

    def __init__(self, host, memory):
        require(host.dtype.kind in "biufc", f"a device holds no {host.dtype}")
        memory.claim(host)
        self._host, self._memory = host, memory

    def __array__(self, *args, **kwargs):
        raise rules.CupyRuleBroken("implicit conversion to a NumPy array is not allowed; use to_host")

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        real = getattr(real_cupy().ndarray, name)
        if name in ("dtype", "flags", "itemsize", "nbytes", "ndim", "shape", "size", "strides"):
            return getattr(self._host, name)
        if name in ("T", "mT", "real", "imag"):
            return compute(self._memory, getattr, self, name)
        getattr(np.ndarray, name)
        return partial(self._call, name, real)

    def _call(self, name, real, /, *args, **kwargs):
        check_call(name, real, (self, *args), kwargs)
        if name in ("item", "tolist", "tobytes"):
            return getattr(self.get(), name)(*args, **kwargs)
        require(name != "sort" or self._host.flags.c_contiguous, "CuPy sorts only contiguous arrays in place")
        if name == "copy" and not args:
            kwargs.setdefault("order", "C")
        return compute(self._memory, getattr(np.ndarray, name), self, *args, **kwargs)

    @property
    def data(self):
        return SimpleNamespace(ptr=self._host.ctypes.data if self._host.size else 0)

    def get(self):
        self._memory.require_session()
        self._memory.bytes_to_host += self._host.nbytes
        return self._host.copy()

    def __getitem__(self, index):
        rules.check_index(unwrap(index))
        return compute(self._memory, np.ndarray.__getitem__, self, index)

    def __setitem__(self, index, value):
        require_operand(value, "assignment")
        rules.check_index(unwrap(index))
        rules.check_assignment(self._host, unwrap(index), unwrap(value))
        compute(self._memory, np.ndarray.__setitem__, self, index, value)

    def __len__(self):
        return len(self._host)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __format__(self, specification):
        return format(self.get(), specification)

    def __repr__(self):
        return f"device {self._host!r}"


def _operator(name):
    def apply(self, *others):
        for other in others:
            require_operand(other, name)
        return compute(self._memory, getattr(np.ndarray, name), self, *others)

    setattr(DeviceArray, name, apply)


_IN_PLACE = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lshift", "rshift", "and", "or", "xor")
_REFLECTED = (*_IN_PLACE, "divmod", "matmul")
for _name in (
    *("neg", "pos", "abs", "invert", "lt", "le", "eq", "ne", "gt", "ge", *_REFLECTED),
    *(f"r{name}" for name in _REFLECTED),
    *(f"i{name}" for name in _IN_PLACE),
):
    _operator(f"__{_name}__")
