"""The buffers in which the kernels add up losses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailcast.backend.protocol import ScenarioWeights
from tailcast.numerics.arrays import Floats, Ints
from tailcast_cpu.compiled.layout.buffers import buffer, plain

SLOT_ENTRIES = 4
_SLOT_OVERHEAD = 3  # visiting a slot costs as much as adding so many entries


class Entries(NamedTuple):
    """`ScenarioWeights` with a row for each scenario that is drawn."""

    starts: Ints
    columns: NDArray[np.int32]
    values: Floats
    column_count: int
    slot_width: int

    @classmethod
    def of(cls, weights: ScenarioWeights, rows: Ints | slice) -> "Entries":
        starts = plain(np.append(weights.starts[:-1][rows], weights.starts[-1]), np.int64)
        frequencies = np.bincount(np.diff(starts))

        def cost(width: int) -> int:
            slots = np.maximum(-(-np.arange(len(frequencies)) // width), 1)
            return int((frequencies * slots).sum()) * (width + _SLOT_OVERHEAD)

        columns, values = plain(weights.columns, np.int32), plain(weights.values, np.float64)
        slot_width = min(range(1, SLOT_ENTRIES + 1), key=cost)
        return cls(starts, columns, values, int(weights.column_count), slot_width)


class Accumulator(NamedTuple):
    """Adds losses into a total for each cell or, weighted, into sums by position and column.

    A cell's weights lie in slots, of one cache line each: four weights, their four columns, and the number
    of the cell's next slot or else 0. Its first slot has the cell's own number.
    """

    is_weighted: bool
    sums: Ints
    column_count: int
    gains: Floats
    slot_width: int  # how many of the four are used
    slot_weights: Floats
    slot_numbers: NDArray[np.uint32]  # the same memory
    later_slots: NDArray[np.uint32]
    later_losses: Floats

    @classmethod
    def of_totals(cls, size: int) -> "Accumulator":
        words, floats = np.zeros(0, np.uint32), np.zeros(0)
        return cls(
            is_weighted=False,
            sums=buffer(size, np.int64),
            column_count=0,
            gains=floats,
            slot_width=0,
            slot_weights=floats,
            slot_numbers=words,
            later_slots=words,
            later_losses=floats,
        )

    @classmethod
    def of_weights(
        cls, sums: Ints, gains: Floats, entries: Entries, size: int, most_entries: int
    ) -> "Accumulator":
        slots = buffer(8 * (size + most_entries // entries.slot_width))
        return cls(
            is_weighted=True,
            sums=sums.reshape(-1),
            column_count=entries.column_count,
            gains=plain(gains, np.float64),
            slot_width=entries.slot_width,
            slot_weights=slots,
            slot_numbers=slots.view(np.uint32),
            later_slots=buffer(size, np.uint32),
            later_losses=buffer(size),
        )
