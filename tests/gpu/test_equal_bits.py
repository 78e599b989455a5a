"""The shipped kernels against the NumPy backend: on the real device if there is one, and else emulated."""

from dataclasses import replace

import numpy as np
import pytest

from tailcast.backend import tables
from tailcast.backend.factor_model import SuppliedScenarios
from tailcast.backend.loss_terms import ABSENT, LossTerms, Terms, Variables
from tailcast.backend.streams import GROUP, MAX_SCENARIOS
from tailcast.numerics.arrays import SparseRows
from tests.gpu import emulated_backend
from tests.gpu.agreement import assert_same_draws, assert_same_losses, assert_same_sums
from tests.support.synthetic import BOOKS, SAMPLERS, make_book, make_sampler, make_weights

RANGES = [(0, 0), (21, 21), (5, 6), (15, 17), (2**32 - 40, 2**32 + 9), (MAX_SCENARIOS - 37, MAX_SCENARIOS)]


@pytest.fixture(scope="module", params=["forward", "reverse"])
def backend(request):
    return emulated_backend(reverse=request.param == "reverse")


@pytest.mark.parametrize("kind", SAMPLERS)
def test_draws(backend, kind):
    assert_same_draws(backend, make_sampler(kind), 3, 3000)


@pytest.mark.parametrize("book_kind", BOOKS)
@pytest.mark.parametrize("sampler_kind", SAMPLERS)
def test_losses_and_weighted_sums(backend, sampler_kind, book_kind):
    seed = SAMPLERS.index(sampler_kind)
    sampler = make_sampler(sampler_kind, seed)
    book = make_book(book_kind, sampler, seed)
    assert_same_losses(backend, sampler, book, 7, 600)
    assert_same_sums(backend, sampler, book, make_weights(800, seed))


@pytest.mark.parametrize(("start", "stop"), RANGES)
def test_any_range_of_scenarios(backend, start, stop):
    sampler = make_sampler("mixture")
    assert_same_draws(backend, sampler, start, stop)
    assert_same_losses(backend, sampler, make_book("everything", sampler), start, stop)


@pytest.mark.parametrize(("share", "column_count"), [(0, 1), (0.002, 3), (1, 3000)])
def test_weights_from_none_to_all_over_several_blocks(backend, share, column_count):
    sampler = make_sampler("scaled")
    weights = make_weights(4000, share=share, column_count=column_count)
    weights = weights._replace(groups=weights.groups + MAX_SCENARIOS // GROUP - 250)
    assert_same_sums(backend, sampler, make_book("everything", sampler, obligors=20), weights)


def test_weights_without_groups(backend):
    sampler = make_sampler("gaussian")
    assert_same_sums(backend, sampler, make_book("loans", sampler), make_weights(0))


def uniform_loans(thresholds, loadings):
    count = len(thresholds)
    index, absent = np.arange(count), np.full(count, ABSENT)
    variables = Variables(index.astype(np.uint64), np.full(count, 0.8), SparseRows.from_dense(loadings))
    terms = Terms(index, index, np.full(count, -np.inf), thresholds, index + 1.0, absent, absent)
    quantiles = tables.normal_quantile_table()
    return LossTerms(variables, terms, 0 * index, tables.Curves.none(), quantiles, tables.NO_SCORE_TABLE)


def test_pools_longer_than_a_run_over_several_blocks(backend):
    book = uniform_loans(np.repeat([-2.0, -3.0], [129, 64]), np.tile([0.5, 0, -0.1, 0], (193, 1)))
    assert_same_losses(backend, make_sampler("scaled"), book, 0, 4200)


def test_certain_and_impossible_defaults(backend):
    book = uniform_loans(np.array([np.inf, -np.inf, 40, -40, 0]), np.full((5, 4), 0.3))
    assert_same_losses(backend, make_sampler("scaled"), book, 0, 2000)


@pytest.mark.parametrize("log_scale", [-800.0, -30.0, 30.0, 650.0])
def test_extreme_scales(backend, log_scale):
    sampler = make_sampler("scaled")
    spline = tables.Spline(np.array([-9.0]), np.array([[log_scale, 0.1, 0, 0]]))
    sampler = sampler._replace(splines=tables.Splines.pack([None] * sampler.factor_count + [spline]))
    assert_same_draws(backend, sampler, 0, 100)
    assert_same_losses(backend, sampler, make_book("everything", sampler), 0, 100)


@pytest.mark.parametrize("size", [1e15, 1e17])
def test_huge_factors_that_cancel(backend, size):
    rng, sampler = np.random.default_rng(0), make_sampler("supplied", factors=2)
    common = size * rng.normal(size=997)
    supplied = SuppliedScenarios(np.stack([common, common + rng.normal(size=997)]), np.ones(997))
    book = uniform_loans(np.full(20, -0.3), np.tile([0.7, -0.7], (20, 1)))
    assert_same_losses(backend, sampler._replace(supplied=supplied), book, 0, 997)


def test_a_book_without_positions(backend):
    sampler = make_sampler("gaussian")
    book = make_book("no_terms", sampler)
    book = replace(book, constants=book.constants[:0])
    assert_same_losses(backend, sampler, book, 0, 20)
    assert_same_sums(backend, sampler, book, make_weights(100))


@pytest.mark.parametrize("batch_scenarios", [16, 200])
def test_batch_size_changes_nothing(batch_scenarios):
    backend, sampler = emulated_backend(batch_scenarios), make_sampler("mixture")
    book = make_book("everything", sampler, obligors=15)
    assert_same_draws(backend, sampler, 9, 450)
    assert_same_losses(backend, sampler, book, 9, 450)
    assert_same_sums(backend, sampler, book, make_weights(450))
