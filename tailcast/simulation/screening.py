"""Pools of like variables, so that one random byte can show that a cell loses nothing.

A variable's terms leave a quiet range `floor * w <= y < ceiling * w` around its usual values. For a pool,
one bound per scenario on the residual draw `e` covers all members:

    e < floor * w + drop        or        e >= ceiling * w - rise

Here `drop` and `rise` bound `-a . F` and `a . F` over the pool, and `floor`, `ceiling` and the loadings `a`
are in units of each member's residual. A cell whose leading byte puts `e` between the bounds is skipped.
The rest are evaluated exactly, so pools change the speed and never a result.
"""

from typing import NamedTuple

import numpy as np

from tailcast.arrays import Bytes, Floats, Ints, SparseRows, starts_of
from tailcast.simulation.book import ABSENT, Book, Terms, Variables
from tailcast.simulation.tables import FIRST_QUANTILE_SEGMENT, SEGMENT_SHIFT

_SMALLEST_SCREENED_RESIDUAL = 1e-3  # dividing by less would magnify rounding beyond the margin
_MARGIN = 1e-6
_GRID_CELLS = 1024
# Finer pools skip more cells but need more bounds.
_THRESHOLD_STEP, _LOADING_STEP, _POPULAR_PATTERN = 0.25, 0.15, 256


class Pools(NamedTuple):
    """With `worst = max(0, -min F)` and `best = max(0, max F)` in a scenario,

    drop = sum over the box of max(-least * F, -most * F) + long_rest * worst + short_rest * best
    rise = sum over the box of max(least * F, most * F) + long_rest * best + short_rest * worst
    """

    starts: Ints  # of each pool's variables
    is_dense: Bytes  # no quiet range: every cell is evaluated, and the fields below mean nothing
    floors: Floats  # may be -inf
    ceilings: Floats  # may be +inf
    box_starts: Ints  # the box holds the factors on which every member loads
    box_factors: Ints
    box_least: Floats
    box_most: Floats
    long_rest: Floats  # the largest sum of one member's positive loadings outside the box
    short_rest: Floats


class ByteGrid(NamedTuple):
    """For a bound `x` in cell `trunc(clip((x - origin) * density, 0, cells - 1))`:

    `e < x` needs a leading byte of at most `highest[cell]`, and `e >= x` one of at least `lowest[cell]`.
    """

    origin: float
    density: float
    highest: Bytes
    lowest: Bytes


class Schedule(NamedTuple):
    """A book in the order of its pools. Recovery variables follow the last pool's, and have no terms."""

    variables: Variables
    terms: Terms
    term_starts: Ints
    pools: Pools
    grid: ByteGrid


def schedule(book: Book) -> Schedule:
    terms = book.terms
    used, variable_of_term = np.unique(terms.variable, return_inverse=True)
    order, pools = _pool(book.variables.take(used), variable_of_term, terms)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))

    has_recovery = terms.recovery != ABSENT
    second, second_of_term = np.unique(terms.recovery[has_recovery], return_inverse=True)
    recovery = terms.recovery.copy()
    recovery[has_recovery] = len(used) + second_of_term

    terms = terms._replace(variable=place[variable_of_term], recovery=recovery)
    return Schedule(
        book.variables.take(np.concatenate([used[order], second])),
        terms.take(np.argsort(terms.variable, kind="stable")),
        starts_of(np.bincount(terms.variable, minlength=len(used))),
        pools,
        byte_grid(book.residual_quantiles),
    )


def byte_grid(quantiles: Floats) -> ByteGrid:
    # The quantiles at the multiples of 1/256, where the leading byte changes.
    segments, rest = np.divmod((np.arange(1, 129) / 256).view(np.int64), 1 << SEGMENT_SHIFT)
    powers = (rest / (1 << SEGMENT_SHIFT))[:, None] ** np.arange(4)
    below, above = (quantiles[:, segments - FIRST_QUANTILE_SEGMENT] * powers).sum(axis=2)
    edges = np.concatenate([below, above[-2::-1]])
    step = float(edges[-1] - edges[0]) / (_GRID_CELLS - 4)
    origin = float(edges[0]) - 2 * step
    cell_edges = origin + step * np.arange(_GRID_CELLS + 1)
    highest = np.searchsorted(edges, cell_edges[1:] + _MARGIN)
    lowest = np.searchsorted(edges, cell_edges[:-1] - _MARGIN)
    return ByteGrid(origin, 1 / step, highest.astype(np.uint8), lowest.astype(np.uint8))


def _largest(count: int, owner: Ints, values: Floats, initial: float = -np.inf) -> Floats:
    largest = np.full(count, initial)
    np.maximum.at(largest, owner, values)
    return largest


def _pool(variables: Variables, variable_of_term: Ints, terms: Terms) -> tuple[Ints, Pools]:
    count = len(variables.keys)
    # Either side is correct for any term. The nearer tail keeps the quiet range wide.
    is_low = terms.lower < -terms.upper
    floors = _largest(count, variable_of_term[is_low], terms.upper[is_low])
    ceilings = -_largest(count, variable_of_term[~is_low], -terms.lower[~is_low])
    is_dense = (floors >= ceilings) | (variables.residuals < _SMALLEST_SCREENED_RESIDUAL)

    unit = np.where(is_dense, 1.0, variables.residuals)
    floors, ceilings = np.where(is_dense, 0, floors / unit), np.where(is_dense, 0, ceilings / unit)
    owner = variables.loadings.row_of_entries()
    loadings = variables.loadings._replace(values=variables.loadings.values / unit[owner])

    traits = np.where(is_dense, np.inf, _traits(loadings, owner, floors, ceilings))
    order = np.lexsort(traits)
    is_first = np.ones(count, bool)
    is_first[1:] = (traits[:, order[1:]] != traits[:, order[:-1]]).any(axis=0)
    starts = np.append(np.flatnonzero(is_first), count)
    pool_count = len(starts) - 1
    pool = np.empty(count, np.int64)
    pool[order] = np.cumsum(is_first) - 1

    width = int(loadings.columns.max(initial=0)) + 1
    cells, cell, members = np.unique(
        pool[owner] * width + loadings.columns, return_inverse=True, return_counts=True
    )
    in_box = members == np.diff(starts)[cells // width]
    rest = np.where(in_box[cell], 0, loadings.values)

    def largest_rest(sign: int) -> Floats:
        return _largest(pool_count, pool, np.bincount(owner, np.maximum(sign * rest, 0), count).astype(float))

    return order, Pools(
        starts,
        is_dense[order[starts[:-1]]].astype(np.uint8),
        _largest(pool_count, pool, floors),
        -_largest(pool_count, pool, -ceilings),
        starts_of(np.bincount(cells[in_box] // width, minlength=pool_count)),
        cells[in_box] % width,
        -_largest(len(cells), cell, -loadings.values)[in_box],
        _largest(len(cells), cell, loadings.values)[in_box],
        largest_rest(1),
        largest_rest(-1),
    )


def _traits(loadings: SparseRows, owner: Ints, floors: Floats, ceilings: Floats) -> Floats:
    """Variables that agree in every row share a pool."""
    count = loadings.height
    sizes = np.abs(loadings.values)
    is_main = sizes == _largest(count, owner, sizes)[owner]
    main_factor, main_loading = np.full(count, -1.0), np.zeros(count)
    main_factor[owner[is_main]], main_loading[owner[is_main]] = (
        loadings.columns[is_main],
        loadings.values[is_main],
    )

    # Sets of factors that many variables share get pools of their own. Sets with one sum merely mix.
    pattern = np.bincount(owner, np.sqrt(loadings.columns + np.pi), count)
    _, pattern_of, members = np.unique(pattern, return_inverse=True, return_counts=True)
    pattern = np.where(members[pattern_of] >= _POPULAR_PATTERN, pattern, 0)

    def bucket(thresholds: Floats) -> Floats:
        # Heavy-tailed thresholds are alike when their ratio is near 1.
        return np.floor(np.arcsinh(thresholds / 4) * (4 / _THRESHOLD_STEP))

    return np.stack(
        [bucket(ceilings), bucket(floors), np.round(main_loading / _LOADING_STEP), pattern, main_factor]
    )
