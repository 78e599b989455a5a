"""Clayton, Gumbel and Frank, by their common frailty `V` (Marshall and Olkin, 1988; Martin, chapter 4).

An obligor's variable is `ln V - ln E`, with its own exponential `E`. It is below `x` with probability
`psi(exp(-x))`, where `psi` is the Laplace transform of `V`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import special

from tailcast.backend.loss_terms import Terms, Variables
from tailcast.backend.streams import variable_keys
from tailcast.backend.tables import Spline, quantile_table, score_table
from tailcast.numerics.arrays import Array, ArrayLibrary, Floats, SparseRows
from tailcast.numerics.distributions import gamma_of_score
from tailcast.numerics.roots import root_of
from tailcast.portfolio.dependence.base import DRIVER_KNOTS, Dependence, sampler_of, with_thresholds
from tailcast.portfolio.obligors import Obligors
from tailcast_schemas.model.copulas import ClaytonCopula, FrankCopula, GumbelCopula

_FRANK_ATOMS = 1024  # beyond so many, a continuous law differs by less than 1e-7


class Archimedean(Dependence):
    def __init__(
        self, copula: ClaytonCopula | GumbelCopula | FrankCopula, obligors: Obligors, seed: int
    ) -> None:
        obligors.refuse_loadings(
            f"the {copula.kind} copula joins all obligors alike and takes no loadings; remove them, or use "
            "the gaussian or student_t copula"
        )
        self._family = FAMILIES[copula.kind](copula.theta)
        parts = _log_frailty(self._family)
        count, width = len(obligors.names), len(parts)
        loadings = SparseRows(
            np.arange(count + 1) * width, np.tile(np.arange(width), count), np.ones(count * width)
        )
        self.factors, self.has_atoms = [], isinstance(copula, FrankCopula)
        self.variables = Variables(variable_keys(obligors.names), np.ones(count), loadings)
        self.residual_quantiles = _residual_quantiles()
        self.sampler = sampler_of(seed, width, np.eye(width), parts)

    def to_thresholds(self, variables: Variables, terms: Terms) -> tuple[Variables, Terms]:
        return variables, with_thresholds(terms, self._family.quantile)

    def residual_below(self, x: Array, arrays: ArrayLibrary) -> Array:
        return arrays.xp.exp(-arrays.xp.exp(arrays.xp.minimum(-x, 700.0)))

    def score_of(self, ratios: Floats) -> Floats:
        return self._family.score(ratios)

    def ratio_of(self, scores: Floats) -> Floats:
        return self._family.quantile(special.ndtr(scores))

    def scores(self) -> Floats:
        return _scores(self._family)


@dataclass(frozen=True)
class Family(ABC):
    theta: float

    @abstractmethod
    def log_frailty(self) -> list[Spline]:
        """Returns functions of independent normal drivers that add up to `ln V`."""

    @abstractmethod
    def log_probability(self, x: Floats) -> Floats:
        """Returns the log of the probability that a variable is below `x`."""

    @abstractmethod
    def quantile(self, probability: Floats) -> Floats: ...

    def score(self, x: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            return np.clip(special.ndtri_exp(self.log_probability(x)), -38, 38)


class _Clayton(Family):
    """Clayton's family, whose `V` is gamma with mean 1 and variance theta."""

    def log_frailty(self) -> list[Spline]:
        shape = 1 / self.theta

        def log_gamma(z: Floats) -> Floats:
            # The quantile underflows at a large theta; its first term is exact long before.
            first_term = (special.log_ndtr(z) + special.gammaln(1 + shape)) / shape
            logs = np.log(np.maximum(gamma_of_score(shape, z), 1e-300))
            return np.where(first_term < -40, first_term, logs) - math.log(shape)

        return [Spline.fit(log_gamma, DRIVER_KNOTS)]

    def log_probability(self, x: Floats) -> Floats:
        return -np.logaddexp(0, math.log(self.theta) - x) / self.theta

    def quantile(self, probability: Floats) -> Floats:
        power = -self.theta * np.log(probability)
        return math.log(self.theta) - power - log_one_minus_exp(power)


class _Gumbel(Family):
    """Gumbel's family.

    `V` is positive stable with index 1 / theta, from an angle and an exponential (Kanter, 1975).
    """

    def log_frailty(self) -> list[Spline]:
        index, power = 1 / self.theta, self.theta - 1

        def log_sine(share: float, z: Floats) -> Floats:
            """Returns `ln sin(share * pi * Phi(z))`, from the nearer end so that no digits cancel."""
            nearer = np.minimum(share * special.ndtr(z), (1 - share) + share * special.ndtr(-z))
            return np.log(np.maximum(np.sin(np.pi * nearer), 1e-300))

        def of_angle(z: Floats) -> Floats:
            return log_sine(index, z) + power * log_sine(1 - index, z) - self.theta * log_sine(1, z)

        return [
            Spline.fit(of_angle, DRIVER_KNOTS),
            Spline.fit(lambda z: -power * np.log(-special.log_ndtr(z)), DRIVER_KNOTS),
        ]

    def log_probability(self, x: Floats) -> Floats:
        return -np.exp(-x / self.theta)

    def quantile(self, probability: Floats) -> Floats:
        return -self.theta * np.log(-np.log(probability))


class _Frank(Family):
    """Frank's family, whose `V` is logarithmic: `k` has probability `exp(-decay * k) / (k * theta)`."""

    @property
    def decay(self) -> float:
        return -float(log_one_minus_exp(self.theta))

    def log_frailty(self) -> list[Spline]:
        def beyond(value: Array) -> Array:
            return special.exp1(self.decay * value) / self.theta

        def log_value(z: Floats) -> Floats:
            tail, low = special.ndtr(-z), np.full_like(z, math.log(_FRANK_ATOMS))
            high = np.full_like(z, 6 - math.log(self.decay))
            return root_of(lambda logs: tail - beyond(np.exp(logs)), low, high, 30)

        atoms = np.arange(1.0, _FRANK_ATOMS + 1)
        masses = np.append(np.exp(-self.decay * atoms) / (atoms * self.theta), beyond(_FRANK_ATOMS + 0.5))
        knots = np.append(DRIVER_KNOTS[0], -special.ndtri(np.cumsum(masses[::-1])[-2::-1]))
        steps = np.zeros((_FRANK_ATOMS, 4))
        steps[:, 0] = np.log(atoms)
        count = int(np.sum(knots < DRIVER_KNOTS[-2]))
        if count <= _FRANK_ATOMS:
            return [Spline(knots[:count], steps[:count])]
        rest = Spline.fit(log_value, np.append(knots[-1], DRIVER_KNOTS[knots[-1] + 0.01 < DRIVER_KNOTS]))
        return [Spline(np.append(knots[:-1], rest.knots), np.vstack([steps, rest.cubics]))]

    def log_probability(self, x: Floats) -> Floats:
        argument = np.exp(-x)
        below = -log_one_minus_exp(self.decay + argument) / self.theta
        above = np.log1p(-math.expm1(self.theta) * np.expm1(-argument)) / self.theta
        return np.where(below < above, np.log(below), np.log1p(-np.minimum(above, 0.5)))

    def quantile(self, probability: Floats) -> Floats:
        theta = self.theta
        odds = np.exp(-theta * probability) * np.expm1(-theta * (1 - probability))
        argument: Floats = np.log1p(odds / np.expm1(-theta * np.maximum(probability, 1e-290)))
        return -np.log(argument)


FAMILIES: dict[str, type[_Clayton | _Gumbel | _Frank]] = {
    "clayton": _Clayton,
    "gumbel": _Gumbel,
    "frank": _Frank,
}


def log_one_minus_exp(x: Array) -> Floats:
    """Returns `ln(1 - exp(-x))` (Maechler, 2012)."""
    logs: Floats = np.where(x < 0.7, np.log(-np.expm1(-x)), np.log1p(-np.exp(-np.maximum(x, 0.7))))
    return logs


@cache
def _residual_quantiles() -> Floats:
    return quantile_table(lambda below: -np.log(-np.log(below)), lambda above: -np.log(-np.log1p(-above)))


@lru_cache(maxsize=32)
def _log_frailty(family: Family) -> list[Spline]:
    return family.log_frailty()


@lru_cache(maxsize=32)
def _scores(family: Family) -> Floats:
    return score_table(family.score, 50 * (1 + family.theta))
