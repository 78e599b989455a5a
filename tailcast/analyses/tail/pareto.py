"""The generalised Pareto law of the excesses over a threshold, by maximum likelihood (Smith, chapter 8).

With `ratio = shape / scale`, the values `log(1 + ratio * y) / ratio` are exponential with mean `scale`. So
the data enter only through their mean `m`: the log-likelihood is `-n (log(scale) + m / scale + ratio * m)`.
"""

import numpy as np
from scipy import special

from tailcast.analyses.tail.parameters import Tails
from tailcast.analyses.tail.profile import (
    BendProfile,
    Region,
    binomial_shares,
    critical_radius,
    log_rate_ratio,
    region_scores,
)
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats

_MOST_EXACT = 2000
_BIN = 0.02  # in the logit of an excess over the largest
_FAR_LOGIT = 300.0


def straightened(bends: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Returns `log(1 + ratio * size) / ratio` by bend and size, and the ratios. Sizes are at most 1."""
    ratios = np.expm1(np.where(bends == 0, 1e-100, bends))
    return np.log1p(ratios[:, None] * sizes) / ratios[:, None], ratios


class Excesses:
    """The excesses over a threshold, in units of the largest."""

    def __init__(self, excesses: Floats) -> None:
        self.count, self.largest = len(excesses), float(excesses.max())
        self._sizes, self._weights = excesses / self.largest, np.full(self.count, 1 / self.count)
        if self.count > _MOST_EXACT:
            self._sizes, self._weights = _condensed(self._sizes)

    def scale_and_shape(self, bends: Floats) -> tuple[Floats, Floats]:
        """Returns the likeliest scale and shape at each bend. That scale is the mean `m`."""
        checkpoint()
        values, ratios = straightened(bends, self._sizes)
        scales = values @ self._weights
        return scales, scales * ratios

    def best_at(self, bends: Floats) -> tuple[Floats, Floats]:
        scales, shapes = self.scale_and_shape(bends)
        return -self.count * (np.log(scales) + 1 + shapes), shapes


def _condensed(sizes: Floats) -> tuple[Floats, Floats]:
    """Returns two points for each narrow bin, with its mean and variance.

    In the logit of a size, each term of `m` is one smooth curve shifted by the bend, so `m` keeps ten digits.
    """
    checkpoint()
    logits = np.clip(special.logit(sizes), -_FAR_LOGIT, _FAR_LOGIT)
    checkpoint()
    bins = ((logits + _FAR_LOGIT) / _BIN).astype(np.int64)
    rests = logits - (bins * _BIN - _FAR_LOGIT)
    checkpoint()
    used = np.flatnonzero(counts := np.bincount(bins))
    means, squares = (np.bincount(bins, rests**power)[used] / counts[used] for power in (1, 2))
    centres, spreads = used * _BIN - _FAR_LOGIT + means, np.sqrt(np.maximum(squares - means**2, 0))
    points = special.expit(np.append(centres - spreads, centres + spreads))
    return points, np.tile(counts[used] / (2 * len(sizes)), 2)


class ParetoFit:
    """The generalised Pareto fit to the excesses over a threshold. Making one may raise `NoMaximum`."""

    def __init__(self, exceedances: Floats, threshold: float) -> None:
        excesses = Excesses(exceedances - threshold)
        self.threshold, self.count, self._unit = threshold, excesses.count, excesses.largest
        self.profile = BendProfile(excesses.best_at, edge=0.0)  # that of the uniform law
        self.log_likelihood = self.profile.height - self.count * float(np.log(self._unit))
        scales, shapes = excesses.scale_and_shape(self.profile.bends)
        self._along = self.profile.by_score(np.array([np.log(scales), shapes]))
        self.radius = critical_radius(self.count)

    def at(self, scores: Floats) -> tuple[Tails, Floats]:
        """Returns the tails and expected counts at three rows of scores.

        Each score makes large losses likelier.
        """
        log_scales, shapes = self._along(scores[0])
        # An exponential mean has the deviance of a Poisson rate, upside down.
        stretch = np.exp(-log_rate_ratio(-scores[1], self.count))
        stretch /= np.maximum(-shapes * stretch, 1)  # keeps the shape from passing -1
        tails = Tails(self.threshold, shapes * stretch, self._unit * np.exp(log_scales) * stretch)
        return tails, self.count * np.exp(log_rate_ratio(scores[2], self.count))

    def region(self, observations: int | None = None) -> Region:
        """Returns the parameters' confidence region.

        Without the number of observations, the rate is taken as known.
        """
        scores = region_scores(self.radius, has_rate=observations is not None)
        tails, counts = self.at(scores)
        shares = np.ones_like(counts)
        if observations is not None:
            shares = binomial_shares(scores[2], self.count, observations)
        return Region(self.profile, self.radius, tails, counts, shares)
