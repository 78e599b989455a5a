"""Concave distortions `g` of the tail probability, which define the coherent measures.

Overbeck, "Spectral capital allocation and applications"; Albanese and Lawi, "Spectral risk measures for
credit portfolios"; Jacquier, on indices of acceptability; Wang, "A class of distortion operators" (2000).
"""

import math
from abc import ABC, abstractmethod
from decimal import Decimal

import numpy as np
from scipy import special

from tailcast.numerics.arrays import HOST, Array, ArrayLibrary, Floats
from tailcast_schemas import measures

_BELOW_ONE = 1 - 2.0**-53


def tail_of(level: float) -> float:
    """Returns `1 - level` as it is written: 0.05, where floating point gives 0.050000000000000044."""
    return float(1 - Decimal(repr(level)))


class Distortion(ABC):
    reach = 1.0  # `g` is 1 from here on
    is_curved = True

    @property
    def kinks(self) -> list[float]:
        """Returns where the slope jumps, sharpest first."""
        return [self.reach] if self.reach < 1 else []

    @abstractmethod
    def value(self, s: Array, arrays: ArrayLibrary) -> Array: ...

    @abstractmethod
    def slope(self, s: Array, arrays: ArrayLibrary) -> Array:
        """Returns the distortion's slope from the left, for `0 < s < 1`."""

    def log_weight(self, log_s: Floats, log_rest: Floats) -> Array:
        """Returns `log(s * slope)` on the host, from `log s` and `log(1 - s)`. Either may be huge."""
        return np.log(self.slope(np.exp(log_s), HOST)) + log_s


class PiecewiseLinear(Distortion):
    is_curved = False

    def __init__(self, tails: Floats, values: Floats) -> None:
        """Takes the corners, which run from (0, 0) to (reach, 1) or beyond."""
        corners = int(np.argmax(values >= 1)) + 1
        self._tails, self._values = tails[:corners], values[:corners]
        self._slopes = np.append(np.diff(self._values) / np.diff(self._tails), 0.0)
        self.reach = float(self._tails[-1])

    @classmethod
    def shortfall(cls, tail: float) -> "PiecewiseLinear":
        return cls(np.array([0.0, tail]), np.array([0.0, 1.0]))

    @property
    def kinks(self) -> list[float]:
        inner = self._tails[1:]
        sharpness = np.where(inner < 1, -np.diff(self._slopes) * np.sqrt(inner), 0)
        return [float(inner[k]) for k in np.argsort(-sharpness, kind="stable") if sharpness[k] > 0]

    def value(self, s: Array, arrays: ArrayLibrary) -> Array:
        xp = arrays.xp
        return xp.interp(s, xp.asarray(self._tails), xp.asarray(self._values))

    def slope(self, s: Array, arrays: ArrayLibrary) -> Array:
        xp = arrays.xp
        return xp.asarray(self._slopes)[xp.searchsorted(xp.asarray(self._tails[1:].copy()), s)]


class Exponential(Distortion):
    def __init__(self, kappa: float, reach: float) -> None:
        self._kappa, self.reach, self._total = kappa, reach, -math.expm1(-kappa * reach)

    @staticmethod
    def or_flat(kappa: float, reach: float) -> Distortion:
        return PiecewiseLinear.shortfall(reach) if kappa * reach < 1e-16 else Exponential(kappa, reach)

    def value(self, s: Array, arrays: ArrayLibrary) -> Array:
        return -arrays.xp.expm1(-self._kappa * arrays.xp.minimum(s, self.reach)) / self._total

    def slope(self, s: Array, arrays: ArrayLibrary) -> Array:
        return (self._kappa / self._total) * arrays.xp.exp(-self._kappa * s) * (s <= self.reach)


class Power(Distortion):
    def __init__(self, exponent: float, reach: float) -> None:
        self.exponent, self.reach = exponent, reach

    def value(self, s: Array, arrays: ArrayLibrary) -> Array:
        return arrays.xp.minimum(s / self.reach, 1.0) ** self.exponent

    def slope(self, s: Array, arrays: ArrayLibrary) -> Array:
        return self.exponent * self.value(s, arrays) / s * (s <= self.reach)

    def log_weight(self, log_s: Floats, log_rest: Floats) -> Array:
        inside = log_s - math.log(self.reach)
        return np.where(inside <= 0, math.log(self.exponent) + self.exponent * inside, -np.inf)


class WorstOf(Distortion):
    """The mean of the worst of `draws` independent losses."""

    def __init__(self, draws: float) -> None:
        self.draws = draws

    def value(self, s: Array, arrays: ArrayLibrary) -> Array:
        return -arrays.xp.expm1(self.draws * arrays.xp.log1p(-arrays.xp.minimum(s, _BELOW_ONE)))

    def slope(self, s: Array, arrays: ArrayLibrary) -> Array:
        return self.draws * arrays.xp.exp((self.draws - 1) * arrays.xp.log1p(-s))

    def log_weight(self, log_s: Floats, log_rest: Floats) -> Array:
        return math.log(self.draws) + (self.draws - 1) * log_rest + log_s


class Wang(Distortion):
    def __init__(self, shift: float) -> None:
        self.shift = shift

    def value(self, s: Array, arrays: ArrayLibrary) -> Array:
        return arrays.ndtr(arrays.ndtri(s) + self.shift)

    def slope(self, s: Array, arrays: ArrayLibrary) -> Array:
        return arrays.xp.exp(-self.shift * (arrays.ndtri(s) + self.shift / 2))

    def log_weight(self, log_s: Floats, log_rest: Floats) -> Array:
        score = np.where(log_s < log_rest, special.ndtri_exp(log_s), -special.ndtri_exp(log_rest))
        return log_s - self.shift * (score + self.shift / 2)


def distortion_of(measure: measures.Measure) -> Distortion:
    """Returns the measure's own distortion or, if it has none, one that reads the same part of the tail."""
    match measure:
        case measures.PowerMeasure():
            return Power((measure.degree - 2) / (measure.degree - 1), tail_of(measure.level))
        case measures.ExpectedShortfall() | measures.ValueAtRisk() | measures.TailConditionalExpectation():
            return PiecewiseLinear.shortfall(tail_of(measure.level))
        case measures.Mean() | measures.Std() | measures.GaussianValueAtRisk():
            return PiecewiseLinear.shortfall(1.0)
        case measures.StepMeasure():
            return _steps(measure)
        case measures.ExponentialMeasure():
            return Exponential.or_flat(measure.kappa, tail_of(measure.start))
        case measures.AiMin():
            return WorstOf(math.exp(measure.t))
        case measures.AiMax():
            return Power(math.exp(-measure.t), 1.0)
        case measures.Wang():
            return Wang(measure.shift)
        case measures.CustomDistortion():
            return PiecewiseLinear(*np.array(measure.corners).T.copy())


def _steps(measure: measures.StepMeasure) -> PiecewiseLinear:
    tails = np.array([0.0, *map(tail_of, reversed(measure.levels))])
    areas = np.cumsum(np.diff(tails) * (np.array(measure.weights[::-1]) / measure.weights[-1]))
    distinct = np.unique(tails, return_index=True)[1]  # levels very near 0 all have a tail of 1
    return PiecewiseLinear(tails[distinct], np.append(0.0, areas / areas[-1])[distinct])
