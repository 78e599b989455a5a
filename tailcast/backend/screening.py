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

from tailcast.backend.loss_terms import ABSENT, LossTerms, Terms, Variables
from tailcast.backend.tables import FIRST_QUANTILE_SEGMENT, SEGMENT_SHIFT
from tailcast.numerics.arrays import Bytes, Floats, Ints, SparseRows, starts_of

_SMALLEST_SCREENED_RESIDUAL = 1e-3  # dividing by less would magnify rounding beyond the margin
_MARGIN = 1e-6
_GRID_CELLS = 1024
# Finer pools skip more cells but need more bounds.
_THRESHOLD_STEP, _LOADING_STEP, _POPULAR_PATTERN = 0.25, 0.15, 256


class Pools(NamedTuple):
    """Bounds, for each pool of variables, how far the factors can move them.

    With `worst = max(0, -min F)` and `best = max(0, max F)` in a scenario,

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
    """Says which leading random bytes can lie on each side of a bound.

    For a bound `x` in cell `trunc(clip((x - origin) * density, 0, cells - 1))`: `e < x` needs a leading byte
    of at most `highest[cell]`, and `e >= x` one of at least `lowest[cell]`.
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


def schedule(book: LossTerms) -> Schedule:
    terms = book.terms
    used, variable_of_term = _distinct(terms.variable)
    order, pools = _pool(book.variables.take(used), terms._replace(variable=variable_of_term))
    place = np.empty_like(order)
    place[order] = np.arange(len(order))

    has_recovery = terms.recovery != ABSENT
    second, second_of_term = _distinct(terms.recovery[has_recovery])
    recovery = terms.recovery.copy()
    recovery[has_recovery] = len(used) + second_of_term

    terms = terms._replace(variable=place[variable_of_term], recovery=recovery)
    return Schedule(
        book.variables.take(np.concatenate([used[order], second])),
        terms.take(_stable_order(terms.variable)),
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


def _distinct(numbers: Ints) -> tuple[Ints, Ints]:
    """Does what `np.unique` with its inverse does, but without a sort where the numbers lie close."""
    if numbers.max(initial=0) > 8 * len(numbers) + 1024:
        return np.unique(numbers, return_inverse=True)
    is_present = np.bincount(numbers) > 0
    return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[numbers]


def _stable_order(numbers: Ints) -> Ints:
    """Returns a stable `argsort` of numbers below 2^31, several times more quickly."""
    order: Ints = np.sort(numbers.astype(np.int64) << 32 | np.arange(len(numbers))) & 0xFFFFFFFF
    return order


def _largest(count: int, owner: Ints, values: Floats, initial: float = -np.inf) -> Floats:
    largest = np.full(count, initial)
    np.maximum.at(largest, owner, values)
    return largest


def quiet_ranges(terms: Terms, count: int) -> tuple[Floats, Floats]:
    """Returns each variable's floor and ceiling, in the units of `y`."""
    # Either side is correct for any term. The nearer tail keeps the quiet range wide.
    is_low = terms.lower < -terms.upper
    floors = _largest(count, terms.variable, np.where(is_low, terms.upper, -np.inf))
    return floors, -_largest(count, terms.variable, np.where(is_low, -np.inf, -terms.lower))


def _pool(variables: Variables, terms: Terms) -> tuple[Ints, Pools]:
    count = len(variables.keys)
    floors, ceilings = quiet_ranges(terms, count)
    is_dense = (floors >= ceilings) | (variables.residuals < _SMALLEST_SCREENED_RESIDUAL)

    unit = np.where(is_dense, 1.0, variables.residuals)
    floors, ceilings = np.where(is_dense, 0, floors / unit), np.where(is_dense, 0, ceilings / unit)
    owner = variables.loadings.row_of_entries()
    loadings = variables.loadings._replace(values=variables.loadings.values / unit[owner])

    traits = np.where(is_dense, np.iinfo(np.int64).max, _traits(loadings, owner, floors, ceilings))
    kinds = np.sort(traits)
    is_first = np.ones(count, bool)
    is_first[1:] = kinds[1:] != kinds[:-1]
    starts = np.append(np.flatnonzero(is_first), count)
    pool_count, pool = len(starts) - 1, np.searchsorted(kinds[is_first], traits)
    order = _stable_order(pool)

    width = int(loadings.columns.max(initial=0)) + 1
    cells, cell = _distinct(pool[owner] * width + loadings.columns)
    members = np.bincount(cell)
    in_box = members == np.diff(starts)[cells // width]
    rest = np.where(in_box[cell], 0, loadings.values)

    def largest_rest(sign: int) -> Floats:
        return _largest(pool_count, pool, np.bincount(owner, np.maximum(sign * rest, 0), count).astype(float))

    return order, Pools(
        starts=starts,
        is_dense=is_dense[order[starts[:-1]]].astype(np.uint8),
        floors=_largest(pool_count, pool, floors),
        ceilings=-_largest(pool_count, pool, -ceilings),
        box_starts=starts_of(np.bincount(cells[in_box] // width, minlength=pool_count)),
        box_factors=cells[in_box] % width,
        box_least=-_largest(len(cells), cell, -loadings.values)[in_box],
        box_most=_largest(len(cells), cell, loadings.values)[in_box],
        long_rest=largest_rest(1),
        short_rest=largest_rest(-1),
    )


def _traits(loadings: SparseRows, owner: Ints, floors: Floats, ceilings: Floats) -> Ints:
    """Returns a number for each variable, which those of one pool share.

    Unlike variables that share one by chance only loosen the pool's bounds. Unlike ones that do so by chance
    only loosen it.
    """
    count = loadings.height
    sizes = np.abs(loadings.values)
    main = np.flatnonzero(sizes == _largest(count, owner, sizes)[owner])
    main_factor, main_loading = np.zeros(count, np.int64), np.zeros(count)
    main_factor[owner[main]], main_loading[owner[main]] = loadings.columns[main] + 1, loadings.values[main]

    # Sets of factors that many variables share get pools of their own.
    hashes = np.bincount(owner, np.sqrt(loadings.columns + np.pi), count) * 2**30
    pattern = hashes.astype(np.int64) % (count // 8 + 4093)
    is_popular = np.bincount(pattern) >= _POPULAR_PATTERN
    pattern = np.where(is_popular, np.cumsum(is_popular), 0)[pattern]

    def bucket(thresholds: Floats) -> Floats:
        # Heavy-tailed thresholds are alike when their ratio is near 1.
        return np.floor(np.arcsinh(thresholds / 4) * (4 / _THRESHOLD_STEP))

    traits: Ints = (main_factor % 2**20) << 12 | pattern % 2**12
    for steps in np.round(main_loading / _LOADING_STEP), bucket(floors), bucket(ceilings):
        traits = traits << 10 | (np.clip(steps, -512, 511) + 512).astype(np.int64)
    return traits
