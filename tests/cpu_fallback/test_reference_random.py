import numpy as np
import pytest
from scipy import stats

from tailcast.backend import streams
from tailcast_cpu.reference import random

SEED = 2024
SIGNIFICANCE = 1e-4


# Philox4x32-10 in the file kat_vectors of Random123 (Salmon, Moraes, Dror and Shaw, 2011).
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_its_published_answers(counter, key, expected):
    words = tuple(np.array([word], np.uint64) for word in counter)
    assert random.philox(words, key[0] | key[1] << 32)[0].tolist() == expected


def test_a_uniform_takes_its_bits_from_the_documented_calls():
    key, scenario = 0x0123456789ABCDEF, 2**33 + 22

    def call(counter, stream):
        words = tuple(np.array([word], np.uint64) for word in (counter, stream, key & 0xFFFFFFFF, key >> 32))
        return random.philox(words, SEED)[0].astype("<u4")

    leading, following = call(scenario // 16, 2).view(np.uint8)[6], call(scenario // 4, 3)[2]
    bits = random.random_bits(SEED, 2, np.array([key], np.uint64), np.array([scenario]))
    assert bits.item() == int(leading) << 32 | int(following)


def test_uniforms_never_reach_either_end():
    ends = random.to_uniform(np.array([0, 2**streams.UNIFORM_BITS - 1]))
    assert ends.tolist() == [streams.SMALLEST_UNIFORM, 1 - streams.SMALLEST_UNIFORM]


@pytest.mark.parametrize("shift", range(0, 40, 8))
def test_every_byte_of_a_uniform_is_uniform(shift):
    bits = random.random_bits(SEED, 0, np.arange(20, dtype=np.uint64), np.arange(10_000))
    assert stats.chisquare(np.bincount((bits >> shift & 0xFF).ravel(), minlength=256)).pvalue > SIGNIFICANCE


def assert_independent(first, second):
    table = np.histogram2d(first, second, 12, [[0, 1], [0, 1]])[0]
    assert stats.chisquare(table.ravel()).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("seed", "stream", "key", "lag"),
    [(SEED + 1, 0, 5, 0), (SEED + 2**32, 0, 5, 0), (SEED, 2, 5, 0), (SEED, 0, 6, 0), (SEED, 0, 5 + 2**32, 0)]
    + [(SEED, 0, 5, lag) for lag in (1, 4, 16, 2**32)],
)
def test_neighbouring_seeds_streams_keys_and_scenarios_are_independent(seed, stream, key, lag):
    scenarios = 32 * np.arange(30_000)
    base = random.uniforms(SEED, 0, np.array([5], np.uint64), scenarios)[0]
    assert_independent(base, random.uniforms(seed, stream, np.array([key], np.uint64), scenarios + lag)[0])


def test_ids_that_collide_in_the_hash_draw_independently(monkeypatch):
    honest = streams.hash_name
    monkeypatch.setattr(streams, "hash_name", lambda name, attempt=0: honest(name * (attempt > 1), attempt))
    keys = streams.variable_keys(["a", "b", "c"])
    assert len(set(keys.tolist())) == 3
    assert streams.variable_keys(["c", "a", "b"]).tolist() == keys[[2, 0, 1]].tolist()
    a, b, c = random.uniforms(SEED, 0, keys, np.arange(30_000))
    for pair in (a, b), (a, c), (b, c):
        assert_independent(*pair)


def test_each_replicate_fills_the_interval_evenly_from_a_uniform_start():
    steps = 1000
    uniforms = random.stratified_uniforms(SEED, np.arange(steps * streams.REPLICATES)).reshape(steps, -1)
    # A golden-ratio sequence leaves no gap of twice the mean; independent draws would leave many.
    assert np.diff(np.sort(uniforms, axis=0), axis=0).max() < 2 / steps
    assert stats.kstest(uniforms[0], "uniform").pvalue > SIGNIFICANCE
