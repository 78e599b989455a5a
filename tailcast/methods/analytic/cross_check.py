"""A rough law that has the obligors' own risk, to check the methods that leave it out or expand it.

The loss is normal at each node. That takes no view of where the mean loss rises, or of which nodes decide a
figure, and so shows what a method misses by looking only at the nodes around its own answer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.methods.analytic.conditional import Moments
from tailcast.methods.analytic.distributions import Atoms, IntervalDistribution, Pieces
from tailcast.methods.analytic.nodes import normal_masses
from tailcast.numerics.arrays import Floats
from tailcast_schemas.measures import Measure

_SCORES, _WEIGHTS = special.roots_hermitenorm(8)
_RAREST = 1e-9  # of the probabilities that are compared


class CrossCheck(NamedTuple):
    """A method's figures and its law, and the law with own risk, all on the same nodes."""

    value: Callable[[Measure], float]
    law: IntervalDistribution
    fuller: IntervalDistribution

    def gap(self, figure: Measure | float) -> float:
        """Returns how far the two distributions differ in a measure, or near a loss.

        For a loss, it compares their quantiles at the probability with which either exceeds it.
        """
        if not isinstance(figure, int | float):
            return abs(self.fuller.value(figure) - self.value(figure))
        tails = np.array([law.exceedance(figure) for law in (self.law, self.fuller)])
        tails = tails[(tails > _RAREST) & (tails < 1 - _RAREST)]
        return float(np.abs(self.fuller.quantiles(tails) - self.law.quantiles(tails)).max(initial=0.0))


def normal_at_nodes(
    moments: Moments, weights: Floats, spread: float, limits: tuple[float, float]
) -> IntervalDistribution:
    losses = _losses(moments, limits)
    return Atoms(losses.ravel(), np.outer(weights, _WEIGHTS / _WEIGHTS.sum()).ravel(), spread)


def normal_along(
    line: Floats, moments: Moments, across: Floats, limits: tuple[float, float]
) -> IntervalDistribution:
    """Returns the distribution of a loss that is normal given the drivers.

    The moments are at each value of one normal driver, by values of the others that have weights `across`.
    """
    losses = _losses(moments, limits).reshape(len(line), -1)
    ends = np.sort([losses[:-1].ravel(), losses[1:].ravel()], axis=0)
    return Pieces(ends[0], ends[1], np.kron(normal_masses(line), np.kron(across, _WEIGHTS)))


def _losses(moments: Moments, limits: tuple[float, float]) -> Floats:
    stds = np.sqrt(np.maximum(moments.variances, 0))
    losses: Floats = np.clip(moments.means[..., None] + stds[..., None] * _SCORES, *limits)
    return losses
