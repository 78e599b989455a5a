"""Philox, and the bits that `tailcast.simulation.streams` describes."""

from cpu_fallback.compiled.jit import inlined, routine
from cpu_fallback.compiled.simd.memory import Pointer, load, store, store_interleaved
from cpu_fallback.compiled.simd.vectors import LANES, Vector, from_bits, full, where, widen
from tailcast.simulation.streams import PHILOX_KEY_STEPS, PHILOX_MULTIPLIERS, PHILOX_ROUNDS, UNIFORM_BITS

_LOW_HALF = 0xFFFFFFFF
ONE_AS_BITS = 0x3FF << 52


@inlined
def _philox(counters: Vector, stream: int, key: int, seed: int) -> tuple[Vector, Vector, Vector, Vector]:
    """Each word is the low half of a lane. The high halves hold litter, which spares masking them."""
    a, b, c, d = counters, full(stream), full(key), full(key >> 32)
    low_key, high_key = seed, seed >> 32
    for _ in range(PHILOX_ROUNDS):
        first, second = (a & _LOW_HALF) * PHILOX_MULTIPLIERS[0], (c & _LOW_HALF) * PHILOX_MULTIPLIERS[1]
        a, b, c, d = (second >> 32) ^ b ^ low_key, second, (first >> 32) ^ d ^ high_key, first
        low_key, high_key = low_key + PHILOX_KEY_STEPS[0], high_key + PHILOX_KEY_STEPS[1]
    return a, b, c, d


@routine
def whole_calls(counters: Pointer, count: int, stream: int, key: int, seed: int, out: Pointer) -> None:
    """All 16 bytes of each call, as four words."""
    for at in range(0, count, LANES):
        store_interleaved(out, 4 * at, _philox(widen(load(counters, at)), stream, key, seed))


@inlined
def _word(index: Vector, stream: int, key: int, seed: int) -> Vector:
    a, b, c, d = _philox(index >> 2, stream, key, seed)
    is_odd = (index & 1) != 0
    return where((index & 2) != 0, where(is_odd, d, c), where(is_odd, b, a))


@routine
def leading_bytes(scenarios: Pointer, count: int, stream: int, key: int, seed: int, out: Pointer) -> None:
    """For scenarios in any order, at one call each."""
    for at in range(0, count, LANES):
        scenario = load(scenarios, at)
        store(out, at, _word(scenario >> 2, stream, key, seed) >> ((scenario & 3) << 3))


@routine
def following_words(scenarios: Pointer, count: int, stream: int, key: int, seed: int, out: Pointer) -> None:
    """For scenarios in any order, at one call each."""
    for at in range(0, count, LANES):
        store(out, at, _word(load(scenarios, at), stream + 1, key, seed))


@inlined
def random_bits(leading: Pointer, following: Pointer, at: int) -> Vector:
    return widen(load(leading, at)) << 32 | widen(load(following, at))


@inlined
def to_uniform(bits: Vector) -> Vector:
    """`(bits + 0.5) / 2^40` exactly, without a conversion that only AVX-512 has."""
    return from_bits(bits << (52 - UNIFORM_BITS) | (ONE_AS_BITS | 1 << (51 - UNIFORM_BITS))) - 1.0
