import numpy as np
import pytest
from scipy import special, stats

from tailcast.backend import tables
from tailcast.backend.loss_terms import ABSENT
from tailcast.backend.screening import byte_grid, schedule
from tests.cpu_fallback.books import pooled_book, step_book
from tests.support.synthetic import BOOKS, make_book, make_sampler

SAMPLER = make_sampler("gaussian")


def dense(rows, width):
    matrix = np.zeros((rows.height, width))
    matrix[rows.row_of_entries(), rows.columns] = rows.values
    return matrix


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.gumbel_r(), stats.uniform(), stats.t(3)], ids=lambda law: law.dist.name
)
def test_the_grid_holds_the_bytes_at_each_cells_ends(law):
    grid = byte_grid(tables.quantile_table(law.ppf, law.isf))
    ends = grid.origin + np.arange(len(grid.highest) + 1) / grid.density

    def byte_at(x):
        return np.minimum(np.floor(256 * law.cdf(x)), 255)

    assert (grid.highest >= byte_at(ends[1:])).all()
    assert (grid.highest <= byte_at(ends[1:] + 1e-5)).all()
    assert (grid.lowest <= byte_at(ends[:-1])).all()
    assert (grid.lowest >= byte_at(ends[:-1] - 1e-5)).all()
    assert (grid.lowest[0], grid.highest[-1]) == (0, 255)


@pytest.mark.parametrize("kind", BOOKS)
def test_a_schedule_holds_each_term_once_with_its_own_variables(kind):
    def described(holder):
        variables, terms = holder.variables, holder.terms
        traits = np.column_stack([variables.keys % 2**50, variables.residuals, dense(variables.loadings, 4)])
        recovery = np.where(terms.recovery[:, None] == ABSENT, 0, traits[terms.recovery])
        own = terms.position, terms.lower, terms.upper, terms.amount, terms.curve
        return sorted(np.column_stack([*own, traits[terms.variable], recovery]).tolist())

    book = make_book(kind, SAMPLER)
    scheduled = schedule(book)
    assert described(scheduled) == described(book)
    counts = np.diff(scheduled.term_starts)
    assert scheduled.terms.variable.tolist() == np.repeat(np.arange(len(counts)), counts).tolist()
    assert scheduled.pools.starts[-1] == len(counts)


@pytest.mark.parametrize(
    "book",
    [make_book("everything", SAMPLER, obligors=400)]
    + [pooled_book(SAMPLER, [-2, -1e30], shape, 0.05, count=900) for shape in ("nested", "upside", "bands")],
)
def test_a_pools_bounds_cover_every_term_of_every_member(book):
    variables, terms, term_starts, pools, _ = schedule(book)
    rng = np.random.default_rng(0)
    factors, scales = 3 * rng.normal(size=(4, 200)), rng.lognormal(size=200)
    worst, best = np.maximum(-factors.min(axis=0), 0), np.maximum(factors.max(axis=0), 0)
    means = dense(variables.loadings, 4) @ factors
    assert not pools.is_dense.all()
    for pool in np.flatnonzero(pools.is_dense == 0):
        box = slice(*pools.box_starts[pool : pool + 2])
        corners = (
            np.stack([pools.box_least[box], pools.box_most[box]])[..., None] * factors[pools.box_factors[box]]
        )
        drop = (
            (-corners).max(axis=0).sum(axis=0) + pools.long_rest[pool] * worst + pools.short_rest[pool] * best
        )
        rise = corners.max(axis=0).sum(axis=0) + pools.long_rest[pool] * best + pools.short_rest[pool] * worst

        own = terms.take(np.arange(*term_starts[pools.starts[pool : pool + 2]]))
        lower, upper = (
            (end[:, None] * scales - means[own.variable]) / variables.residuals[own.variable, None]
            for end in (own.lower, own.upper)
        )
        # Beyond 10, either bound is off the grid.
        is_below = np.clip(upper, -10, 10) <= np.clip(pools.floors[pool] * scales + drop, -10, 10) + 1e-9
        is_above = np.clip(lower, -10, 10) >= np.clip(pools.ceilings[pool] * scales - rise, -10, 10) - 1e-9
        assert (is_below | is_above).all()


def test_each_rating_and_sector_gets_a_pool_with_exact_bounds():
    rng, thresholds = np.random.default_rng(0), special.ndtri([0.0002, 0.003, 0.012, 0.15])
    book = step_book(0.6 * np.eye(5)[rng.integers(5, size=2000)], 0.8, -np.inf, rng.choice(thresholds, 2000))
    pools = schedule(book).pools
    assert sorted(pools.floors) == sorted(np.tile(thresholds / 0.8, 5))
    assert pools.box_least.tolist() == pools.box_most.tolist() == [0.6 / 0.8] * 20
    assert not pools.long_rest.any()
    assert not pools.is_dense.any()


def test_variables_without_a_quiet_range_or_a_residual_are_dense():
    lower, upper = np.array([-np.inf, -np.inf, -np.inf]), np.array([-2, np.inf, -2])
    book = step_book(np.ones((3, 1)), np.array([0, 0.8, 0.8]), lower, upper)
    scheduled = schedule(book)
    is_dense = np.repeat(scheduled.pools.is_dense, np.diff(scheduled.pools.starts))
    assert is_dense[np.argsort(scheduled.terms.position)].tolist() == [1, 1, 0]
