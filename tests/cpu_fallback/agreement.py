"""Holds a backend to the NumPy one, bit for bit."""

import numpy as np

from tailcast.progress import ignore_progress
from tailcast_cpu.reference import NumpyBackend

REFERENCE = NumpyBackend()


def assert_same_bits(actual, expected):
    if expected is None:
        assert actual is None
        return
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    np.testing.assert_array_equal(actual.view(np.int64), expected.view(np.int64))


def assert_same_draws(backend, sampler, start, stop):
    for pair in zip(backend.draw(sampler, start, stop), REFERENCE.draw(sampler, start, stop), strict=True):
        assert_same_bits(*pair)


def assert_same_scenarios(backend, sampler, book, start, stop):
    arguments = sampler, book, start, stop, ignore_progress
    for pair in zip(backend.simulate(*arguments), REFERENCE.simulate(*arguments), strict=True):
        assert_same_bits(*pair)


def assert_same_sums(backend, sampler, book, weights):
    arguments = sampler, book, weights, ignore_progress
    assert_same_bits(backend.weighted_sums(*arguments), REFERENCE.weighted_sums(*arguments))
