"""A risk's own law, named or sampled, as its loss at each tail probability."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from tailcast.analyses.copula.moments import panel_rule, standardised_loss
from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast.interruption import checkpoint
from tailcast.measures.sample import Sample
from tailcast.numerics.arrays import HOST, Array, Floats
from tailcast.numerics.distributions import normal_density

TIE = 1e-14  # probabilities this close are equal: (1 - 0.95) is not 0.05 in floating point
REACH = 20.0  # beyond this score a tail is a pure power, or counts for nothing
BEYOND_REACH = float(special.ndtr(-REACH))


def score_rule(low: float, high: float, panel: float) -> tuple[Floats, Floats]:
    """Returns normal scores between these two, and the probability that each stands for."""
    scores, weights = panel_rule(np.linspace(low, high, max(math.ceil((high - low) / panel), 1) + 1))
    return scores, weights * normal_density(scores)


SCORES, PROBABILITIES = score_rule(-REACH, REACH, 0.25)


@dataclass(frozen=True)
class Continuous:
    law: NamedDistribution

    def negated(self) -> "Continuous":
        return Continuous(self.law.negated())

    @property
    def std(self) -> float:
        return self.law.std

    def var(self, tails: Array) -> Floats:
        """Returns the least loss that is exceeded with each probability or less."""
        return self.law.upper_quantile(tails)

    def floor(self, tails: Array) -> Floats:
        """Returns the least loss within each tail. It is above `var` only where the tail ends at a gap."""
        return self.law.upper_quantile(tails)

    def exceedance(self, losses: Floats) -> Floats:
        return self.law.exceedance(losses)

    def mean_between(self, near: float, far: float) -> float:
        """Returns the mean loss over the tail probabilities from `near` to `far`. From 0, it is the ES."""
        index = self.law.upper_index
        if near == 0 and index <= 1:
            return math.inf
        scores, masses = score_rule(special.ndtri(near) if near else -REACH, special.ndtri(far), 0.5)
        mean = float(self.var(special.ndtr(scores)) @ masses / masses.sum())
        return mean if near else mean + float(self.var(BEYOND_REACH)) * BEYOND_REACH / (1 - 1 / index) / far

    def standardised(self, tail: float) -> Floats:
        """Returns the standardised loss at the `SCORES` within this tail, then at its mild and worst ends."""
        if tail == 1:
            return self._whole
        scores = np.append(SCORES, [-REACH, REACH])
        return standardised_loss(self.law, -special.ndtri(tail * special.ndtr(-scores)))

    @cached_property
    def _whole(self) -> Floats:
        return standardised_loss(self.law, np.append(SCORES, [-REACH, REACH]))

    def standardised_integral(self, tails: Floats) -> Floats:
        """Integrates the standardised loss over the tail probabilities from 0 to each of these."""
        return np.asarray(self._integral(np.clip(special.ndtri(tails), -REACH, REACH)))

    @cached_property
    def _integral(self) -> Array:
        from scipy.interpolate import CubicHermiteSpline

        def slope(scores: Floats) -> Floats:
            return standardised_loss(self.law, -scores) * normal_density(scores)

        knots = np.linspace(-REACH, REACH, 2561)
        scores, weights = panel_rule(knots)
        pieces = (slope(scores) * weights).reshape(len(knots) - 1, -1).sum(axis=1)
        return CubicHermiteSpline(knots, np.append(0, np.cumsum(pieces)), slope(knots))


@dataclass(frozen=True, eq=False)
class Discrete:
    """The margin of a risk with finitely many losses.

    It has the methods of `Continuous`. Atom `k` holds the tail probabilities from `edges[k]` to the next.
    """

    losses: Floats  # falling
    edges: Floats

    @classmethod
    def of(cls, losses: Floats, probabilities: Floats | None) -> "Discrete":
        sample = Sample(HOST, losses, probabilities)
        return cls(sample.losses, sample.exceedance)

    def negated(self) -> "Discrete":
        checkpoint()
        return Discrete(-self.losses[::-1], 1 - self.edges[::-1])

    @cached_property
    def masses(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def _deviations(self) -> Floats:
        checkpoint()
        shifted = self.losses - self.var(0.5)
        deviations: Floats = shifted - shifted @ self.masses
        return deviations

    @cached_property
    def std(self) -> float:
        return math.sqrt(self._deviations**2 @ self.masses)

    @cached_property
    def standardised_losses(self) -> Floats:
        return self._deviations / self.std

    def var(self, tails: Array) -> Floats:
        return self._atom_holding(tails + TIE)

    def floor(self, tails: Array) -> Floats:
        return self._atom_holding(tails - TIE)

    def _atom_holding(self, tails: Array) -> Floats:
        return np.asarray(self.losses[np.searchsorted(self.edges[1:-1], tails)])

    def exceedance(self, losses: Floats) -> Floats:
        return self.edges[np.searchsorted(-self.losses, -losses)]

    def mean_between(self, near: float, far: float) -> float:
        checkpoint()
        first, last = np.searchsorted(self.edges[1:-1], [near, far])
        masses = np.diff(np.clip(self.edges[first : last + 2], near, far))
        return float(self.losses[first : last + 1] @ (masses / masses.sum()))

    def standardised_integral(self, tails: Floats) -> Floats:
        return np.interp(tails, self.edges, self._integral)

    @cached_property
    def _integral(self) -> Floats:
        return np.append(0, np.cumsum(self.standardised_losses * self.masses))


Margin = Continuous | Discrete


def has_correlation(margin: Margin) -> bool:
    return 0 < margin.std < math.inf
