"""Philox, and the bits that `tailcast.backend.streams` describes."""

from tailcast.backend.streams import PHILOX_KEY_STEPS, PHILOX_MULTIPLIERS, UNIFORM_BITS
from tailcast_cpu.compiled.jit import inlined, routine
from tailcast_cpu.compiled.simd.memory import Pointer, load, loader, store, store_interleaved
from tailcast_cpu.compiled.simd.processor import HAS_WIDE_REGISTERS
from tailcast_cpu.compiled.simd.vectors import Vector, filler, from_bits, where, widen

# Each word is the low half of a lane. The high halves hold litter, which spares masking them.
_Words = tuple[Vector, Vector, Vector, Vector]

_LOW_HALF = 0xFFFFFFFF
ONE_AS_BITS = 0x3FF << 52

# Each round waits for the last, so as many calls run side by side as the registers hold.
_CALLS = 32 if HAS_WIDE_REGISTERS else 8
_load_calls, _full = loader(_CALLS), filler(_CALLS)


@inlined
def _round(words: _Words, seed: int, number: int) -> _Words:
    a, b, c, d = words
    low_key, high_key = seed + number * PHILOX_KEY_STEPS[0], (seed >> 32) + number * PHILOX_KEY_STEPS[1]
    first, second = (a & _LOW_HALF) * PHILOX_MULTIPLIERS[0], (c & _LOW_HALF) * PHILOX_MULTIPLIERS[1]
    return (second >> 32) ^ b ^ low_key, second, (first >> 32) ^ d ^ high_key, first


@inlined
def _philox(counters: Vector, stream: int, key: int, seed: int) -> _Words:
    """Returns Philox's four words for each counter.

    The rounds are written out, because LLVM would keep a loop and so repeat what the first rounds share.
    """
    words = _round((counters, _full(stream), _full(key), _full(key >> 32)), seed, 0)
    words = _round(_round(_round(words, seed, 1), seed, 2), seed, 3)
    words = _round(_round(_round(words, seed, 4), seed, 5), seed, 6)
    return _round(_round(_round(words, seed, 7), seed, 8), seed, 9)


@routine
def whole_calls(counters: Pointer, count: int, stream: int, key: int, seed: int, out: Pointer) -> None:
    """Writes all 16 bytes of each call, as four words."""
    for at in range(0, count, _CALLS):
        store_interleaved(out, 4 * at, _philox(_load_calls(counters, at), stream, key, seed))


@inlined
def _word(index: Vector, stream: int, key: int, seed: int) -> Vector:
    a, b, c, d = _philox(index >> 2, stream, key, seed)
    is_odd = (index & 1) != 0
    return where((index & 2) != 0, where(is_odd, d, c), where(is_odd, b, a))


@routine
def leading_bytes(scenarios: Pointer, count: int, stream: int, key: int, seed: int, out: Pointer) -> None:
    """Writes the leading bytes of scenarios in any order, at one call each."""
    for at in range(0, count, _CALLS):
        scenario = _load_calls(scenarios, at)
        store(out, at, _word(scenario >> 2, stream, key, seed) >> ((scenario & 3) << 3))


@routine
def following_words(scenarios: Pointer, count: int, stream: int, key: int, seed: int, out: Pointer) -> None:
    """Writes the following words of scenarios in any order, at one call each."""
    for at in range(0, count, _CALLS):
        store(out, at, _word(_load_calls(scenarios, at), stream + 1, key, seed))


@inlined
def random_bits(leading: Pointer, following: Pointer, at: int) -> Vector:
    return widen(load(leading, at)) << 32 | widen(load(following, at))


@inlined
def to_uniform(bits: Vector) -> Vector:
    """Returns `(bits + 0.5) / 2^40` exactly, without a conversion that only AVX-512 has."""
    return from_bits(bits << (52 - UNIFORM_BITS) | (ONE_AS_BITS | 1 << (51 - UNIFORM_BITS))) - 1.0
