"""Special functions as tables built on the host.

A device's own `exp` or normal quantile differs from the host's in the last bits. A table is read with
additions and multiplications alone, which round alike everywhere.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.backend.streams import SMALLEST_UNIFORM
from tailcast.numerics.arrays import Floats, Ints, starts_of

# An octave table has shape (2, segments, 4): for each side of a function, cubics in the position within a
# segment. A segment is named by the exponent and five leading mantissa bits of a positive double, so
# segments shrink towards a quantile function's poles and no search is needed.
SEGMENT_SHIFT = 47
SEGMENTS_PER_OCTAVE = 1 << (52 - SEGMENT_SHIFT)


def segment_of(magnitude: float) -> int:
    return int(np.float64(magnitude).view(np.int64)) >> SEGMENT_SHIFT


FIRST_QUANTILE_SEGMENT = segment_of(SMALLEST_UNIFORM)
FIRST_SCORE_SEGMENT = segment_of(1.0)
NO_SCORE_TABLE: Floats = np.zeros((2, 0, 4))

# exp(x) = 2^n exp(x - n ln 2), with ln 2 split so that n times its first part is exact (Cody and Waite).
EXP_LIMIT = 700.0
LOG2_E = 1 / math.log(2)
LN2_HIGH, LN2_LOW = 0.693359375, -2.1219444005469057e-4
EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))

# Chebyshev-Lobatto points: nearly the best cubic, and neighbouring segments meet.
_NODES = np.array([0.0, 0.25, 0.75, 1.0])
_NODES_TO_CUBIC = np.linalg.inv(np.vander(_NODES, increasing=True))

Function = Callable[[Floats], Floats]


def fit_cubics(function: Function, edges: Floats) -> Floats:
    """Fits a cubic to each interval.

    Its coefficients, constant first, are for the position from 0 to 1 within the interval.
    """
    values = function(edges[:-1, None] + np.diff(edges)[:, None] * _NODES)
    # This avoids a matrix product, whose rounding depends on the BLAS at hand.
    cubics: Floats = ((values - values[:, :1])[:, None, :] * _NODES_TO_CUBIC).sum(axis=2)
    cubics[:, 0] = values[:, 0]
    return cubics


def _octave_table(below: Function, above: Function, smallest: float, largest: float) -> Floats:
    segments = np.arange(segment_of(smallest), segment_of(largest) + 2)
    edges = (segments << SEGMENT_SHIFT).view(np.float64)
    return np.stack([fit_cubics(below, edges), fit_cubics(above, edges)])


def quantile_table(lower_quantile: Function, upper_quantile: Function) -> Floats:
    """Tabulates a distribution's quantiles, from functions of the probability below and above."""
    return _octave_table(lower_quantile, upper_quantile, SMALLEST_UNIFORM, 0.5)


@cache
def normal_quantile_table() -> Floats:
    return quantile_table(special.ndtri, lambda tail: -special.ndtri(tail))


def score_table(score: Function, reach: float) -> Floats:
    """Tabulates `score(x)` for `|x| <= reach`, filed under `1 + |x|`, and flat beyond."""
    table = _octave_table(lambda m: score(1 - m), lambda m: score(m - 1), 1.0, 2 * (1 + reach))
    table[:, -1, 1:] = 0
    return table


class Spline(NamedTuple):
    """A function that may jump: from `knots[j]` on it is `cubics[j]` in the distance from that knot.

    It is flat below the first knot. The last cubic holds for ever, so it is usually a constant.
    """

    knots: Floats
    cubics: Floats

    @classmethod
    def fit(cls, function: Function, knots: Floats) -> "Spline":
        cubics = fit_cubics(function, knots) / np.diff(knots)[:, None] ** np.arange(4)
        return cls(knots, np.vstack([cubics, [function(knots[-1:])[0], 0, 0, 0]]))


class Splines(NamedTuple):
    """Splines laid end to end. One without knots is the identity."""

    starts: Ints
    knots: Floats
    cubics: Floats

    @classmethod
    def pack(cls, splines: Sequence[Spline | None]) -> "Splines":
        present = [spline for spline in splines if spline is not None]
        return cls(
            starts_of(np.array([0 if spline is None else len(spline.knots) for spline in splines], np.int64)),
            np.concatenate([np.zeros(0), *(spline.knots for spline in present)]),
            np.concatenate([np.zeros((0, 4)), *(spline.cubics for spline in present)]),
        )


class Curves(NamedTuple):
    """Smooth functions on even grids, read by the cubic through the four nearest nodes, and flat outside.

    Curve `c` has the nodes `values[starts[c]:starts[c + 1]]`, `densities[c]` to a unit. The second node lies
    at `origins[c]`: the first and the last only complete the outermost cubics.
    """

    starts: Ints
    origins: Floats
    densities: Floats
    values: Floats

    @classmethod
    def none(cls) -> "Curves":
        return cls(np.zeros(1, np.int64), np.zeros(0), np.zeros(0), np.zeros(0))

    def at(self, index: Ints, z: Floats) -> Floats:
        """Reads each indexed curve at `z`. The order of operations is part of every backend's definition."""
        intervals = self.starts[index + 1] - self.starts[index] - 3
        place = np.clip((z - self.origins[index]) * self.densities[index], 0, intervals)
        interval = np.minimum(place.astype(np.int64), intervals - 1)
        x = place - interval
        before, left, right, after = (self.values[self.starts[index] + interval + n] for n in range(4))
        # Everett's form of the cubic: the chord, less a term in each end's second difference.
        chord = right - left
        bend_left, bend_right = chord - (left - before), (after - right) - chord
        value: Floats = left + x * (
            chord - ((1 - x) * (1 / 6)) * ((2 - x) * bend_left + (1 + x) * bend_right)
        )
        return value

    def bounds(self) -> Floats:
        """Returns an upper bound on the size of each curve's readings.

        1.25 is the Lebesgue constant of the middle interval.
        """
        return 1.25 * np.maximum.reduceat(np.abs(self.values), self.starts[:-1])
