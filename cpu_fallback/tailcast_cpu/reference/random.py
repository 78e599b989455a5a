"""Philox, and the uniforms that `tailcast.backend.streams` describes."""

import numpy as np

from tailcast.backend import streams
from tailcast.numerics.arrays import Array, Floats, Ints, Words

LOW_HALF = 0xFFFFFFFF


def philox(counter: tuple[Array, Array, Array, Array], seed: int) -> Words:
    """Returns four 32-bit words for each counter, along a new last axis."""
    a, b, c, d = counter
    low_key, high_key = seed & LOW_HALF, seed >> 32
    for _ in range(streams.PHILOX_ROUNDS):
        first, second = a * streams.PHILOX_MULTIPLIERS[0], c * streams.PHILOX_MULTIPLIERS[1]
        a, b, c, d = (
            (second >> 32) ^ b ^ low_key,
            second & LOW_HALF,
            (first >> 32) ^ d ^ high_key,
            first & LOW_HALF,
        )
        low_key = (low_key + streams.PHILOX_KEY_STEPS[0]) & LOW_HALF
        high_key = (high_key + streams.PHILOX_KEY_STEPS[1]) & LOW_HALF
    return np.stack([a, b, c, d], axis=-1)


def _word(seed: int, stream: int, keys: Words, index: Ints) -> Ints:
    """Returns word `index` of each key's endless row of words."""
    calls, call_of_word = np.unique(index // 4, return_inverse=True)
    keys = keys[:, None]
    counter = (calls.astype(np.uint64), np.array([stream], np.uint64), keys & LOW_HALF, keys >> 32)
    return philox(counter, seed)[:, call_of_word, index % 4].astype(np.int64)


def random_bits(seed: int, stream: int, keys: Words, scenarios: Ints) -> Ints:
    """Returns 40 bits for each key and scenario."""
    leading_byte = (_word(seed, stream, keys, scenarios // 4) >> (8 * (scenarios % 4))) & 0xFF
    return leading_byte << 32 | _word(seed, stream + 1, keys, scenarios)


def to_uniform(bits: Ints) -> Floats:
    return (bits + 0.5) * 2.0**-streams.UNIFORM_BITS


def uniforms(seed: int, stream: int, keys: Words, scenarios: Ints) -> Floats:
    return to_uniform(random_bits(seed, stream, keys, scenarios))


def stratified_uniforms(seed: int, scenarios: Ints) -> Floats:
    """Returns uniforms that, within a replicate, follow a golden-ratio sequence from a random start."""
    step, replicate = np.divmod(scenarios, streams.REPLICATES)
    start = random_bits(seed, streams.STRATUM_STREAM, np.zeros(1, np.uint64), replicate)[0]
    return to_uniform((start + step * streams.GOLDEN_STEP) % 2**streams.UNIFORM_BITS)
