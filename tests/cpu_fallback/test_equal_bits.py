from dataclasses import replace

import numpy as np
import pytest

from tailcast.backend.protocol import ScenarioWeights
from tailcast.backend.streams import MAX_SCENARIOS
from tailcast.progress import ignore_progress
from tailcast_cpu.compiled import CompiledBackend, partition
from tailcast_cpu.compiled.layout.plan import Plan
from tests.cpu_fallback.agreement import (
    REFERENCE,
    assert_same_bits,
    assert_same_draws,
    assert_same_scenarios,
    assert_same_sums,
)
from tests.cpu_fallback.books import pooled_book
from tests.support.synthetic import BOOKS, SAMPLERS, make_book, make_sampler, make_weights

MIXTURE = make_sampler("mixture")
EVERYTHING = make_book("everything", MIXTURE)


@pytest.mark.parametrize("kind", SAMPLERS)
def test_draws_equal_the_reference(backend, kind):
    assert_same_draws(backend, make_sampler(kind), 5, 9001)


@pytest.mark.parametrize("book_kind", BOOKS)
@pytest.mark.parametrize("sampler_kind", SAMPLERS)
def test_losses_and_weighted_sums_equal_the_reference(backend, sampler_kind, book_kind):
    seed = SAMPLERS.index(sampler_kind)
    sampler = make_sampler(sampler_kind, seed)
    book = make_book(book_kind, sampler, seed)
    assert_same_scenarios(backend, sampler, book, 3, 2500)
    for share in 0.05, 0.5, 0.9:
        assert_same_sums(backend, sampler, book, make_weights(2000, seed, share))


@pytest.mark.parametrize("shape", ["loans", "nested", "upside", "bands"])
def test_pools_equal_the_reference(backend, shape):
    book = pooled_book(MIXTURE, [-2.6, -1.2], shape, spread=0.01)
    assert_same_scenarios(backend, MIXTURE, book, 0, 3000)
    assert_same_sums(backend, MIXTURE, book, make_weights(2000))


@pytest.mark.parametrize(("threads", "block"), [(1, 1), (1, 1000), (3, 64), (5, 700), (16, 10**6)])
def test_threads_and_blocks_change_nothing(backend, threads, block):
    other, weights = CompiledBackend(threads, block), make_weights(40_000, share=0.6)
    for method, arguments in [
        ("draw", (MIXTURE, 7, 40_000)),
        ("simulate", (MIXTURE, EVERYTHING, 7, 70_000, ignore_progress)),
        ("weighted_sums", (MIXTURE, EVERYTHING, weights, ignore_progress)),
    ]:
        for pair in zip(
            getattr(other, method)(*arguments), getattr(backend, method)(*arguments), strict=True
        ):
            assert_same_bits(*pair)


def test_a_block_shared_among_threads_equals_the_reference(monkeypatch):
    monkeypatch.setattr(partition, "_SMALLEST_SHARED_CYCLES", 1)
    book, backend = pooled_book(MIXTURE, [-2.6, -1.2], count=5000), CompiledBackend(4)
    work = partition.divide(MIXTURE, Plan.of(book), 200, 8192, 4)
    assert work.threads > len({task.cells for task in work.tasks})
    assert_same_scenarios(backend, MIXTURE, book, 0, 200)
    assert_same_sums(backend, MIXTURE, book, make_weights(200, share=0.8))


@pytest.mark.parametrize("kind", ["migrations", "everything"])
def test_threads_that_add_to_one_large_matrix_lose_no_sum(kind):
    book, weights = make_book(kind, MIXTURE, obligors=300), make_weights(30_000, share=0.9, column_count=400)
    weights = weights._replace(columns=weights.columns % 2)  # so that any race would be run often
    sums = (CompiledBackend(n, 256).weighted_sums(MIXTURE, book, weights, ignore_progress) for n in (1, 4))
    assert_same_bits(*sums)


@pytest.mark.parametrize(
    ("start", "stop"),
    [
        (0, 0),
        (9, 9),
        (0, 1),
        (15, 17),
        (63, 129),
        (2**32 - 70, 2**32 + 9),
        (MAX_SCENARIOS - 333, MAX_SCENARIOS),
    ],
)
@pytest.mark.parametrize("kind", ["mixture", "supplied"])
def test_odd_and_far_ranges_equal_the_reference(backend, kind, start, stop):
    sampler = make_sampler(kind)
    assert_same_draws(backend, sampler, start, stop)
    assert_same_scenarios(backend, sampler, EVERYTHING, start, stop)


@pytest.mark.parametrize("share", [0, 0.05, 1])
def test_far_weighted_scenarios_equal_the_reference(backend, share):
    weights = make_weights(1000, share=share)
    far = weights.groups + MAX_SCENARIOS // 16 - 1 - weights.groups[-1]
    assert_same_sums(backend, MIXTURE, EVERYTHING, weights._replace(groups=far))


@pytest.mark.parametrize("column_count", [1, 3, 8, 70_000])
def test_scenarios_with_many_weights_equal_the_reference(backend, column_count):
    rng = np.random.default_rng(column_count)
    starts = np.append(0, np.cumsum(rng.choice([0, 1, 4, 5, 8, 9, 50], 160)))
    columns = rng.integers(column_count, size=starts[-1], dtype=np.int32)
    weights = ScenarioWeights(
        3 * np.arange(10), starts, columns, rng.random(starts[-1]) / starts[-1], column_count
    )
    assert_same_sums(backend, MIXTURE, EVERYTHING, weights)


def test_row_order_changes_nothing(backend):
    order, weights = np.random.default_rng(0).permutation(EVERYTHING.position_count), make_weights(3000)
    books = EVERYTHING, EVERYTHING.select(order)
    assert_same_bits(*(backend.simulate(MIXTURE, book, 0, 5000, ignore_progress).losses for book in books))
    sums, shuffled = (backend.weighted_sums(MIXTURE, book, weights, ignore_progress) for book in books)
    assert_same_bits(shuffled, sums[order])


def test_a_book_without_positions_loses_nothing(backend):
    empty = EVERYTHING.select(np.zeros(0, np.int64))
    assert backend.simulate(MIXTURE, empty, 0, 100, ignore_progress).losses.tolist() == [0] * 100
    assert backend.weighted_sums(MIXTURE, empty, make_weights(100), ignore_progress).shape == (0, 5)


def test_many_factors_equal_the_reference(backend):
    sampler = make_sampler("mixture", factors=600)
    assert_same_scenarios(backend, sampler, make_book("everything", sampler, obligors=8), 0, 100)


def _awkward(value):
    """The same numbers in arrays that are strided, read-only and, if they are indices, narrow."""
    if isinstance(value, tuple):
        return type(value)._make(map(_awkward, value))
    if not isinstance(value, np.ndarray):
        return value
    strided = np.stack([value, value], axis=-1).astype(np.int32 if value.dtype == np.int64 else value.dtype)[
        ..., 0
    ]
    strided.flags.writeable = False
    return strided


def test_the_layout_of_arrays_changes_nothing(backend):
    fields = "variables", "terms", "curves", "residual_quantiles", "scores"
    book = replace(EVERYTHING, **{name: _awkward(getattr(EVERYTHING, name)) for name in fields})
    sampler, weights = _awkward(MIXTURE), make_weights(500)
    assert_same_bits(
        backend.simulate(sampler, book, np.int32(3), np.int64(500), ignore_progress).losses,
        REFERENCE.simulate(MIXTURE, EVERYTHING, 3, 500, ignore_progress).losses,
    )
    assert_same_bits(
        backend.weighted_sums(sampler, book, _awkward(weights), ignore_progress),
        REFERENCE.weighted_sums(MIXTURE, EVERYTHING, weights, ignore_progress),
    )
