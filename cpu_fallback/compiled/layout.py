"""What the kernels are handed: plain tuples of one fixed type each, and buffers padded to whole vectors."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cpu_fallback.compiled.simd.memory import BYTE_LANES
from tailcast.arrays import Bytes, Floats, Ints, SparseRows
from tailcast.simulation.backend import ScenarioWeights
from tailcast.simulation.book import ABSENT, Book, Terms, Variables
from tailcast.simulation.sampler import Mixture, Sampler, SuppliedScenarios
from tailcast.simulation.screening import ByteGrid, Pools, Schedule, schedule
from tailcast.simulation.tables import Curves, Splines, normal_quantile_table

LARGEST_BLOCK = 2**15  # a cell's place in its block has 16 bits
RUN = 512  # cells evaluated together, few enough for their buffers to stay in the nearest cache
QUEUE = 1024  # weighted losses held back before they are added to their columns
_PADDING = 320  # Philox fills 256 bytes at a time; the rest keeps rows off each other's cache sets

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
    byte_counters: NDArray[np.uint32]  # of a grouped block
    word_counters: NDArray[np.uint32]
    leading: NDArray[np.uint32]  # one variable's leading bytes, four to an element
    following: NDArray[np.uint32]
    strata: Ints  # where each replicate's sequence starts
    drivers: Floats
    factors: Floats
    scales: Floats
    weights: Floats
    worst: Floats  # as in `Pools`
    best: Floats

    @classmethod
    def allocate(cls, sampler: Sampler, capacity: int, is_grouped: bool) -> "Block":
        size = round_up(capacity, BYTE_LANES)
        stride = size + 8
        return cls(
            size,
            stride,
            is_grouped,
            int(np.uint64(sampler.seed).view(np.int64)),
            int(sampler.factor_count),
            bool(sampler.has_scale and not sampler.supplied.weights.size),
            scenarios=_buffer(size, np.int64),
            byte_counters=_buffer(size // 16, np.uint32),
            word_counters=_buffer(size // 4, np.uint32),
            leading=_buffer(size // 4, np.uint32),
            following=_buffer(size, np.uint32),
            strata=_buffer(0, np.int64),
            drivers=_buffer(sampler.driver_count * stride),
            factors=_buffer((sampler.factor_count + 1) * stride),
            scales=_padded(np.ones(size)),
            weights=_padded(np.ones(size)),
            worst=_buffer(size),
            best=_buffer(size),
        )

    def rows(self, buffer: Floats, height: int) -> Floats:
        return buffer[: height * self.stride].reshape(height, self.stride)


class Plan(NamedTuple):
    """A `Schedule`, and the tables of its book."""

    variables: Variables
    terms: Terms
    term_starts: Ints
    pools: Pools
    pool_count: int
    # Where `e < certain_floor * w - rise`, every term of every member loses its amount. May be -inf.
    certain_floors: Floats
    grid: ByteGrid
    grid_cells: int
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
            _certain_floors(scheduled),
            scheduled.grid,
            len(scheduled.grid.highest),
            _plain_fields(book.curves),
            _padded(book.residual_quantiles),
            _padded(normal_quantile_table()),
            _padded(book.scores),
            book.scores.shape[1],
        )


def _certain_floors(scheduled: Schedule) -> Floats:
    terms, pools = scheduled.terms, scheduled.pools
    residuals = scheduled.variables.residuals[terms.variable]
    is_default = (terms.lower == -np.inf) & (terms.curve == ABSENT) & (residuals > 0)
    with np.errstate(over="ignore"):  # only in dense pools, which have no use for it
        floors = np.divide(terms.upper, residuals, out=np.full(len(residuals), -np.inf), where=is_default)
    return np.minimum.reduceat(floors, scheduled.term_starts[pools.starts[:-1]])


class Screen(NamedTuple):
    """One pool's bounds on the leading byte of each cell, and the cells that they single out."""

    quiet_first: Bytes  # from this byte on, and round past 255 to 0,
    quiet_count: Bytes  # so many bytes need no evaluation
    certain_count: Bytes  # every term loses on a byte below this
    grid_places: NDArray[np.uint16]
    cells: NDArray[np.uint16]
    every_cell: NDArray[np.uint16]

    @classmethod
    def allocate(cls, size: int) -> "Screen":
        first, quiet, certain = (_buffer(size, np.uint8) for _ in range(3))
        places, cells = (_buffer(size, np.uint16) for _ in range(2))
        return cls(first, quiet, certain, places, cells, _padded(np.arange(size), np.uint16))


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
    """Where losses go: into a total for each cell or, weighted, into sums by position and column."""

    is_weighted: bool
    sums: Ints
    column_count: int
    gains: Floats
    entry_starts: Ints  # of each cell of the block
    columns: NDArray[np.uint32]
    weights: Floats
    queued_columns: NDArray[np.uint32]
    queued_amounts: Ints

    @classmethod
    def of_totals(cls) -> "Ledger":
        ints, words, floats = np.zeros(0, np.int64), np.zeros(0, np.uint32), np.zeros(0)
        return cls(False, ints, 0, floats, ints, words, floats, words, ints)

    @classmethod
    def of_weights(cls, book: Book, weights: ScenarioWeights) -> "Ledger":
        return cls.of_totals()._replace(
            is_weighted=True,
            column_count=int(weights.column_count),
            gains=_plain(book.position_gains, np.float64),
            columns=_padded(weights.columns, np.uint32),
            weights=_padded(weights.values),
        )

    def with_buffers(self, size: int, sums: Ints | None = None) -> "Ledger":
        """A copy for one thread to write to."""
        return self._replace(
            sums=_buffer(size, np.int64) if sums is None else sums.reshape(-1),
            entry_starts=_buffer(size if self.is_weighted else 0, np.int64),
            queued_columns=_buffer(QUEUE, np.uint32),
            queued_amounts=_buffer(QUEUE, np.int64),
        )
