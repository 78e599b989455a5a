"""Holds a backend to the NumPy one, bit for bit."""

import numpy as np

from tailcast.progress import ignore_progress
from tailcast_cpu.reference import NumpyBackend

REFERENCE = NumpyBackend()


def assert_same_bits(found, expected):
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    np.testing.assert_array_equal(found.view(np.int64), expected.view(np.int64))


def assert_same_draws(backend, sampler, start, stop):
    with backend.session():
        draws = backend.draw(sampler, start, stop)
    for found, expected in zip(draws, REFERENCE.draw(sampler, start, stop), strict=True):
        assert_same_bits(found, expected)


def assert_same_losses(backend, sampler, book, start, stop):
    expected = REFERENCE.simulate(sampler, book, start, stop, ignore_progress)
    with backend.session():
        losses, weights = backend.simulate(sampler, book, start, stop, ignore_progress)
        assert_same_bits(backend.arrays.to_host(losses), expected.losses)
        assert (weights is None) == (expected.weights is None)
        if weights is not None:
            assert_same_bits(backend.arrays.to_host(weights), expected.weights)


def assert_same_sums(backend, sampler, book, weights):
    with backend.session():
        on_device = weights._make([*map(backend.arrays.xp.asarray, weights[:4]), weights.column_count])
        found = backend.weighted_sums(sampler, book, on_device, ignore_progress)
    assert_same_bits(found, REFERENCE.weighted_sums(sampler, book, weights, ignore_progress))
