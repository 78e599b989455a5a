"""Tables of bytes. AVX-512 and AVX2 read them in registers; other processors take place after place."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from tailcast_cpu.compiled.simd.memory import read
from tailcast_cpu.compiled.simd.processor import PERMUTES_BYTES, SHUFFLES_BYTES
from tailcast_cpu.compiled.simd.vectors import BYTE_LANES, VectorType, call_llvm, primitive, shuffle

_BYTE, _SHORT, _INT, _LONG = map(ir.IntType, (8, 16, 32, 64))
_BYTES = ir.VectorType(_BYTE, BYTE_LANES)
_CURRENT_ROUNDING = 4


def _pack_with_saturation(builder: Any, singles: Any) -> Any:
    ints, shorts = ir.VectorType(_INT, 16), ir.VectorType(_SHORT, 32)
    quarters = (
        shuffle(builder, singles, singles, list(range(at, at + 16))) for at in range(0, BYTE_LANES, 16)
    )
    unmasked = ints(None), _SHORT(-1), _INT(_CURRENT_ROUNDING)
    a, b, c, d = (
        call_llvm(builder, "llvm.x86.avx512.mask.cvttps2dq.512", ints, q, *unmasked) for q in quarters
    )
    halves = (call_llvm(builder, "llvm.x86.avx512.packssdw.512", shorts, *pair) for pair in ((a, b), (c, d)))
    packed = builder.bitcast(call_llvm(builder, "llvm.x86.avx512.packuswb.512", _BYTES, *halves), ints)
    # Packing deals the four vectors out in turn, four lanes at a time.
    in_order = shuffle(builder, packed, packed, [4 * (lane % 4) + lane // 4 for lane in range(16)])
    return builder.bitcast(in_order, _BYTES)


@primitive
def clip_to_bytes(_: Any, singles: Any) -> Any:
    """Rounds 64 singles down, into the range of a byte. They must be below 2^31; NaN gives 0."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        clipped = values[0]
        if PERMUTES_BYTES:
            return _pack_with_saturation(builder, clipped)
        for symbol, limit in (">", 0.0), ("<", 255.0):
            limits = clipped.type([limit] * BYTE_LANES)
            clipped = builder.select(builder.fcmp_ordered(symbol, clipped, limits), clipped, limits)
        return builder.trunc(builder.fptosi(clipped, ir.VectorType(_INT, BYTE_LANES)), _BYTES)

    return VectorType(types.uint8, BYTE_LANES)(singles), emit


def _look_up_by_halves(builder: Any, table: Any, places: Any) -> Any:
    a, b, c, d = (read(builder, table, _INT(at), _BYTES) for at in range(0, 256, BYTE_LANES))
    low, high = (
        call_llvm(builder, "llvm.x86.avx512.vpermi2var.qi.512", _BYTES, front, places, back)
        for front, back in ((a, b), (c, d))
    )
    return builder.select(builder.icmp_signed("<", places, _BYTES(None)), high, low)


def _look_up_by_sixteenths(builder: Any, table: Any, places: Any) -> Any:
    register = ir.VectorType(_BYTE, 32)
    halves = [shuffle(builder, places, places, list(range(at, at + 32))) for at in (0, 32)]
    found = [register(None)] * 2
    for at in range(0, 256, 16):
        part = read(builder, table, _INT(at), ir.VectorType(_BYTE, 16))
        part = shuffle(builder, part, part, [*range(16)] * 2)
        for half, wanted in enumerate(halves):
            # A place outside this part gets its top bit set, for which the shuffle gives zero.
            within = builder.xor(wanted, register([at] * 32))
            within = call_llvm(builder, "llvm.uadd.sat.v32i8", register, within, register([0x70] * 32))
            entries = call_llvm(builder, "llvm.x86.avx2.pshuf.b", register, part, within)
            found[half] = builder.or_(found[half], entries)
    return shuffle(builder, found[0], found[1], list(range(BYTE_LANES)))


def _look_up_one_by_one(builder: Any, table: Any, places: Any) -> Any:
    slot = cgutils.alloca_once(builder, _BYTES)
    builder.store(places, slot)
    with cgutils.for_range(builder, _LONG(BYTE_LANES)) as loop:
        lane = builder.gep(builder.bitcast(slot, _BYTE.as_pointer()), [loop.index])
        builder.store(builder.load(builder.gep(table, [builder.zext(builder.load(lane), _LONG)])), lane)
    return builder.load(slot)


@primitive
def look_up(_: Any, table: Any, places: Any) -> Any:
    """Reads a table of 256 bytes at 64 places."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if PERMUTES_BYTES:
            return _look_up_by_halves(builder, *values)
        return (_look_up_by_sixteenths if SHUFFLES_BYTES else _look_up_one_by_one)(builder, *values)

    return places(table, places), emit
