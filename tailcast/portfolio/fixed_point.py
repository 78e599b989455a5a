"""Money as whole units, so that sums are exact and their order cannot matter."""

import math
from dataclasses import dataclass

import numpy as np

from tailcast.numerics.arrays import Array, Floats

_LARGEST_STEP = 1e15  # a double holds it to an eighth of a unit, so decimal amounts round to their true value
_LARGEST_TOTAL = 2.0**61  # the difference of two losses fits in 64 bits too
_MOST_DECIMALS = 100


@dataclass(frozen=True)
class FixedPointScale:
    decimals: int  # a unit is 10^-decimals of the currency
    tie_tolerance: int  # losses that differ by no more units differ only by rounding

    @classmethod
    def for_sizes(cls, sizes: Floats, largest_step: float | None = None) -> "FixedPointScale":
        """Returns the finest unit in which amounts of these sizes cannot overflow, all together.

        `largest_step` leaves out the bounds of curves, which need no exact decimals.
        """
        sizes = np.sort(sizes[sizes > 0])  # so that the order of the rows cannot change the sum
        if not sizes.size:
            return cls(0, 0)
        room = math.log10(_LARGEST_TOTAL) - math.log10(sizes.sum())
        if step := sizes[-1] if largest_step is None else largest_step:
            room = min(room, math.log10(_LARGEST_STEP) - math.log10(step))
        decimals = min(math.floor(room), _MOST_DECIMALS)
        # Each amount is off by less than a unit. Beside a giant, that bound could swallow ordinary amounts.
        return cls(decimals, int(min(len(sizes), 1e-6 * sizes[len(sizes) // 2] * 10.0**decimals)))

    def to_units(self, amounts: Floats) -> Floats:
        return amounts * 10.0**self.decimals if self.decimals >= 0 else amounts / 10.0**-self.decimals

    def to_currency(self, units: Array) -> Array:
        # Powers of ten above 1 are exact, so 202 tenths come out as 20.2.
        return units / 10.0**self.decimals if self.decimals >= 0 else units * 10.0**-self.decimals
