"""The law of the factors, and one thread's block of scenarios."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailcast.backend.factor_model import FactorModel, Mixture, SuppliedScenarios
from tailcast.backend.streams import GROUP
from tailcast.backend.tables import Splines, normal_quantile_table
from tailcast.numerics.arrays import Floats, Ints, SparseRows
from tailcast_cpu.compiled.layout.buffers import buffer, padded, plain_fields, round_up
from tailcast_cpu.compiled.simd.vectors import BYTE_LANES

LARGEST_BLOCK = 2**15  # a cell's place in its block has 16 bits
SCALE_ROW, WORST_ROW, BEST_ROW, EXTRA_ROWS = range(4)  # counted from the end of a block's factors
SINGLE_LIMIT = 1e30  # sizes that single precision holds with room to spare


class SizedFactorModel(NamedTuple):
    """A `FactorModel`, with the lengths that pointers do not carry."""

    driver_count: int
    root: SparseRows
    splines: Splines
    component_count: int
    mixture: Mixture
    supplied_count: int
    supplied: SuppliedScenarios
    normal_quantiles: Floats

    @classmethod
    def of(cls, sampler: FactorModel) -> "SizedFactorModel":
        return cls(
            driver_count=0 if sampler.supplied.weights.size else int(sampler.driver_count),
            root=plain_fields(sampler.root),
            splines=plain_fields(sampler.splines),
            component_count=sampler.mixture.offsets.size,
            mixture=plain_fields(sampler.mixture),
            supplied_count=sampler.supplied.weights.size,
            supplied=plain_fields(sampler.supplied),
            normal_quantiles=padded(normal_quantile_table()),
        )


class Groups(NamedTuple):
    """The groups of 16 scenarios, which share a call of Philox, that hold a block's scenarios."""

    total: Ints  # one number
    numbers: Ints
    # These are used only if the block does not hold its groups whole.
    leading: NDArray[np.uint32]  # their leading bytes, four to an element
    places: NDArray[np.uint32]  # of each cell among those bytes
    masks: Ints  # the same as a bit for each byte

    @classmethod
    def allocate(cls, size: int, is_grouped: bool) -> "Groups":
        loose = 0 if is_grouped else size
        whole = buffer(0, np.int64), buffer(loose or size // GROUP, np.int64)
        return cls(
            *whole, buffer(4 * loose, np.uint32), buffer(loose, np.uint32), buffer(loose // 4, np.int64)
        )


class Block(NamedTuple):
    """Scenarios that are worked on together, and their draws. A cell is a place in the block."""

    size: int  # a multiple of 64; cells beyond those asked for hold scenarios that nobody reads
    stride: int  # from one driver or factor to the next
    is_grouped: bool  # scenarios come in whole groups
    seed: int
    factor_count: int
    has_scale: bool
    scenarios: Ints  # ascending
    groups: Groups
    word_counters: Ints  # of a grouped block: `scenario // 4` for every fourth cell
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
    def allocate(cls, sampler: FactorModel, capacity: int, is_grouped: bool) -> "Block":
        size = round_up(capacity, BYTE_LANES)
        stride = size + 48  # keeps the rows off each other's cache sets
        factors = buffer((sampler.factor_count + EXTRA_ROWS) * stride)
        scales = factors[(sampler.factor_count + SCALE_ROW) * stride :]
        scales[:stride] = 1
        return cls(
            size=size,
            stride=stride,
            is_grouped=is_grouped,
            seed=int(np.uint64(sampler.seed).view(np.int64)),
            factor_count=int(sampler.factor_count),
            has_scale=bool(sampler.has_scale and not sampler.supplied.weights.size),
            scenarios=buffer(size, np.int64),
            groups=Groups.allocate(size, is_grouped),
            word_counters=buffer(size // 4, np.int64),
            leading=buffer(size // 4, np.uint32),
            following=buffer(size, np.uint32),
            strata=buffer(0, np.int64),
            drivers=buffer(sampler.driver_count * stride),
            factors=factors,
            singles=buffer(len(factors), np.float32),
            largest=buffer(sampler.factor_count),
            scales=scales,
            weights=padded(np.ones(size)),
        )

    def rows(self, values: Floats, height: int) -> Floats:
        return values[: height * self.stride].reshape(height, self.stride)
