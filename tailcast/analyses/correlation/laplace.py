"""A normal approximation to the posterior of some angles, the inverse hyperbolic tangents of loadings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from tailcast.analyses.correlation.jackknife import Estimates
from tailcast.numerics.arrays import Floats
from tailcast_schemas.from_data.correlation import LoadingPrior

_ROUNDS = 1000
_SETTLED = 0.01  # standard errors from the mode
_MOST_PROBES = 64
_LEAST_PRECISION = 0.5  # of the prior's

Likelihood = Callable[[Floats], tuple[float, Floats]]  # its logarithm, and the gradient of that


class NoMode(Exception):
    """The search did not end at a peak of the posterior."""


class Posterior(NamedTuple):
    angles: Floats
    covariance: Floats

    def loadings(self) -> Estimates:
        errors, values = np.sqrt(np.diag(self.covariance)), np.tanh(self.angles)
        margins = special.ndtri(0.975) * errors
        lows, highs = np.tanh(self.angles - margins), np.tanh(self.angles + margins)
        return Estimates(values, (1 - values**2) * errors, lows, highs)


@dataclass(frozen=True)
class Laplace:
    likelihood: Likelihood
    prior: LoadingPrior
    bound: float  # on the size of an angle

    def _cost(self, angles: Floats) -> tuple[float, Floats]:
        value, gradient = self.likelihood(angles)
        scores = (angles - np.arctanh(self.prior.mode)) / self.prior.std
        return float(scores @ scores) / 2 - value, scores / self.prior.std - gradient

    def start(self, count: int) -> Floats:
        """Returns the angles from which the search starts.

        They are uneven, since from equal angles two series that move against each other lead to a saddle.
        """
        return np.asarray(np.arctanh(self.prior.mode) - 0.05 * np.arange(count) / count)

    def mode(self, start: Floats) -> Floats:
        return optimize.minimize(
            self._cost,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-self.bound, self.bound)] * len(start),
            options={"maxiter": _ROUNDS, "ftol": 1e-13, "gtol": 1e-5},
        ).x

    def posterior(self, mode: Floats, hessian: Floats) -> Posterior:
        """Approximates the posterior from the likelihood's curvature at the mode.

        The mean has Tierney and Kadane's second-order term. The mode would not do. The data say little of the
        loadings' common scale, and there the pull of many priors adds up, so that the mode lies well below
        most of the posterior.
        """
        precisions, axes = np.linalg.eigh(np.eye(len(mode)) / self.prior.std**2 - hessian)
        if precisions[0] <= 0:
            raise NoMode
        # Where a peak is about to split in two its top is flat, and says nothing of its width.
        covariance: Floats = axes / np.maximum(precisions, _LEAST_PRECISION / self.prior.std**2) @ axes.T
        errors, slopes = np.sqrt(np.diag(covariance)), self._cost(mode)[1]
        is_free = np.abs(mode) < self.bound
        if not (np.abs(covariance @ (slopes * is_free)) < _SETTLED * errors).all():
            raise NoMode
        if len(mode) <= 2:  # the data fix only the product of two loadings, which their means would miss
            return Posterior(mode, covariance)
        room = self.bound - np.abs(mode)
        probes = np.clip(_probes(covariance), -room, room)
        skew = slopes - np.mean([self._cost(mode + probe)[1] for probe in (*probes, *-probes)], axis=0)
        return Posterior(np.clip(mode + covariance @ skew, -self.bound, self.bound), covariance)


def _probes(covariance: Floats) -> Floats:
    """Returns steps that have this covariance.

    Among very many angles they have it on average, over fixed signs.
    """
    size = len(covariance)
    count = min(2 ** (size - 1).bit_length(), _MOST_PROBES)
    signs = linalg.hadamard(count)[:, np.arange(size) % count] * np.random.default_rng(0).choice(
        [-1, 1], size
    )
    values, vectors = np.linalg.eigh(covariance)
    probes: Floats = signs @ (vectors * np.sqrt(values)) @ vectors.T
    return probes
