"""Moves vectors to and from memory, through bare pointers.

A pointer has no reference count, no negative index and no bounds: whoever allocates an array pads it to whole
vectors.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils

from tailcast_cpu.compiled.simd.vectors import BYTE_LANES, LANES, VectorType, primitive, shuffle

Pointer: TypeAlias = Any  # exists in compiled code only

_BYTE, _INT, _LONG = map(ir.IntType, (8, 32, 64))
_T = TypeVar("_T")


def _pointer_type(given: Any) -> Any:
    if isinstance(given, types.Array):
        return types.CPointer(given.dtype)
    if isinstance(given, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_pointer_type(field) for field in given], given.instance_class)
    return given


def _pointer_value(context: Any, builder: Any, given: Any, value: Any) -> Any:
    if isinstance(given, types.Array):
        return context.make_array(given)(context, builder, value).data
    if isinstance(given, types.BaseNamedTuple):
        fields = zip(given, cgutils.unpack_tuple(builder, value), strict=True)
        pointers = [_pointer_value(context, builder, *field) for field in fields]
        return context.make_tuple(builder, _pointer_type(given), pointers)
    return value


def _as_pointers(_: Any, given: Any) -> Any:
    """Returns the same named tuple, with a flat pointer in place of each array, however deep."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _pointer_value(context, builder, given, values[0])

    return _pointer_type(given)(given), emit


as_pointers = cast(Callable[[_T], _T], primitive(_as_pointers))


@primitive
def offset(_: Any, pointer: Any, count: Any) -> Any:
    return pointer(pointer, types.int64), lambda _, builder, __, values: builder.gep(values[0], values[1:])


@primitive
def as_bytes(_: Any, pointer: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], _BYTE.as_pointer())

    return types.CPointer(types.uint8)(pointer), emit


def read(builder: Any, pointer: Any, at: Any, vector: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(pointer, [at]), vector.as_pointer()), align=1)


def write(builder: Any, pointer: Any, at: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(builder.gep(pointer, [at]), vector.type.as_pointer()), align=1)


def loader(lanes: int) -> Callable[..., Any]:
    def load(_: Any, pointer: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return read(builder, values[0], values[1], context.get_value_type(signature.return_type))

        return VectorType(pointer.dtype, lanes)(pointer, types.int64), emit

    return primitive(load)


load, load_64 = loader(LANES), loader(BYTE_LANES)


@primitive
def store(_: Any, pointer: Any, at: Any, vector: Any) -> Any:
    """Stores a vector, cutting integers to the pointer's width."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        lanes = values[2]
        if vector.dtype.bitwidth != pointer.dtype.bitwidth:
            lanes = builder.trunc(lanes, context.get_value_type(VectorType(pointer.dtype, vector.lanes)))
        write(builder, values[0], values[1], lanes)

    return types.void(pointer, types.int64, vector), emit


@primitive
def store_interleaved(_: Any, pointer: Any, at: Any, four: Any) -> Any:
    """Stores the low 32 bits of the first lane of four vectors, then of their second lane, and so on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        lanes = range(four.dtype.lanes)
        halves = ir.VectorType(_INT, 2 * len(lanes))
        a, b, c, d = (builder.bitcast(part, halves) for part in cgutils.unpack_tuple(builder, values[2]))
        low_halves = [2 * lane + side for lane in lanes for side in (0, halves.count)]
        ab, cd = (
            builder.bitcast(shuffle(builder, *pair, low_halves), ir.VectorType(_LONG, len(lanes)))
            for pair in ((a, b), (c, d))
        )
        alternate = [lane + side for lane in lanes for side in (0, len(lanes))]
        write(builder, values[0], values[1], shuffle(builder, ab, cd, alternate))

    return types.void(pointer, types.int64, four), emit


def _scalar_indices(builder: Any, indices: Any) -> list[Any]:
    """Returns the indices one by one.

    Plain loads beat the gather instruction on most processors, and beat taking a vector apart too.
    """
    if isinstance(indices.type, ir.VectorType):
        lanes = [builder.extract_element(indices, _INT(lane)) for lane in range(LANES)]
    else:
        lanes = [builder.load(builder.gep(indices, [_INT(lane)])) for lane in range(LANES)]
    return [builder.zext(index, _LONG) for index in lanes]


@primitive
def gather(_: Any, pointer: Any, indices: Any) -> Any:
    """Loads the elements at `indices`, which is a vector or, quicker, a pointer to one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.get_value_type(signature.return_type)(ir.Undefined)
        for lane, index in enumerate(_scalar_indices(builder, values[1])):
            result = builder.insert_element(result, builder.load(builder.gep(values[0], [index])), _INT(lane))
        return result

    return VectorType(pointer.dtype, LANES)(pointer, indices), emit


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        both = list(range(2 * parts[0].type.count))
        parts = [shuffle(builder, parts[n], parts[n + 1], both) for n in range(0, len(parts), 2)]
    return parts[0]


def _transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Transposes eight rows of four to four rows of eight, in shuffles that are one instruction each."""
    a, b, c, d = (_join(builder, [rows[n], rows[n + 2]]) for n in (0, 1, 4, 5))
    columns = []
    for half in 0, 2:
        for odd in 0, 1:
            pairs = [lane + odd for lane in (0, 8, 2, 10, 4, 12, 6, 14)]
            front, back = shuffle(builder, a, b, pairs), shuffle(builder, c, d, pairs)
            columns.append(
                shuffle(builder, front, back, [lane + half for lane in (0, 1, 4, 5, 8, 9, 12, 13)])
            )
    return columns


@primitive
def gather_four(_: Any, pointer: Any, indices: Any) -> Any:
    """Loads the elements at `indices` and at the three places after them, by one load for each lane."""
    result = types.UniTuple(VectorType(pointer.dtype, LANES), 4)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        row = context.get_value_type(VectorType(pointer.dtype, 4))
        rows = [read(builder, values[0], index, row) for index in _scalar_indices(builder, values[1])]
        eights = [_transpose(builder, rows[n : n + 8]) for n in range(0, len(rows), 8)]
        return context.make_tuple(
            builder, result, [_join(builder, list(parts)) for parts in zip(*eights, strict=True)]
        )

    return result(pointer, indices), emit
