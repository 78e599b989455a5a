"""Books of many like variables, which the synthetic ones are too small and too varied to pool."""

import numpy as np

from tailcast.backend import tables
from tailcast.backend.loss_terms import ABSENT, LossTerms, Terms, Variables
from tailcast.numerics.arrays import SparseRows


def step_book(loadings, residuals, lower, upper, variable=None, quantiles=None, seed=0):
    """A position for each step, by default each on its own variable."""
    rng, count = np.random.default_rng(seed), len(loadings)
    variable = np.arange(count) if variable is None else variable
    lower, upper, _ = np.broadcast_arrays(lower, upper, variable)
    keys = rng.integers(2**64, size=count, dtype=np.uint64)
    variables = Variables(keys, np.broadcast_to(residuals, count), SparseRows.from_dense(loadings))
    positions, absent = np.arange(len(variable)), np.full(len(variable), ABSENT)
    amounts = rng.integers(1, 2**40, len(variable)).astype(float)
    terms = Terms(positions, variable, lower, upper, amounts, absent, absent)
    quantiles = tables.normal_quantile_table() if quantiles is None else quantiles
    return LossTerms(
        variables, terms, np.zeros_like(positions), tables.Curves.none(), quantiles, tables.NO_SCORE_TABLE
    )


def pooled_book(sampler, levels, shape="loans", spread=0.0, quantiles=None, count=150):
    """Variables on two main factors and at a few `levels`, from which they stray by `spread`."""
    rng = np.random.default_rng(count)
    loadings = np.zeros((count, sampler.factor_count))
    strays = rng.random(loadings.shape) < 0.3
    loadings[strays] = spread * rng.normal(size=strays.sum())
    loadings[np.arange(count), rng.integers(2, size=count)] += 0.48
    loadings[: count // 5] *= -1
    level = rng.choice(levels, count) * (1 + spread * rng.normal(size=count))
    never = np.full(count, np.inf)
    lower, upper = {
        "loans": ([-never], [level]),
        "nested": ([-never, -never], [level, level - 0.2]),
        "upside": ([-level], [never]),
        "bands": ([-never, level - 0.5, -level], [level - 0.5, level, never]),
    }[shape]
    variable = np.tile(np.arange(count), len(lower))
    return step_book(loadings, 0.87, np.concatenate(lower), np.concatenate(upper), variable, quantiles)
