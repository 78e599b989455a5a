"""The factors' law under a stress (Kupiec, in Dempster, chapter 3, equations 9 to 14).

Over the scale `w`, which is 1 under the Gaussian copula, the factors are `means + N(0, covariance) / w`.
Given `k` Student-t factors at a distance `d`, `w^2` is a chi-square of `dof + k` over `dof + d^2`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from tailcast.backend.factor_model import FactorModel
from tailcast.backend.tables import Spline
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast.numerics.distributions import gamma_of_score, score_of_student, student_of_score
from tailcast.portfolio.dependence.base import DRIVER_KNOTS, sampler_of
from tailcast.portfolio.dependence.elliptical import Elliptical

_SINGULAR = 1e-10


class ImpossibleValues(Exception):
    """Factors that move as one were fixed apart."""


@dataclass(frozen=True)
class FactorDistribution:
    means: Floats
    covariance: Floats
    root: Floats  # factors by the model's own normal drivers, so that random numbers stay common
    dof: float | None
    rate: float  # `w^2` is a chi-square of `dof` over this
    distance: float = 0.0  # of the fixed values, in standard deviations

    @classmethod
    def of(cls, dependence: Elliptical, volatilities: Floats | None = None) -> "FactorDistribution":
        sampler, count = dependence.sampler, len(dependence.factors)
        root = np.zeros((sampler.root.height, sampler.driver_count))
        root[sampler.root.row_of_entries(), sampler.root.columns] = sampler.root.values
        sizes = np.ones(count) if volatilities is None else volatilities
        return cls(
            np.zeros(count),
            dependence.correlation * np.outer(sizes, sizes),
            root[:count, : sampler.driver_count - sampler.has_scale] * sizes[:, None],
            dependence.dof,
            dependence.dof or 1.0,
        )

    def given(self, fixed: Ints, values: Floats) -> "FactorDistribution":
        """Conditions on the fixed factors' values.

        It uses a generalised inverse, since fixed factors may be perfectly correlated.
        """
        checkpoint()
        block = self.covariance[np.ix_(fixed, fixed)]
        inverse, rank = linalg.pinvh(block, rtol=_SINGULAR, return_rank=True)
        checkpoint()
        slopes = self.covariance[:, fixed] @ inverse
        means = slopes @ values
        if np.abs(means[fixed] - values).max() > 1e-5 * np.abs(values).max():
            raise ImpossibleValues
        covariance, root = (
            self.covariance - slopes @ self.covariance[fixed],
            self.root - slopes @ self.root[fixed],
        )
        checkpoint()
        means[fixed], covariance[fixed], covariance[:, fixed], root[fixed] = values, 0, 0, 0
        root[np.abs(root) < 1e-15] = 0
        return FactorDistribution(means, covariance, root, self.dof, self.rate).at(
            means, float(values @ inverse @ values), rank
        )

    def at(self, means: Floats, squared_distance: float, rank: int) -> "FactorDistribution":
        """Returns the distribution with these means, once `rank` factors are fixed at this distance."""
        square = max(squared_distance, 0.0)
        dof = None if self.dof is None else self.dof + rank
        return replace(self, means=means, dof=dof, rate=self.rate + square, distance=math.sqrt(square))

    def still(self, fixed: Ints) -> "FactorDistribution":
        """Returns the naive stress, in which no other factor moves."""
        means = np.zeros_like(self.means)
        means[fixed] = self.means[fixed]
        return replace(self, means=means, covariance=0 * self.covariance, root=0 * self.root)

    @property
    def width(self) -> float:
        """The multiple of a standard normal or Student-t variable that equals `N(0, 1) / w`."""
        return 1.0 if self.dof is None else math.sqrt(self.rate / self.dof)

    def below(self, x: Floats) -> Floats:
        """Returns the distribution function of the standard normal or Student-t variable at `x`."""
        return np.asarray(special.ndtr(x) if self.dof is None else special.stdtr(self.dof, x), float)

    def score_of(self, x: Floats) -> Floats:
        return x if self.dof is None else score_of_student(self.dof, x)

    def of_score(self, z: Floats) -> Floats:
        return z if self.dof is None else student_of_score(self.dof, z)

    def scale_at(self, z: Floats) -> Floats:
        """Returns the scale `w` at each value of its normal driver."""
        if self.dof is None:
            return np.ones_like(z)
        scales: Floats = np.sqrt(gamma_of_score(self.dof / 2, z) / (self.rate / 2))
        return scales

    def sampler(self, seed: int) -> FactorModel:
        """Draws the factors' normal part, and `w` as one more factor, on which the means are loadings."""
        count = len(self.means)
        splines: list[Spline | None] = [*[None] * count, Spline.fit(self.scale_at, DRIVER_KNOTS)]
        if self.dof is None:
            return sampler_of(seed, count + 1, np.vstack([self.root, 0 * self.root[:1]]), splines)
        splines.append(Spline.fit(lambda z: np.log(self.scale_at(z)), DRIVER_KNOTS))
        return sampler_of(
            seed, count + 1, np.asarray(linalg.block_diag(self.root, np.ones((2, 1))), float), splines
        )
