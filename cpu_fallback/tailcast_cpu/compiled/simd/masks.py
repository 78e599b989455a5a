"""Turns masks into lists. AVX-512 has an instruction for it; others take bit after bit."""

from typing import Any

from llvmlite import ir
from numba import types

from tailcast_cpu.compiled.simd.memory import write
from tailcast_cpu.compiled.simd.processor import PERMUTES_BYTES
from tailcast_cpu.compiled.simd.vectors import BYTE_LANES, call_llvm, primitive, shuffle

_BYTE, _SHORT, _INT, _LONG = map(ir.IntType, (8, 16, 32, 64))


def _compress(builder: Any, values: Any, mask: Any) -> Any:
    name = f"llvm.x86.avx512.mask.compress.v{mask.type.count}i8"
    return call_llvm(builder, name, values.type, values, values, mask)


@primitive
def append_bytes(_: Any, out: Any, length: Any, values: Any, word: Any) -> Any:
    """Adds those of 64 bytes whose bit is set, and returns the new length. Only if `PERMUTES_BYTES`."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer, at, vector, bits = arguments
        mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), BYTE_LANES))
        write(builder, pointer, at, _compress(builder, vector, mask))
        return builder.add(at, builder.ctpop(bits))

    return types.int64(out, types.int64, values, types.int64), emit


def _append_by_compression(builder: Any, end: Any, first: Any, mask: Any, count: Any) -> None:
    lanes = mask.type.count
    places = ir.Constant(ir.VectorType(_BYTE, lanes), list(range(lanes)))
    packed = _compress(builder, places, mask)
    shorts = ir.VectorType(_SHORT, 16)
    firsts = builder.insert_element(shorts(ir.Undefined), first, _INT(0))
    firsts = shuffle(builder, firsts, firsts, [0] * 16)

    def write_from(start: int) -> None:
        part = shuffle(builder, packed, packed, list(range(start, start + 16)))
        write(builder, end, _LONG(start), builder.add(builder.zext(part, shorts), firsts))

    write_from(0)
    with builder.if_then(builder.icmp_unsigned(">", count, _LONG(16)), likely=False):
        for start in range(16, lanes, 16):
            write_from(start)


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
        if PERMUTES_BYTES:
            _append_by_compression(builder, end, start, values[3], count)
        else:
            _append_bit_by_bit(builder, end, start, word)
        return builder.add(values[1], count)

    return types.int64(places, types.int64, types.int64, mask), emit
