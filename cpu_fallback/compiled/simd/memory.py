"""Moves vectors to and from memory, through bare pointers.

A pointer has no reference count, no negative index and no bounds: whoever allocates an array pads it to whole
vectors.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils

from cpu_fallback.compiled.simd.vectors import LANES, VectorType, call_llvm, primitive, shuffle

Pointer: TypeAlias = Any  # exists in compiled code only

BYTE_LANES = 64
_BYTE, _SHORT, _INT, _LONG = map(ir.IntType, (8, 16, 32, 64))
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
    """The same named tuple, with a flat pointer in place of each array, however deep."""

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


def _read(builder: Any, pointer: Any, at: Any, vector: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(pointer, [at]), vector.as_pointer()), align=1)


def _write(builder: Any, pointer: Any, at: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(builder.gep(pointer, [at]), vector.type.as_pointer()), align=1)


def _loader(lanes: int) -> Callable[..., Any]:
    def load(_: Any, pointer: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _read(builder, values[0], values[1], context.get_value_type(signature.return_type))

        return VectorType(pointer.dtype, lanes)(pointer, types.int64), emit

    return primitive(load)


load, load_8, load_64 = _loader(LANES), _loader(8), _loader(BYTE_LANES)


@primitive
def store(_: Any, pointer: Any, at: Any, vector: Any) -> Any:
    """Integers are cut to the pointer's width."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        lanes = values[2]
        if vector.dtype != pointer.dtype:
            lanes = builder.trunc(lanes, context.get_value_type(VectorType(pointer.dtype, vector.lanes)))
        _write(builder, values[0], values[1], lanes)

    return types.void(pointer, types.int64, vector), emit


@primitive
def store_interleaved(_: Any, pointer: Any, at: Any, four: Any) -> Any:
    """The low 32 bits of the first lane of four vectors, then of their second lane, and so on."""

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
        _write(builder, values[0], values[1], shuffle(builder, ab, cd, alternate))

    return types.void(pointer, types.int64, four), emit


def _scalar_indices(builder: Any, indices: Any) -> list[Any]:
    # Through the stack, which beats both extracting lanes and, on most processors, the gather instruction.
    # A load that is atomic is never turned back into an extraction.
    slot = cgutils.alloca_once(builder, indices.type)
    builder.store(indices, slot)
    lane = indices.type.element
    first = builder.bitcast(slot, lane.as_pointer())
    return [
        builder.zext(builder.load_atomic(builder.gep(first, [_INT(n)]), "monotonic", lane.width // 8), _LONG)
        for n in range(indices.type.count)
    ]


@primitive
def gather(_: Any, pointer: Any, indices: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.get_value_type(signature.return_type)(ir.Undefined)
        for lane, index in enumerate(_scalar_indices(builder, values[1])):
            result = builder.insert_element(result, builder.load(builder.gep(values[0], [index])), _INT(lane))
        return result

    return VectorType(pointer.dtype, indices.lanes)(pointer, indices), emit


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        both = list(range(2 * parts[0].type.count))
        parts = [shuffle(builder, parts[n], parts[n + 1], both) for n in range(0, len(parts), 2)]
    return parts[0]


def _transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Eight rows of four to four rows of eight, in shuffles that are one instruction each."""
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
    """The elements at `indices` and at the three places after them, by one load for each lane."""
    result = types.UniTuple(VectorType(pointer.dtype, indices.lanes), 4)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        row = context.get_value_type(VectorType(pointer.dtype, 4))
        rows = [_read(builder, values[0], index, row) for index in _scalar_indices(builder, values[1])]
        eights = [_transpose(builder, rows[n : n + 8]) for n in range(0, len(rows), 8)]
        return context.make_tuple(
            builder, result, [_join(builder, list(parts)) for parts in zip(*eights, strict=True)]
        )

    return result(pointer, indices), emit


def _append_by_compression(builder: Any, end: Any, first: Any, mask: Any, count: Any) -> None:
    lanes = mask.type.count
    places = ir.Constant(ir.VectorType(_BYTE, lanes), list(range(lanes)))
    packed = call_llvm(
        builder, f"llvm.x86.avx512.mask.compress.v{lanes}i8", places.type, places, places, mask
    )
    shorts = ir.VectorType(_SHORT, 16)
    firsts = builder.insert_element(shorts(ir.Undefined), first, _INT(0))
    firsts = shuffle(builder, firsts, firsts, [0] * 16)

    def write(start: int) -> None:
        part = shuffle(builder, packed, packed, list(range(start, start + 16)))
        _write(builder, end, _LONG(start), builder.add(builder.zext(part, shorts), firsts))

    write(0)
    with builder.if_then(builder.icmp_unsigned(">", count, _LONG(16)), likely=False):
        for start in range(16, lanes, 16):
            write(start)


def _append_bit_by_bit(builder: Any, end: Any, first: Any, word: Any) -> None:
    # Four at a time, needed or not: a branch for each bit would be mispredicted.
    before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    left, written = builder.phi(_LONG), builder.phi(_LONG)
    rest = left
    for step in range(4):
        place = builder.add(builder.trunc(builder.cttz(rest, ir.IntType(1)(0)), _SHORT), first)
        builder.store(place, builder.gep(end, [builder.add(written, _LONG(step))]))
        rest = builder.and_(rest, builder.sub(rest, _LONG(1)))
    for node, initial, following in (left, word, rest), (written, _LONG(0), builder.add(written, _LONG(4))):
        node.add_incoming(initial, before)
        node.add_incoming(following, loop)
    builder.cbranch(builder.icmp_unsigned("!=", rest, _LONG(0)), loop, after)
    builder.position_at_end(after)


@primitive
def append_lanes(_: Any, places: Any, length: Any, first: Any, mask: Any) -> Any:
    """Adds `first + lane` to a list of 16-bit places for each lane that is set, and returns the new length.

    Up to 64 places beyond the new length may be overwritten, with numbers of at most `first + 64`.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        end, start = builder.gep(values[0], [values[1]]), builder.trunc(values[2], _SHORT)
        word = builder.zext(builder.bitcast(values[3], ir.IntType(mask.lanes)), _LONG)
        count = builder.ctpop(word)
        _, _, features = context.codegen().magic_tuple()
        if {"+avx512vbmi2", "+avx512vl"} <= set(features.split(",")):
            _append_by_compression(builder, end, start, values[3], count)
        else:
            _append_bit_by_bit(builder, end, start, word)
        return builder.add(values[1], count)

    return types.int64(places, types.int64, types.int64, mask), emit
