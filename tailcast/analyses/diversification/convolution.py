"""Sums of independent replicas, on a lattice.

Masses are multiplied and added directly. A Fourier transform would drown tails below 1e-16 in its rounding,
and the power measure still gives those weight.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.distortions import distortion_of, tail_of
from tailcast.measures.sample import RANK_TOLERANCE
from tailcast.methods.analytic.solver import moment_weights
from tailcast.methods.analytic.suitability import MOMENTS
from tailcast.numerics.arrays import HOST, Floats
from tailcast_schemas import measures

_NEGLIGIBLE = 1e-150  # and the product of two is not subnormal, which would be slow
_DOT_SPEED = 16  # multiplications in a dot product, for the time of one in a shifted sum


class Lattice(NamedTuple):
    """A distribution on evenly spaced losses, worst first.

    Point `k` has the loss `top - k * unit`, measured from the mean.
    """

    masses: Floats
    top: float
    unit: float

    @classmethod
    def of(cls, losses: Floats, masses: Floats, unit: float) -> "Lattice":
        """Puts the losses on a lattice.

        A loss between two points is split between them, so that its mean is kept.
        """
        places = (losses.max() - losses) / unit
        whole = np.floor(places + 1e-6)
        parts = np.where(places - whole < 1e-6, 0.0, places - whole)
        points = np.concatenate([whole, np.ceil(whole + parts)]).astype(np.int64)
        found = np.bincount(points, np.concatenate([masses * (1 - parts), masses * parts])) / masses.sum()
        return cls(found, unit * float(found @ np.arange(len(found))), unit)

    @property
    def cost(self) -> float:
        """The cost of adding this distribution to a sum, for each point of that sum."""
        return min(int(np.count_nonzero(self.masses)), len(self.masses) / _DOT_SPEED)

    def sums(self, count: int) -> Iterator["Lattice"]:
        """Yields the distribution of the sum of 1 replica, then of 2, and so on."""
        total, atoms = self, np.flatnonzero(self.masses).tolist()
        yield total
        for _ in range(count - 1):
            if len(atoms) > self.cost:
                masses = np.convolve(total.masses, self.masses)
            else:
                masses = np.zeros(len(total.masses) + len(self.masses) - 1)
                for atom in atoms:
                    masses[atom : atom + len(total.masses)] += self.masses[atom] * total.masses
            masses[masses < _NEGLIGIBLE] = 0
            first, last = np.flatnonzero(masses)[[0, -1]]
            total = Lattice(masses[first : last + 1], total.top + self.top - first * self.unit, self.unit)
            yield total

    def values(self, wanted: list[measures.Measure], std: float) -> list[float]:
        tails = np.minimum(np.cumsum(self.masses), 1.0)  # from the top, so that small ones keep their digits

        def point_at(tail: float) -> int:
            return min(int(np.searchsorted(tails, tail * (1 + RANK_TOLERANCE), side="right")), len(tails) - 1)

        def value(measure: measures.Measure) -> float:
            if isinstance(measure, MOMENTS):
                return moment_weights(measure)[1] * std
            if isinstance(measure, measures.ValueAtRisk):
                return self.top - self.unit * point_at(tail_of(measure.level))
            distortion = distortion_of(measure)
            last = point_at(distortion.reach)
            is_tce = isinstance(measure, measures.TailConditionalExpectation)
            weights = tails[:last] / tails[last] if is_tce else distortion.value(tails[:last], HOST)
            return normalising_ratio(measure) * (self.top - self.unit * (last - float(weights.sum())))

        return list(map(value, wanted))
