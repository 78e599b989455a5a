"""The generalised extreme value law of block maxima, by maximum likelihood (Smith, chapter 8).

A block's maximum is below `x` if a Poisson process has no point above it. Seen from the least maximum, that
process has a rate and generalised Pareto excesses, so the law is held as a tail over that threshold.
"""

import numpy as np
from scipy import interpolate, special

from tailcast.analyses.tail.parameters import Tails
from tailcast.analyses.tail.pareto import straightened
from tailcast.analyses.tail.profile import BendProfile, Region, critical_radius, log_rate_ratio, region_scores
from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.distributions import pareto_of_depth
from tailcast.numerics.quadrature import gauss_panels
from tailcast.progress import Progress

_NEWTON_STEPS = 60
_SCALE_STEPS = np.linspace(-4, 4, 17)  # over the root of the count; a standard error is 0.78 of these


def _gumbel_scales(values: Floats) -> Floats:
    """Returns the likeliest Gumbel scale for each row, whose least value is 0."""
    means = values.mean(axis=1)
    scales: Floats = means / 2
    low, high = np.zeros_like(means), means
    for _ in range(_NEWTON_STEPS):
        weights = np.exp(-values / scales[:, None])
        weights /= weights.sum(axis=1, keepdims=True)
        first = (weights * values).sum(axis=1)
        gap = scales - means + first
        if (np.abs(gap) < 1e-12 * means).all():
            break
        low, high = np.where(gap < 0, scales, low), np.where(gap > 0, scales, high)
        scales = scales - gap / (1 + ((weights * values**2).sum(axis=1) - first**2) / scales**2)
        scales = np.where((scales >= low) & (scales <= high), scales, (low + high) / 2)
    return scales


def _height_and_log_rate(values: Floats, ratios: Array, scales: Floats) -> tuple[Floats, Floats]:
    """Returns the log-likelihood at the likeliest rate, and the logarithm of that rate."""
    log_rates = -np.log(np.exp(-values / scales[:, None]).mean(axis=-1))
    each = log_rates - 1 - np.log(scales) - values.mean(axis=-1) * (1 / scales + ratios)
    return values.shape[-1] * each, log_rates


class MaximaFit:
    """The generalised extreme value fit to block maxima. Making one may raise `NoMaximum`."""

    def __init__(self, maxima: Floats, progress: Progress) -> None:
        self._least, self._unit, self._count = float(maxima.min()), float(np.ptp(maxima)), len(maxima)
        self._sizes, self._progress = (maxima - self._least) / self._unit, progress
        edge = -self._count * (np.log(1 - self._sizes.mean()) + 1)  # that of the reversed exponential law
        self._profile = BendProfile(self._best_at, edge)
        self.log_likelihood = self._profile.height - self._count * float(np.log(self._unit))

    def _best_at(self, bends: Floats) -> tuple[Floats, Floats]:
        self._progress(0.0)
        values, ratios = straightened(bends, self._sizes)
        scales = _gumbel_scales(values)
        return _height_and_log_rate(values, ratios, scales)[0], ratios * scales

    def region(self, observations: int) -> Region:
        radius = critical_radius(self._count)
        scores = region_scores(radius)
        rings, ring_of = np.unique(scores[0], return_inverse=True)
        values, ratios = straightened(self._profile.by_score(self._profile.bends)(rings), self._sizes)
        scales, rates = np.empty((2, len(ring_of)))
        for ring, best in enumerate(_gumbel_scales(values)):
            self._progress(0.0)
            tried = best * np.exp(_SCALE_STEPS / np.sqrt(self._count))
            heights, log_rates = _height_and_log_rate(values[ring], ratios[ring], tried)
            roots = np.sign(_SCALE_STEPS) * np.sqrt(2 * (heights[len(tried) // 2] - heights))
            curve = interpolate.CubicSpline(roots, np.array([np.log(tried), log_rates]), axis=1)
            scales[ring_of == ring], rates[ring_of == ring] = np.exp(curve(scores[1, ring_of == ring]))
        tails = Tails(self._least, np.maximum(ratios[ring_of] * scales, -1), self._unit * scales)
        counts = self._count * rates * np.exp(log_rate_ratio(scores[2], self._count))
        return Region(self._profile, radius, tails, counts, counts / observations)


def maxima_shortfall(tails: Tails, rates: Floats, level: float) -> Floats:
    """Returns ES of the extreme value law whose process has these rates.

    The quantile at level `exp(-t)` is the loss exceeded at rate `t`. Were `t` uniform, ES would be the Pareto
    law's; what its true density adds is bounded, and integrated in `log t`.
    """
    reach = -np.log(level)
    nodes, weights = gauss_panels(16)
    depths = 36 * nodes
    times = reach * np.exp(-depths)
    added = pareto_of_depth(tails.shape[:, None], depths) @ (36 * weights * times * special.expm1(-times))
    scales = tails.scale_at(rates, reach)
    beyond = (reach * tails.mean_excess(scales) + scales * added) / (1 - level)
    shortfalls: Floats = tails.loss_at(rates, reach) + np.where(tails.shape < 1, beyond, np.inf)
    return shortfalls
