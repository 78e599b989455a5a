"""The model's copulas, for two variables (Embrechts, McNeil and Straumann; Martin, chapter 4).

Conditional laws take and give normal scores, so that both tails keep their digits.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.distributions import score_of_student, student_of_score, student_quantile
from tailcast.numerics.quadrature import gauss_panels
from tailcast.portfolio.dependence.archimedean import FAMILIES, log_one_minus_exp

_SCORE_END = 37.0  # a double holds the normal tail this far


class Pair(ABC):
    """Two uniform variables, which are exchangeable."""

    @abstractmethod
    def both_below(self, u: float, v: float) -> float:
        """Returns the probability that the two are below `u` and `v`, which is the copula itself."""

    def both_above(self, tail: float) -> float:
        """Returns the probability that both are above `1 - tail`.

        Unless overridden, the two tails are alike.
        """
        return self.both_below(tail, tail)

    @abstractmethod
    def rank_given(self, first: Floats, second: Floats) -> Array:
        """Returns the score of `second` in the second variable's law given the first."""

    @abstractmethod
    def second_given(self, first: Floats, rank: Floats) -> Array:
        """Returns the inverse of `rank_given`."""

    @abstractmethod
    def kendall(self) -> float: ...

    def tail_dependence(self) -> tuple[float, float]:
        """Returns the coefficients of lower and upper tail dependence."""
        return 0.0, 0.0


def _tanh_sinh() -> tuple[Floats, Floats, Floats]:
    """Returns each node's distance from 0 and from 1, and its weight (Takahasi and Mori, 1974)."""
    step = 1 / 64
    t = np.arange(-3.3, 3.3, step)
    near, far = special.expit(math.pi * np.sinh(t)), special.expit(-math.pi * np.sinh(t))
    return near, far, step * math.pi * np.cosh(t) * near * far


_FROM_START, _FROM_END, _WEIGHTS = _tanh_sinh()


@dataclass(frozen=True)
class EllipticalPair(Pair):
    correlation: float
    dof: float | None  # `None` is Gaussian

    def both_below(self, u: float, v: float) -> float:
        """Integrates the derivative by the correlation (Plackett, 1954), over the angle `acos(-correlation)`.

        From a correlation of -1 every term is positive, so the smallest probabilities keep their digits.
        """
        checkpoint()
        least, most = max(u + v - 1, 0.0), min(u, v)
        if abs(self.correlation) == 1:
            return most if self.correlation > 0 else least
        uniforms = np.array([u, v])
        x, y = special.ndtri(uniforms) if self.dof is None else student_quantile(self.dof, uniforms)
        angle, rest = math.acos(-self.correlation), math.acos(self.correlation)
        sines, cosines = np.sin(angle * _FROM_START / 2), np.sin((rest + angle * _FROM_END) / 2)
        squares = ((x + y) / (2 * sines)) ** 2 + ((x - y) / (2 * cosines)) ** 2
        depths = squares if self.dof is None else self.dof * np.log1p(squares / self.dof)
        return min(least + angle * float(np.exp(-depths / 2) @ _WEIGHTS) / (2 * math.pi), most)

    def _spread(self, x: Floats) -> Array:
        """Returns the spread of the second variable, given the first."""
        spread = max(math.sqrt((1 - self.correlation) * (1 + self.correlation)), 1e-30)
        return spread if self.dof is None else spread * np.sqrt((self.dof + x * x) / (self.dof + 1))

    def rank_given(self, first: Floats, second: Floats) -> Array:
        if self.dof is None:
            return (second - self.correlation * first) / self._spread(first)
        x, y = student_of_score(self.dof, first), student_of_score(self.dof, second)
        return score_of_student(self.dof + 1, (y - self.correlation * x) / self._spread(x))

    def second_given(self, first: Floats, rank: Floats) -> Array:
        if self.dof is None:
            return self.correlation * first + self._spread(first) * rank
        x = student_of_score(self.dof, first)
        y = self.correlation * x + self._spread(x) * student_of_score(self.dof + 1, rank)
        return score_of_student(self.dof, y)

    def kendall(self) -> float:
        return 2 * math.asin(self.correlation) / math.pi

    def tail_dependence(self) -> tuple[float, float]:
        if self.dof is None or abs(self.correlation) == 1:
            return (float(self.correlation == 1),) * 2
        gap = math.sqrt((self.dof + 1) * (1 - self.correlation) / (1 + self.correlation))
        return (2 * float(special.stdtr(self.dof + 1, -gap)),) * 2


@dataclass(frozen=True)
class _ArchimedeanPair(Pair):
    kind: str
    theta: float

    def _log_both_below(self, u: float, v: float) -> float:
        """Returns the log of the copula, from the same generator as the simulation's thresholds."""
        checkpoint()
        family = FAMILIES[self.kind](self.theta)
        thresholds = family.quantile(np.array([u, v]))
        with np.errstate(over="ignore", divide="ignore"):
            return float(family.log_probability(-np.logaddexp(-thresholds[:1], -thresholds[1:]))[0])

    def both_below(self, u: float, v: float) -> float:
        return min(math.exp(self._log_both_below(u, v)), u, v)

    def both_above(self, tail: float) -> float:
        level = 1 - tail
        return max(2 * (1 - level) + math.expm1(self._log_both_below(level, level)), 0.0)


def _depth(score: Floats) -> Floats:
    """Returns `-ln u`, where `u` is the probability below the score."""
    return -special.log_ndtr(score)


def _score(depth: Array) -> Array:
    return np.clip(special.ndtri_exp(-depth), -_SCORE_END, _SCORE_END)


def _log_expm1(x: Array) -> Array:
    return x + log_one_minus_exp(x)


class _Clayton(_ArchimedeanPair):
    def rank_given(self, first: Floats, second: Floats) -> Array:
        theta = self.theta
        return _score(
            (1 + 1 / theta) * np.logaddexp(0, _log_expm1(theta * _depth(second)) - theta * _depth(first))
        )

    def second_given(self, first: Floats, rank: Floats) -> Array:
        theta = self.theta
        growth = _log_expm1(_depth(rank) * theta / (1 + theta))
        return _score(np.logaddexp(0, growth + theta * _depth(first)) / theta)

    def kendall(self) -> float:
        return self.theta / (self.theta + 2)

    def tail_dependence(self) -> tuple[float, float]:
        return 2 ** (-1 / self.theta), 0.0


class _Gumbel(_ArchimedeanPair):
    """Gumbel's copula.

    For `d = ln(ln C / ln u)`, the conditional law has the depth `-ln(u) expm1(d) + (theta - 1) d`.
    """

    def rank_given(self, first: Floats, second: Floats) -> Array:
        depth = _depth(first)
        d = np.logaddexp(0, self.theta * np.log(_depth(second) / depth)) / self.theta
        return _score(depth * np.expm1(d) + (self.theta - 1) * d)

    def second_given(self, first: Floats, rank: Floats) -> Array:
        depth, wanted, excess = _depth(first), _depth(rank), self.theta - 1
        # The depth is convex in `d`, so Newton's steps fall to the root from any start above it.
        d = np.minimum(np.log1p(wanted / depth), wanted / (depth + excess))
        for _ in range(100):
            step = (depth * np.expm1(d) + excess * d - wanted) / (depth * np.exp(d) + excess)
            d = d - step
            if (step <= 1e-10 * d).all():
                break
        return _score(depth * np.exp(_log_expm1(self.theta * d) / self.theta))

    def kendall(self) -> float:
        return 1 - 1 / self.theta

    def tail_dependence(self) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / self.theta)


class _Frank(_ArchimedeanPair):
    """Frank's copula.

    The conditional probability has the odds `exp(-theta u) expm1(theta v) / -expm1(-theta (1 - v))`.
    """

    def both_above(self, tail: float) -> float:
        return self.both_below(tail, tail)

    def rank_given(self, first: Floats, second: Floats) -> Array:
        u, v, beyond = (self.theta * special.ndtr(score) for score in (first, second, -second))
        log_odds = _log_expm1(v) - u - log_one_minus_exp(beyond)
        return np.copysign(_score(np.logaddexp(0, np.abs(log_odds))), log_odds)

    def second_given(self, first: Floats, rank: Floats) -> Array:
        def below(first: Floats, rank: Floats) -> Array:
            against = np.exp(_depth(rank) - _depth(-rank) - self.theta * special.ndtr(first))
            return np.log1p(-math.expm1(-self.theta) / (against + math.exp(-self.theta))) / self.theta

        low, high = below(first, rank), below(-first, -rank)
        return np.copysign(special.ndtri(np.minimum(low, high)), low - high)

    def kendall(self) -> float:
        """Returns Kendall's tau by Debye's integral, without the terms that cancel."""
        theta = self.theta
        if theta < 0.01:
            return theta / 9 - theta**3 / 900
        nodes, weights = gauss_panels(64)
        halves = theta * nodes / 2
        return 4 / theta * float((halves / np.tanh(halves) - 1) @ weights)


_ARCHIMEDEAN: dict[str, type[_Clayton | _Gumbel | _Frank]] = {
    "clayton": _Clayton,
    "gumbel": _Gumbel,
    "frank": _Frank,
}


def archimedean_pair(kind: str, theta: float) -> Pair:
    return _ARCHIMEDEAN[kind](kind, theta)
