"""Which power-law tails are left once the positions on each variable are netted."""

import math
from typing import NamedTuple

import numpy as np

from tailcast.backend.loss_terms import ABSENT, Terms
from tailcast.backend.tables import Curves
from tailcast.measures.heavy_tails import TailIndex
from tailcast.numerics.arrays import Floats, Ints

_FAR_SCORES = np.array([6.0, 6.4])  # within the reach of every curve
_CANCELLED = 1e-4  # of the gross growth; well above the tables' error


class PowerTails(NamedTuple):
    """A row for each end of a variable at which a position's value grows with a power-law tail."""

    position: Ints
    variable: Ints
    side: Ints  # 0 for the low end
    indices: Floats
    growth: Floats  # of the loss, far out; negative for a gain

    @classmethod
    def joined(cls, parts: "list[PowerTails]") -> "PowerTails":
        none = np.zeros(0, np.int64)
        empty = cls(none, none, none, np.zeros(0), np.zeros(0))
        return cls._make(map(np.concatenate, zip(empty, *parts, strict=True)))

    def sized(self, terms: Terms, curves: Curves) -> "PowerTails":
        """Gives the growth, of which only the sign is known so far, its size."""
        if not self.position.size:
            return self
        terms = terms.take(np.flatnonzero((terms.curve != ABSENT) & np.isin(terms.position, self.position)))
        width = int(max(terms.variable.max(initial=0), self.variable.max())) + 1
        pairs = [self.position * width + self.variable, terms.position * width + terms.variable]
        distinct, place = np.unique(np.concatenate(pairs), return_inverse=True)
        of_row, of_term = np.split(place, [len(self.position)])
        sizes = []
        for sign in (-1, 1):
            near, far = curves.at(terms.curve[:, None], sign * _FAR_SCORES).T
            sizes.append(np.abs(np.bincount(of_term, terms.amount * (far - near), len(distinct))))
        return self._replace(growth=self.growth * np.maximum(np.array(sizes)[self.side, of_row], 1e-300))

    def select(self, positions: Ints) -> "PowerTails":
        """Returns the rows of these positions, numbered afresh in this order."""
        rows = PowerTails._make(column[np.isin(self.position, positions)] for column in self)
        order = np.argsort(positions)
        return rows._replace(position=order[np.searchsorted(positions, rows.position, sorter=order)])

    def netted(self) -> TailIndex:
        if not self.position.size:
            return TailIndex(math.inf, math.inf)
        tails, place = np.unique([2 * self.variable + self.side, self.indices], axis=1, return_inverse=True)
        net, gross = np.bincount(place, self.growth), np.bincount(place, np.abs(self.growth))
        left = np.flatnonzero(np.abs(net) > _CANCELLED * gross)
        # At each end of each variable the heaviest tail that is left decides between loss and gain.
        heaviest = left[np.diff(tails[0, left], prepend=-1) != 0]
        indices = tails[1, heaviest]
        return TailIndex(
            float(indices[net[heaviest] > 0].min(initial=math.inf)), float(indices.min(initial=math.inf))
        )
