"""The posterior density of several groups' generalised Pareto tails (Medova and Kyriacou, section 5).

A group has the parameters `log(1 + shape)` and `log(scale * (1 + shape))`, which are orthogonal (Cox and
Reid, 1987). Each is normal across the groups, with a mean and a spread that have priors of their own.

Were each group's likelihood normal, the means and the groups' parameters would be normal given the spreads.
The chains move in the standardised residuals from those normal laws. That is the centred form for a group
with many losses and the non-centred form for one with few, so neither has a funnel. The density itself is
exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special

from tailcast.analyses.tail.pareto import Excesses
from tailcast.analyses.tail.profile import LEAST_BEND, MOST_BEND
from tailcast.numerics.arrays import Floats

# Priors, for the two parameters in turn. The second's mean is flat, so the unit of money does not matter.
_MEAN_CENTRES = np.array([0.2, 0.0])[:, None, None]
_MEAN_PRECISIONS = np.array([1 / 0.5**2, 0.0])[:, None, None]
_SPREAD_SCALES = np.array([0.25, 1.0])[:, None, None]  # of half-normal laws

_KNOT_STEP = 0.25
_KNOTS = np.arange(LEAST_BEND, MOST_BEND + _KNOT_STEP, _KNOT_STEP)


class Shared(NamedTuple):
    """What follows from the means and spreads. Arrays are parameters by chains by groups."""

    means: Floats
    spreads: Floats
    pulls: Floats  # a group's distance from the mean, in spreads, is `pulls + widths * residual`
    widths: Floats
    log_density: Floats  # by chain


class Hierarchy:
    """The posterior density of the groups' tails.

    At least one group has excesses. A single group has no spread.
    """

    def __init__(self, groups: Sequence[Floats]) -> None:
        self.size = len(groups)
        self._spread_scales = _SPREAD_SCALES * (self.size > 1)
        self._counts = np.array([len(each) for each in groups], np.float64)
        self._log_units = np.zeros(self.size)
        self._guesses, self._precisions = np.zeros((2, 2, 1, self.size))
        log_means = np.zeros((len(_KNOTS), self.size))
        for group in np.flatnonzero(self._counts).tolist():
            excesses = Excesses(groups[group])
            self._log_units[group] = np.log(excesses.largest)
            log_means[:, group] = np.log(excesses.scale_and_shape(_KNOTS)[0])
            self._approximate(group, excesses.count, interpolate.CubicSpline(_KNOTS, log_means[:, group]))
        # With the mean of `pareto` as a spline, a step costs the same however many losses there are.
        self._pieces = interpolate.CubicSpline(_KNOTS, log_means).c.reshape(4, -1)

    def _approximate(self, group: int, count: int, log_mean: interpolate.CubicSpline) -> None:
        """Fits a normal distribution to the group's likelihood. The prior gives even one loss a peak."""
        bends = np.arange(LEAST_BEND, MOST_BEND, 0.01)
        log_scales = log_mean(bends)
        shapes = np.exp(log_scales) * np.expm1(bends)
        firsts = np.log1p(shapes)
        penalty = _MEAN_PRECISIONS[0, 0] * (firsts - _MEAN_CENTRES[0, 0]) ** 2 / 2
        best = np.nanargmax(-count * (log_scales + shapes) - penalty)
        self._guesses[:, 0, group] = firsts[best], firsts[best] + log_scales[best] + self._log_units[group]
        self._precisions[:, 0, group] = count, count / max(1 + 2 * shapes[best], 0.25)

    def shared(self, state: Floats) -> Shared:
        """Returns the parameters that the groups share, from a state of four rows.

        The rows are the spreads' normal scores under their priors, and the means' residuals.
        """
        scores, residuals = state[:2], state[2:]
        spreads = -self._spread_scales * special.ndtri(special.ndtr(-scores) / 2)
        shrinkage = 1 / (1 + self._precisions * spreads**2)
        weights = self._precisions * shrinkage
        precisions = _MEAN_PRECISIONS + weights.sum(axis=2, keepdims=True)
        sums = _MEAN_PRECISIONS * _MEAN_CENTRES + (weights * self._guesses).sum(axis=2, keepdims=True)
        means = sums / precisions + residuals / np.sqrt(precisions)
        jacobians = np.log(shrinkage).sum(axis=2, keepdims=True) - np.log(precisions)
        doubled = jacobians - scores**2 - _MEAN_PRECISIONS * (means - _MEAN_CENTRES) ** 2
        pulls = spreads * weights * (self._guesses - means)
        return Shared(means, spreads, pulls, np.sqrt(shrinkage), doubled.sum(axis=0) / 2)

    def groups(self, shared: Shared, residuals: Floats) -> tuple[Floats, Floats]:
        """Returns the groups' parameters, and each group's part of the log-density."""
        distances = shared.pulls + shared.widths * residuals
        parameters = shared.means + shared.spreads * distances
        log_scales = parameters[1] - parameters[0] - self._log_units
        shapes, inverses = np.expm1(parameters[0]), np.exp(-log_scales)
        bends = np.log1p(shapes * inverses)
        is_possible = (bends > LEAST_BEND) & (bends < MOST_BEND)
        places = np.where(is_possible, bends - LEAST_BEND, 0.0)
        knots = (places / _KNOT_STEP).astype(np.intp)
        rests = places - knots * _KNOT_STEP
        cubic, square, linear, constant = self._pieces.take(knots * self.size + np.arange(self.size), axis=1)
        means = np.exp(((cubic * rests + square) * rests + linear) * rests + constant)
        costs = np.where(is_possible, log_scales + means * inverses * (1 + shapes), np.inf)
        likelihoods = np.where(self._counts > 0, -self._counts * costs, 0.0)
        return parameters, likelihoods - (distances**2).sum(axis=0) / 2
