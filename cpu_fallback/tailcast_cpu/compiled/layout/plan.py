"""A book, ready to be swept, and one thread's buffers for sweeping it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailcast.backend.loss_terms import ABSENT, LossTerms, Terms, Variables
from tailcast.backend.screening import ByteGrid, Pools, Schedule, quiet_ranges, schedule
from tailcast.backend.tables import Curves, normal_quantile_table
from tailcast.numerics.arrays import Bytes, Floats, Ints
from tailcast_cpu.compiled.layout.buffers import buffer, padded, plain, plain_fields

RUN = 512  # cells evaluated together, few enough for their buffers to stay in the nearest cache
GRID_MARGIN = 0.25  # in cells; what rounding may move a bound by


class Limits(NamedTuple):
    """The limits of variables or of pools, in the terms of `tailcast.backend.screening`.

    With no ceiling, `e < second * w - rise` makes every term lose its amount; `second` may then be -inf.
    """

    floors: Floats
    seconds: Floats
    has_ceiling: Bytes  # and it is `second`

    @classmethod
    def of(cls, floors: Floats, ceilings: Floats, certain: Floats) -> "Limits":
        return cls(floors, np.where(ceilings < np.inf, ceilings, certain), (ceilings < np.inf).view(np.uint8))


class Plan(NamedTuple):
    """A `Schedule`, and the tables of its book."""

    variables: Variables
    terms: Terms
    term_starts: Ints
    pools: Pools
    pool_count: int
    most_loadings: int
    variable_limits: Limits
    pool_limits: Limits
    grid: ByteGrid  # of 256 cells, each with a margin of `GRID_MARGIN` cells on either side
    curves: Curves
    residual_quantiles: Floats
    normal_quantiles: Floats
    scores: Floats
    score_segments: int

    @classmethod
    def of(cls, book: LossTerms) -> "Plan":
        scheduled = schedule(book)
        keys, residuals, loadings = scheduled.variables
        variable_limits, pool_limits = _limits(scheduled)
        return cls(
            variables=Variables(
                plain(keys, np.uint64).view(np.int64),  # Numba mixes signed and unsigned words as floats
                plain(residuals, np.float64),
                plain_fields(loadings),
            ),
            terms=plain_fields(scheduled.terms),
            term_starts=scheduled.term_starts,
            pools=scheduled.pools,
            pool_count=len(scheduled.pools.floors),
            most_loadings=int(np.diff(loadings.starts).max(initial=0)),
            variable_limits=variable_limits,
            pool_limits=pool_limits,
            grid=_coarse(scheduled.grid),
            curves=plain_fields(book.curves),
            residual_quantiles=padded(book.residual_quantiles),
            normal_quantiles=padded(normal_quantile_table()),
            scores=padded(book.scores),
            score_segments=book.scores.shape[1],
        )


def _limits(scheduled: Schedule) -> tuple[Limits, Limits]:
    terms, pools, count = scheduled.terms, scheduled.pools, len(scheduled.term_starts) - 1
    is_default = (terms.lower == -np.inf) & (terms.curve == ABSENT)
    certain = np.minimum.reduceat(np.where(is_default, terms.upper, -np.inf), scheduled.term_starts[:-1])
    is_dense = np.repeat(pools.is_dense, np.diff(pools.starts))
    units = np.where(is_dense, 1, scheduled.variables.residuals[:count])
    floors, ceilings = quiet_ranges(terms, count)
    certain /= units
    return (
        Limits.of(floors / units, ceilings / units, certain),
        Limits.of(pools.floors, pools.ceilings, np.minimum.reduceat(certain, pools.starts[:-1])),
    )


def _coarse(grid: ByteGrid) -> ByteGrid:
    """Returns a coarser grid, which is small enough to sit in registers."""
    merged = len(grid.highest) // 256
    firsts, margin = merged * np.arange(256), math.ceil(GRID_MARGIN * merged)
    highest = grid.highest.take(firsts + (merged - 1 + margin), mode="clip")
    lowest = grid.lowest.take(firsts - margin, mode="clip")
    return ByteGrid(grid.origin, grid.density / merged, padded(highest, np.uint8), padded(lowest, np.uint8))


class Screen(NamedTuple):
    """One pool's bounds on the leading byte of each cell, and the cells that bounds single out."""

    highest: Bytes  # read from the grid for the floor
    lowest: Bytes  # and for the second limit
    floor_places: Bytes  # of one variable's bounds on the grid
    second_places: Bytes
    slopes: NDArray[np.float32]  # its loadings, in cells of the grid
    open_cells: NDArray[np.uint16]  # to be evaluated
    certain_cells: NDArray[np.uint16]  # where every term loses its amount
    every_cell: NDArray[np.uint16]

    @classmethod
    def allocate(cls, plan: Plan, size: int) -> "Screen":
        return cls._make(
            [
                *(buffer(size, np.uint8) for _ in range(4)),
                buffer(plan.most_loadings, np.float32),
                *(buffer(size, np.uint16) for _ in range(2)),
                padded(np.arange(size), np.uint16),
            ]
        )


class Scratch(NamedTuple):
    """Working buffers for a run of one variable's cells."""

    scenarios: Ints
    leading: Bytes
    following: NDArray[np.uint32]
    scales: Floats
    values: Floats
    scores: Floats
    losses: Floats
    totals: Ints
    hits: NDArray[np.uint16]
    hit_cells: NDArray[np.uint16]
    hit_losses: Floats

    @classmethod
    def allocate(cls) -> "Scratch":
        kinds = "i8", "u1", "u4", "f8", "f8", "f8", "f8", "i8", "u2", "u2", "f8"
        scratch = cls._make(buffer(RUN, kind) for kind in kinds)
        scratch.scales[:] = 1
        return scratch
