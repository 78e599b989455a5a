"""Tables of bytes. AVX-512 reads 64 places at once; other processors take place after place."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from cpu_fallback.compiled.simd.memory import read
from cpu_fallback.compiled.simd.processor import PERMUTES_BYTES
from cpu_fallback.compiled.simd.vectors import BYTE_LANES, VectorType, call_llvm, primitive, shuffle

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


@primitive
def look_up(_: Any, table: Any, places: Any) -> Any:
    """Reads a table of 256 bytes at 64 places."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        indices, vector = values[1], values[1].type
        if PERMUTES_BYTES:
            a, b, c, d = (read(builder, values[0], _INT(at), vector) for at in range(0, 256, BYTE_LANES))
            low, high = (
                call_llvm(builder, "llvm.x86.avx512.vpermi2var.qi.512", vector, front, indices, back)
                for front, back in ((a, b), (c, d))
            )
            return builder.select(builder.icmp_signed("<", indices, vector(None)), high, low)
        slot = cgutils.alloca_once(builder, vector)
        builder.store(indices, slot)
        with cgutils.for_range(builder, _LONG(BYTE_LANES)) as loop:
            lane = builder.gep(builder.bitcast(slot, _BYTE.as_pointer()), [loop.index])
            builder.store(
                builder.load(builder.gep(values[0], [builder.zext(builder.load(lane), _LONG)])), lane
            )
        return builder.load(slot)

    return places(table, places), emit
