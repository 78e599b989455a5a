"""Screening must never hide a loss, nor invent one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from tailcast.backend import tables
from tailcast.backend.factor_model import SuppliedScenarios
from tailcast.backend.loss_terms import Terms
from tailcast.progress import ignore_progress
from tests.cpu_fallback.agreement import assert_same_bits, assert_same_scenarios
from tests.cpu_fallback.books import pooled_book, step_book
from tests.support.synthetic import make_sampler

LAWS = {
    "normal": stats.norm(),
    "gumbel": stats.gumbel_r(),
    "uniform": stats.uniform(),
    "cauchy": stats.cauchy(),
}


def unscreened(book):
    """The same losses, from variables that a term of no amount and no threshold makes dense."""
    count = len(book.variables.keys)
    idle = np.repeat([[book.position_count - 1, 0, -np.inf, np.inf, 0, -1, -1]], count, axis=0).T
    idle[1] = np.arange(count)
    columns = (np.append(old, new.astype(old.dtype)) for old, new in zip(book.terms, idle, strict=True))
    return replace(book, terms=Terms._make(columns))


def assert_screening_changes_nothing(backend, sampler, book, count):
    losses, plain = (
        backend.simulate(sampler, each, 0, count, ignore_progress).losses for each in (book, unscreened(book))
    )
    assert_same_bits(losses, plain)
    assert len(np.unique(losses)) > 4


@pytest.mark.parametrize("spread", [0, 0.02, 0.3])
@pytest.mark.parametrize("shape", ["loans", "nested", "upside", "bands"])
@pytest.mark.parametrize("kind", ["gaussian", "mixture"])
def test_screening_changes_nothing_in_millions_of_cells(backend, kind, shape, spread):
    sampler = make_sampler(kind)
    book = pooled_book(sampler, [-3.0, -1.7, -0.4], shape, spread)
    assert_screening_changes_nothing(backend, sampler, book, 50_000)


@pytest.mark.parametrize("count", [8, 200])
@pytest.mark.parametrize("law", LAWS)
def test_screening_changes_nothing_under_other_residual_laws(backend, law, count):
    sampler, quantiles = make_sampler("gaussian"), tables.quantile_table(LAWS[law].ppf, LAWS[law].isf)
    book = pooled_book(sampler, LAWS[law].ppf([0.002, 0.1, 0.6]), quantiles=quantiles, count=count)
    assert_screening_changes_nothing(backend, sampler, book, 4_000_000 // count)


@pytest.mark.parametrize("copies", [1, 6])
def test_extreme_probabilities_equal_the_reference(backend, copies):
    pds = [0, 1e-300, 1e-12, 1e-4, 1 / 256, 0.3, 0.5, 255 / 256, 1 - 1e-12, 1]
    thresholds = np.repeat(special.ndtri(pds), copies)
    for loading in 0, 0.5, 0.999998, 1:
        book = step_book(np.full((len(thresholds), 1), loading), np.sqrt(1 - loading**2), -np.inf, thresholds)
        assert_same_scenarios(backend, make_sampler("gaussian"), book, 0, 5000)


@pytest.mark.parametrize("volatility", [3, 30, 300])
@pytest.mark.parametrize("shape", ["loans", "bands"])
@pytest.mark.parametrize("count", [12, 200])
def test_screening_changes_nothing_under_heavy_tailed_scales(backend, count, shape, volatility):
    sampler = make_sampler("scaled")
    scale = tables.Spline.fit(lambda x: volatility * np.minimum(x - 1, 0.02), np.linspace(-8, 8, 33))
    sampler = sampler._replace(splines=tables.Splines.pack([None] * sampler.factor_count + [scale]))
    book = pooled_book(sampler, [-3.0, -1e4, -1e12, -1e45, 1e9], shape, 0.01, count=count)
    assert_screening_changes_nothing(backend, sampler, book, 10_000)


@pytest.mark.parametrize("size", [1e2, 1e3, 1e5, 1e9, 1e40])
@pytest.mark.parametrize("count", [3, 40])
def test_large_factors_that_cancel_change_nothing(backend, count, size):
    rng, sampler = np.random.default_rng(0), make_sampler("supplied", factors=2)
    common = size * rng.normal(size=9973)
    supplied = SuppliedScenarios(np.stack([common, common + rng.normal(size=9973)]), np.ones(9973))
    book = step_book(np.tile([0.7, -0.7], (count, 1)), 0.8, -np.inf, -0.3)
    assert_screening_changes_nothing(backend, sampler._replace(supplied=supplied), book, 100_000)


def test_the_unscreened_book_equals_the_reference(backend):
    sampler = make_sampler("mixture")
    book = unscreened(pooled_book(sampler, [-1.7], "bands", 0.1, count=20))
    assert_same_scenarios(backend, sampler, book, 0, 2000)
