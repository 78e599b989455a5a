"""The named laws' quantiles, distribution functions, moments and tail indices.

A quantile is found from its depth `-log(p)`, where `p` is the probability beyond it on its own side. So both
tails keep their digits, even at probabilities that underflow.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from tailcast.measures.heavy_tails import TailIndex
from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.distributions import depth_of_pareto, pareto_of_depth, student_quantile
from tailcast_schemas.from_data import distributions
from tailcast_schemas.positions import marginals

_DEEP = 200.0  # from this depth on, expansions take over from SciPy's inverses
_TERMS = 16


class Family(ABC):
    """A standard law. `side` is 1 for its upper tail and -1 for its lower."""

    mean = 0.0  # NaN if it has none
    std = 1.0

    @abstractmethod
    def quantile(self, side: int, depth: Floats) -> Array:
        """Returns the quantile whose tail on this side is `exp(-depth)`, for depths from `log 2` on."""

    @abstractmethod
    def beyond(self, side: int, x: Floats) -> Array:
        """Returns the probability on this side of `x`."""

    def log_size(self, side: int, depth: Floats) -> Array:
        """Returns the logarithm of a quantile's size. It is called only where the size is huge."""
        return np.log(np.abs(self.quantile(side, depth)))

    def index(self, side: int) -> float:
        return math.inf


class _Normal(Family):
    def quantile(self, side: int, depth: Floats) -> Array:
        return -side * special.ndtri_exp(-depth)

    def beyond(self, side: int, x: Floats) -> Array:
        return special.ndtr(-side * x)


class _Lognormal(Family):
    def __init__(self, deviation: float) -> None:
        self._deviation, self.mean = deviation, math.exp(deviation**2 / 2)
        self.std = self.mean * math.sqrt(math.expm1(deviation**2))

    def quantile(self, side: int, depth: Floats) -> Array:
        return np.exp(self.log_size(side, depth))

    def beyond(self, side: int, x: Floats) -> Array:
        return special.ndtr(-side * np.log(np.maximum(x, 0)) / self._deviation)

    def log_size(self, side: int, depth: Floats) -> Array:
        return -side * self._deviation * special.ndtri_exp(-depth)


class _Gumbel(Family):
    mean, std = float(np.euler_gamma), math.pi / math.sqrt(6)

    def quantile(self, side: int, depth: Floats) -> Array:
        return np.where(depth > _DEEP, depth, -np.log(other_depth(depth))) if side > 0 else -np.log(depth)

    def beyond(self, side: int, x: Floats) -> Array:
        return -np.expm1(-np.exp(-x)) if side > 0 else np.exp(-np.exp(-x))


class _Pareto(Family):
    def __init__(self, shape: float) -> None:
        self._shape, self.mean = shape, 1 / (1 - shape) if shape < 1 else math.inf
        self.std = self.mean / math.sqrt(1 - 2 * shape) if shape < 0.5 else math.inf

    def quantile(self, side: int, depth: Floats) -> Array:
        depth = depth if side > 0 else other_depth(depth)
        end = -1 / self._shape if self._shape < 0 else math.inf
        return np.where(np.isinf(depth), end, pareto_of_depth(self._shape, depth))

    def beyond(self, side: int, x: Floats) -> Array:
        depth = depth_of_pareto(self._shape, x)
        return np.exp(-depth) if side > 0 else -np.expm1(-depth)

    def log_size(self, side: int, depth: Floats) -> Array:
        return self._shape * depth - math.log(self._shape)

    def index(self, side: int) -> float:
        return 1 / self._shape if side > 0 and self._shape > 0 else math.inf


class _StudentT(Family):
    def __init__(self, dof: float) -> None:
        self._dof, self.mean = dof, 0.0 if dof > 1 else math.nan
        self.std = math.sqrt(dof / (dof - 2)) if dof > 2 else math.inf

    def quantile(self, side: int, depth: Floats) -> Array:
        size = np.abs(student_quantile(self._dof, np.exp(-depth)))
        if (is_deep := (depth > _DEEP) & np.isfinite(depth)).any():
            size[is_deep] = np.exp(self.log_size(side, depth[is_deep]))
        return side * np.where(np.isinf(depth), np.inf, size)

    def beyond(self, side: int, x: Floats) -> Array:
        return special.stdtr(self._dof, -side * x)

    def log_size(self, side: int, depth: Floats) -> Array:
        """Solves for `v = log(1 + x^2 / dof)` in the incomplete beta function's series (DLMF 8.17.9)."""
        half = self._dof / 2
        rest = depth - math.log(self._dof) - special.betaln(half, 0.5)
        v = rest / half
        for _ in range(8):  # each round gains more than two digits
            series, ratio = np.ones_like(v), -1 / np.expm1(v)
            for term in reversed(range(_TERMS)):
                series = 1 + series * ratio * (term + 0.5) / (half + 1 + term)
            v = (rest + np.log(series) - np.log(-np.expm1(-v)) / 2) / half
        return (math.log(self._dof) + v + np.log(-np.expm1(-v))) / 2

    def index(self, side: int) -> float:
        return self._dof


class _Gamma(Family):
    def __init__(self, shape: float) -> None:
        self._shape, self.mean, self.std = shape, shape, math.sqrt(shape)

    def quantile(self, side: int, depth: Floats) -> Array:
        inverse = special.gammainccinv if side > 0 else special.gammaincinv
        x = inverse(self._shape, np.exp(-depth))
        if (is_deep := (depth > _DEEP) & np.isfinite(depth)).any():
            x[is_deep] = (self._far_above if side > 0 else self._far_below)(depth[is_deep])
        return x

    def beyond(self, side: int, x: Floats) -> Array:
        return (special.gammaincc if side > 0 else special.gammainc)(self._shape, np.maximum(x, 0))

    def _far_above(self, depth: Floats) -> Array:
        """Returns quantiles far in the upper tail.

        It uses Newton's method, on Legendre's continued fraction for `x` times the hazard rate.
        """
        shape = self._shape
        x = shape + depth + np.sqrt(2 * shape * depth)
        for _ in range(6):
            fraction = x
            for term in range(_TERMS, 0, -1):
                fraction = x + 2 * term - 1 - shape - term * (term - shape) / fraction
            reached = x - shape * np.log(x) + math.lgamma(shape) + np.log(fraction)
            x = x + (depth - reached) * x / fraction
        return x

    def _far_below(self, depth: Floats) -> Array:
        """Returns quantiles far in the lower tail, by Newton's method in `log x` on Kummer's function.

        It rises to the root, so it cannot overshoot.
        """
        shape = self._shape
        log_x = first = (math.lgamma(shape + 1) - depth) / shape
        for _ in range(12):
            kummer = special.hyp1f1(1, shape + 1, x := np.exp(log_x))
            log_x = log_x + (first - log_x + (x - np.log(kummer)) / shape) * kummer
        return np.exp(log_x)


def other_depth(depth: Floats) -> Floats:
    """Returns `-log(1 - p)` from `-log(p)`, for `p` up to a half."""
    return -np.log1p(-np.exp(-depth))


@dataclass(frozen=True)
class NamedDistribution:
    """The law of `location + scale * X`, with `X` of the family. A negative scale turns it round.

    Methods take a number or an array, and give an array of its shape. Probabilities of 0 and 1 give the ends
    of the range, which may be infinite.
    """

    family: Family
    location: float
    scale: float

    @classmethod
    def of(cls, law: distributions.Law) -> "NamedDistribution":
        match law:
            case marginals.NormalMarginal():
                return cls(_Normal(), law.mean, law.std)
            case marginals.StudentTMarginal():
                return cls(_StudentT(law.dof), law.location, law.scale)
            case marginals.GammaMarginal():
                return cls(_Gamma(law.shape), law.location, law.scale)
            case marginals.GeneralizedParetoMarginal():
                return cls(_Pareto(law.shape), law.location, law.scale)
            case distributions.GumbelLaw():
                return cls(_Gumbel(), law.location, law.scale)
            case distributions.LognormalLaw():
                return cls(_Lognormal(law.log_std), 0.0, math.exp(law.log_mean))

    @classmethod
    def of_loss(
        cls, loss_law: distributions.Law | None, pnl_law: distributions.Law | None
    ) -> "NamedDistribution":
        """Returns the distribution of the loss, from whichever of the two is given."""
        if loss_law is not None:
            return cls.of(loss_law)
        assert pnl_law is not None
        return cls.of(pnl_law).negated()

    def negated(self) -> "NamedDistribution":
        return replace(self, location=0.0 - self.location, scale=-self.scale)

    @property
    def upper_side(self) -> int:
        """The side of the family that holds this law's large values."""
        return 1 if self.scale > 0 else -1

    @property
    def mean(self) -> float:
        """The mean, which is infinite with one tail of index 1 or less, and NaN with two."""
        return self.location + self.scale * self.family.mean

    @property
    def std(self) -> float:
        return abs(self.scale) * self.family.std

    @property
    def upper_index(self) -> float:
        """The upper tail's index: `P[L > x]` falls as `x` to minus this power.

        It is infinite if the tail falls faster than any power. Infinite if it falls faster than any.
        """
        return self.family.index(self.upper_side)

    @property
    def lower_index(self) -> float:
        return self.family.index(-self.upper_side)

    @property
    def tail_index(self) -> TailIndex:
        return TailIndex(self.upper_index, min(self.upper_index, self.lower_index))

    def upper_quantile(self, tail: Array) -> Floats:
        """Returns the value that is exceeded with this probability."""
        return self._quantile(self.upper_side, tail)

    def quantile(self, probability: Array) -> Floats:
        """Returns the value that is not exceeded with this probability."""
        return self._quantile(-self.upper_side, probability)

    def exceedance(self, x: Array) -> Floats:
        return self._beyond(self.upper_side, x)

    def distribution(self, x: Array) -> Floats:
        return self._beyond(-self.upper_side, x)

    def _quantile(self, side: int, probability: Array) -> Floats:
        probability = np.asarray(probability, np.float64)
        found, is_near = np.empty_like(probability), probability <= 0.5
        with np.errstate(all="ignore"):
            found[is_near] = self.family.quantile(side, -np.log(probability[is_near]))
            found[~is_near] = self.family.quantile(-side, -np.log1p(-probability[~is_near]))
            return np.asarray(self.location + self.scale * found)

    def _beyond(self, side: int, x: Array) -> Floats:
        with np.errstate(all="ignore"):
            standard = (np.asarray(x, np.float64) - self.location) / self.scale
            return np.asarray(self.family.beyond(side, standard))
