"""Random kernel inputs that use every feature of `tailcast.backend`, whatever requests can express."""

import numpy as np
from scipy import special, stats

from tailcast.backend import tables
from tailcast.backend.factor_model import PLAIN, FactorModel, Mixture, SuppliedScenarios
from tailcast.backend.loss_terms import ABSENT, LossTerms, Terms, Variables
from tailcast.backend.protocol import ScenarioWeights
from tailcast.backend.streams import GROUP
from tailcast.numerics.arrays import SparseRows, starts_of

SAMPLERS = ("no_factors", "gaussian", "scaled", "stepped", "mixture", "supplied")
BOOKS = ("loans", "migrations", "curves", "everything", "no_terms")


def make_sampler(kind, seed=0, factors=4):
    rng = np.random.default_rng(seed)
    factors = 0 if kind == "no_factors" else factors
    rows = factors + (kind in ("scaled", "mixture"))
    root = rng.normal(size=(rows, rows)) * (rng.random((rows, rows)) < 0.5) + np.eye(rows)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    splines = [None] * rows
    if rows > factors:
        splines[-1] = tables.Spline.fit(lambda x: 0.4 * x - 0.05 * x**2, np.linspace(-3, 3, 23))
    if kind == "stepped":
        splines[0] = tables.Spline(np.array([-9.0, -1.0, 0.5]), np.outer([-2.0, 0.1, 1.0], [1, 0, 0, 0]))
    mixture = PLAIN
    if kind == "mixture":
        directions = rng.normal(size=(3, rows))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        mixture = Mixture.of(np.array([0.2, 0.5, 0.3]), directions * [[0.0], [2.0], [4.5]], directions)
    key = rng.integers(2**64, dtype=np.uint64)
    sampler = FactorModel(
        key, factors, rows, SparseRows.from_dense(root), tables.Splines.pack(splines), mixture
    )
    if kind == "supplied":
        supplied = SuppliedScenarios(2 * rng.normal(size=(factors, 37)), rng.random(37))
        return sampler._replace(driver_count=0, supplied=supplied)
    return sampler


def _variables(rng, count, factors):
    loadings = rng.uniform(-0.2, 0.6, (count, factors)) * (rng.random((count, factors)) < 0.45)
    loadings[::3] = np.round(loadings[::3], 1)
    residuals = np.where(
        rng.random(count) < 0.1, rng.choice([0, 1e-5, 2e-3], count), rng.uniform(0.6, 1, count)
    )
    return Variables(
        rng.integers(2**64, size=count, dtype=np.uint64), residuals, SparseRows.from_dense(loadings)
    )


def _curves(rng):
    counts = np.array([4, 9, 70, 300])
    values = np.concatenate([np.sin(np.linspace(0, 5, count)) + rng.random(count) / 9 for count in counts])
    return tables.Curves(
        starts_of(counts), np.array([-1.0, -2.0, -8.0, -3.0]), (counts - 3) / [2, 5, 16, 6], values
    )


def _pieces(rng, shape, obligors):
    """(lower, upper, curve, recovery) for each term of one position."""
    default = special.ndtri(10 ** rng.uniform(-3.5, -0.2))
    curve = rng.integers(4)
    if shape == "loan":
        return [(-np.inf, default, ABSENT, ABSENT)]
    if shape == "recovery":
        return [(-np.inf, default, curve, obligors + rng.integers(obligors))]
    if shape == "migration":
        edges = [-np.inf, *np.sort(rng.uniform(-3, -1, 3)), *np.sort(rng.uniform(1, 3, 2)), np.inf]
        return [(edges[n], edges[n + 1], ABSENT, ABSENT) for n in (0, 1, 2, 4, 5)]
    if shape == "curve":
        return [(-np.inf, np.inf, curve, ABSENT)]
    return [(-default, np.inf, curve, ABSENT)]


def make_book(kind, sampler, seed=0, obligors=40):
    rng = np.random.default_rng(seed)
    shapes = {
        "loans": ["loan"],
        "migrations": ["migration", "loan"],
        "curves": ["curve", "hinge", "recovery"],
        "everything": ["loan", "loan", "recovery", "migration", "curve", "hinge"],
        "no_terms": ["loan"],
    }[kind]
    positions = obligors + obligors // 2
    rows = []
    for position in range(positions):
        variable = rng.integers(obligors)
        for lower, upper, curve, recovery in _pieces(rng, rng.choice(shapes), obligors):
            if kind == "everything" and rng.random() < 0.1:
                variable = rng.integers(obligors)
            amount = np.round(rng.normal(0.5, 1) * 10 ** rng.uniform(3, 14))
            rows.append((position, variable, lower, upper, amount, curve, recovery))
    terms = Terms._make(map(np.array, zip(*rows, strict=True)))
    terms = terms.take(np.flatnonzero((terms.position != 1) & (kind != "no_terms")))

    quantiles, scores = tables.normal_quantile_table(), tables.NO_SCORE_TABLE
    if kind == "everything":
        quantiles = tables.quantile_table(stats.gumbel_r.ppf, stats.gumbel_r.isf)
        scores = tables.score_table(lambda x: np.arcsinh(x) + 0.1, reach=3)
    variables = _variables(rng, 2 * obligors, sampler.factor_count)
    return LossTerms(
        variables, terms, rng.integers(-(10**9), 10**9, positions), _curves(rng), quantiles, scores
    )


def make_weights(scenarios, seed=0, share=0.3, column_count=5):
    """Up to three entries in `share` of the scenarios; some groups of 16 have none."""
    rng = np.random.default_rng(seed)
    groups = np.flatnonzero(rng.random(scenarios // GROUP) < 0.7)
    counts = rng.integers(1, 4, len(groups) * GROUP) * (rng.random(len(groups) * GROUP) < share)
    values = rng.normal(size=counts.sum())
    columns = rng.integers(column_count, size=len(values), dtype=np.int32)
    return ScenarioWeights(groups, starts_of(counts), columns, values / np.abs(values).sum(), column_count)
