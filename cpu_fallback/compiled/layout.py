"""What the kernels are handed: plain tuples of one fixed type each, and buffers padded to whole vectors."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cpu_fallback.compiled.simd.vectors import BYTE_LANES
from tailcast.arrays import Bytes, Floats, Ints, SparseRows, Words
from tailcast.simulation.backend import ScenarioWeights
from tailcast.simulation.book import ABSENT, Book, Terms, Variables
from tailcast.simulation.sampler import Mixture, Sampler, SuppliedScenarios
from tailcast.simulation.screening import ByteGrid, Pools, Schedule, quiet_ranges, schedule
from tailcast.simulation.tables import Curves, Splines, normal_quantile_table

LARGEST_BLOCK = 2**15  # a cell's place in its block has 16 bits
RUN = 512  # cells evaluated together, few enough for their buffers to stay in the nearest cache
SCALE_ROW, WORST_ROW, BEST_ROW, EXTRA_ROWS = range(4)  # counted from the end of a block's factors
SINGLE_LIMIT = 1e30  # sizes that single precision holds with room to spare
SLOT_ENTRIES = 4
GRID_MARGIN = 0.25
_PADDING = 256  # elements by which a loop may overshoot, and at least `REPLICATES`

_Tuple = TypeVar("_Tuple", bound=tuple[Any, ...])
_WHOLE_NUMBERS = {"starts", "columns", "position", "variable", "curve", "recovery"}


def _plain(values: Any, dtype: DTypeLike) -> NDArray[Any]:
    return np.require(values, dtype, ["C", "ALIGNED", "WRITEABLE", "ENSUREARRAY"]).reshape(-1)


def _plain_fields(fields: _Tuple) -> _Tuple:
    """Numba would compile again for an array that is strided, read-only or of another width."""
    return type(fields)._make(  # type: ignore[attr-defined,no-any-return]
        _plain(values, np.int64 if name in _WHOLE_NUMBERS else np.float64)
        for name, values in fields._asdict().items()  # type: ignore[attr-defined]
    )


def _buffer(count: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, with room for loops to overshoot."""
    size = (count + _PADDING) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    first = -raw.__array_interface__["data"][0] % 64
    return raw[first : first + size].view(dtype)


def _padded(values: NDArray[Any], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    padded = _buffer(values.size, dtype)
    padded[: values.size] = values.reshape(-1)
    return padded


def round_up(count: int, step: int) -> int:
    return -(-count // step) * step


class Law(NamedTuple):
    """A `Sampler`, with the lengths that pointers do not carry."""

    driver_count: int
    root: SparseRows
    splines: Splines
    component_count: int
    mixture: Mixture
    supplied_count: int
    supplied: SuppliedScenarios
    normal_quantiles: Floats

    @classmethod
    def of(cls, sampler: Sampler) -> "Law":
        return cls(
            0 if sampler.supplied.weights.size else int(sampler.driver_count),
            _plain_fields(sampler.root),
            _plain_fields(sampler.splines),
            sampler.mixture.offsets.size,
            _plain_fields(sampler.mixture),
            sampler.supplied.weights.size,
            _plain_fields(sampler.supplied),
            _padded(normal_quantile_table()),
        )


class Block(NamedTuple):
    """Scenarios that are worked on together, and their draws. A cell is a place in the block."""

    size: int  # a multiple of 64; cells beyond those asked for hold scenarios that nobody reads
    stride: int  # from one driver or factor to the next
    is_grouped: bool  # scenarios come in whole groups of 16, which share calls of Philox
    seed: int
    factor_count: int
    has_scale: bool
    scenarios: Ints
    byte_counters: Ints  # of a grouped block
    word_counters: Ints
    leading: NDArray[np.uint32]  # one variable's leading bytes, four to an element
    following: NDArray[np.uint32]
    strata: Ints  # where each replicate's sequence starts
    drivers: Floats
    factors: Floats  # and then the scale, and `worst` and `best` as in `Pools`
    singles: NDArray[np.float32]  # the same rows, rounded
    largest: Floats  # no value in each row is larger in size
    scales: Floats  # a view of their row
    weights: Floats

    @classmethod
    def allocate(cls, sampler: Sampler, capacity: int, is_grouped: bool) -> "Block":
        size = round_up(capacity, BYTE_LANES)
        stride = size + 48  # keeps the rows off each other's cache sets
        factors = _buffer((sampler.factor_count + EXTRA_ROWS) * stride)
        scales = factors[(sampler.factor_count + SCALE_ROW) * stride :]
        scales[:stride] = 1
        return cls(
            size,
            stride,
            is_grouped,
            int(np.uint64(sampler.seed).view(np.int64)),
            int(sampler.factor_count),
            bool(sampler.has_scale and not sampler.supplied.weights.size),
            scenarios=_buffer(size, np.int64),
            byte_counters=_buffer(size // 16, np.int64),
            word_counters=_buffer(size // 4, np.int64),
            leading=_buffer(size // 4, np.uint32),
            following=_buffer(size, np.uint32),
            strata=_buffer(0, np.int64),
            drivers=_buffer(sampler.driver_count * stride),
            factors=factors,
            singles=_buffer(len(factors), np.float32),
            largest=_buffer(sampler.factor_count),
            scales=scales,
            weights=_padded(np.ones(size)),
        )

    def rows(self, buffer: Floats, height: int) -> Floats:
        return buffer[: height * self.stride].reshape(height, self.stride)


class Limits(NamedTuple):
    """Of variables or of pools, in the terms of `tailcast.simulation.screening`.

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
    def of(cls, book: Book) -> "Plan":
        scheduled = schedule(book)
        keys, residuals, loadings = scheduled.variables
        return cls(
            Variables(
                _plain(keys, np.uint64).view(np.int64),  # Numba mixes signed and unsigned words as floats
                _plain(residuals, np.float64),
                _plain_fields(loadings),
            ),
            _plain_fields(scheduled.terms),
            scheduled.term_starts,
            scheduled.pools,
            len(scheduled.pools.floors),
            int(np.diff(loadings.starts).max(initial=0)),
            *_limits(scheduled),
            _coarse(scheduled.grid),
            _plain_fields(book.curves),
            _padded(book.residual_quantiles),
            _padded(normal_quantile_table()),
            _padded(book.scores),
            book.scores.shape[1],
        )


def _limits(scheduled: Schedule) -> tuple[Limits, Limits]:
    terms, pools, count = scheduled.terms, scheduled.pools, len(scheduled.term_starts) - 1
    is_default = (terms.lower == -np.inf) & (terms.curve == ABSENT)
    certain = np.minimum.reduceat(np.where(is_default, terms.upper, -np.inf), scheduled.term_starts[:-1])
    units = np.where(
        np.repeat(pools.is_dense, np.diff(pools.starts)), 1, scheduled.variables.residuals[:count]
    )
    floors, ceilings = quiet_ranges(terms, count)
    certain /= units
    return (
        Limits.of(floors / units, ceilings / units, certain),
        Limits.of(pools.floors, pools.ceilings, np.minimum.reduceat(certain, pools.starts[:-1])),
    )


def _coarse(grid: ByteGrid) -> ByteGrid:
    """Small enough to sit in registers."""
    merged = len(grid.highest) // 256
    firsts, margin = merged * np.arange(256), math.ceil(GRID_MARGIN * merged)
    highest = grid.highest.take(firsts + (merged - 1 + margin), mode="clip")
    lowest = grid.lowest.take(firsts - margin, mode="clip")
    return ByteGrid(grid.origin, grid.density / merged, _padded(highest, np.uint8), _padded(lowest, np.uint8))


class Screen(NamedTuple):
    """One pool's bounds on the leading byte of each cell, and the cells that bounds single out."""

    highest: Bytes  # read from the grid for the floor
    lowest: Bytes  # and for the second limit
    floor_places: Bytes  # of one variable's bounds on the grid
    second_places: Bytes
    slopes: NDArray[np.float32]  # its loadings, in cells of the grid
    wanted: Words  # a bit for each cell whose loss anybody reads
    open_cells: NDArray[np.uint16]  # to be evaluated
    certain_cells: NDArray[np.uint16]  # where every term loses its amount
    every_cell: NDArray[np.uint16]

    @classmethod
    def allocate(cls, plan: Plan, size: int) -> "Screen":
        return cls._make(
            [
                *(_buffer(size, np.uint8) for _ in range(4)),
                _buffer(plan.most_loadings, np.float32),
                ~_buffer(size // 64, np.uint64),
                *(_buffer(size, np.uint16) for _ in range(2)),
                _padded(np.arange(size), np.uint16),
            ]
        )


class Scratch(NamedTuple):
    """For a run of one variable's cells."""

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
        scratch = cls._make(_buffer(RUN, kind) for kind in kinds)
        scratch.scales[:] = 1
        return scratch


class Ledger(NamedTuple):
    """Where losses go: into a total for each cell or, weighted, into sums by position and column.

    A cell's weights lie in slots, of one cache line each: four weights, their four columns, and the number
    of the cell's next slot or else 0. Its first slot has the cell's own number.
    """

    is_weighted: bool
    sums: Ints
    column_count: int
    gains: Floats
    slot_weights: Floats
    slot_numbers: NDArray[np.uint32]  # the same memory
    later_slots: NDArray[np.uint32]
    later_losses: Floats

    @classmethod
    def of_totals(cls, size: int) -> "Ledger":
        words, floats = np.zeros(0, np.uint32), np.zeros(0)
        return cls(False, _buffer(size, np.int64), 0, floats, floats, words, words, floats)

    @classmethod
    def of_weights(cls, gains: Floats, column_count: int, size: int, most_entries: int) -> "Ledger":
        slots = _buffer(8 * (size + most_entries // SLOT_ENTRIES))
        sums = np.zeros(len(gains) * column_count, np.int64)
        later = _buffer(size, np.uint32), _buffer(size)
        return cls(True, sums, column_count, _plain(gains, np.float64), slots, slots.view(np.uint32), *later)


class Entries(NamedTuple):
    """`ScenarioWeights` with a row for each scenario that is drawn."""

    starts: Ints
    columns: NDArray[np.int32]
    values: Floats

    @classmethod
    def of(cls, weights: ScenarioWeights, rows: Ints | slice) -> "Entries":
        starts = np.append(weights.starts[:-1][rows], weights.starts[-1])
        return cls(
            _plain(starts, np.int64), _plain(weights.columns, np.int32), _plain(weights.values, np.float64)
        )
