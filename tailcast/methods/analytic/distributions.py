"""A computed law of the loss, and what each measure makes of it.

A law is a mixture of components: atoms, or uniform pieces. A measure gives each component a weight, and a
position's contribution is the weighted mean of its own losses in them (Overbeck, equations 3, 7 and 12).
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from tailcast.measures.distortions import Distortion, PiecewiseLinear, distortion_of, tail_of
from tailcast.measures.sample import RANK_TOLERANCE, Sample
from tailcast.numerics.arrays import HOST, Floats
from tailcast_schemas import measures
from tailcast_schemas.results import Distribution

_OF_PART, _OF_WHOLE, _ROUNDING = 1e-9, 1e-11, 1e-13
DEEPEST_TAIL = 1e-14  # no method resolves rarer losses for certain
_SHOWN_TAILS = np.concatenate([np.linspace(0, 1, 100)[1:], np.geomspace(1e-9, 1, 250)])


def resolution_of(lows: Floats, highs: Floats, added: float = 0.0) -> float:
    """Returns the width of a piece that stands for an atom.

    The mixture has these ranges, with up to `added` on top. It follows the ranges, and not the size, so that
    a giant or a certain loss does not blur the small ones.
    """
    least, most = lows.min(), highs.max()
    widths = (
        _OF_PART * (highs - lows).max(),
        _OF_WHOLE * (most - least),
        _ROUNDING * (max(-least, most) + added),
    )
    return float(max(widths)) or 1e-100


class IntervalDistribution(ABC):
    """A distribution on intervals, worst first.

    The loss is even over interval `k`, between `tails[k]` and `tails[k + 1]`.
    """

    highs: Floats
    lows: Floats
    tails: Floats
    resolution: float

    @abstractmethod
    def _share_out(self, weights: Floats) -> Floats:
        """Converts weights on the intervals to weights on the components."""

    @abstractmethod
    def _band(self, tail: float) -> tuple[float, float]:
        """Returns the tail probabilities over which VaR's contributions are averaged."""

    def _interval_at(self, tails: Floats | float) -> Floats:
        found = np.searchsorted(self.tails, tails * (1 + RANK_TOLERANCE), side="right") - 1
        return np.clip(found, 0, np.searchsorted(self.tails, 1.0) - 1)

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """The highs and the lows, with each interval that stands for an atom drawn together."""
        is_atom, middles = self.highs - self.lows < 3 * self.resolution, (self.highs + self.lows) / 2
        middles[(np.abs(middles) < self.resolution) & (self.highs > self.lows)] = 0
        return np.where(is_atom, middles, self.highs), np.where(is_atom, middles, self.lows)

    def quantiles(self, tails: Floats) -> Floats:
        at = self._interval_at(tails).astype(np.int64)
        highs, lows = (ends[at] for ends in self._ends)
        share = np.clip((tails - self.tails[at]) / (self.tails[at + 1] - self.tails[at]), 0, 1)
        losses: Floats = highs - (highs - lows) * share
        return losses

    def quantile(self, tail: float) -> float:
        return float(self.quantiles(np.array([tail]))[0])

    def value(self, measure: measures.Measure) -> float:
        if isinstance(measure, measures.ValueAtRisk):
            return self.quantile(tail_of(measure.level))
        return self.distorted_mean(self._distortion(measure))

    def distorted_mean(self, distortion: Distortion) -> float:
        # With the kinks as further ends of intervals, a piecewise linear distortion is integrated exactly.
        kinks = np.sort(distortion.kinks)
        at, losses = self._interval_at(kinks).astype(np.int64), self.quantiles(kinks)
        highs, lows = np.insert(self._ends[0], at + 1, losses), np.insert(self._ends[1], at, losses)
        tails = np.insert(self.tails, at + 1, np.maximum(kinks, self.tails[at]))
        return float((np.diff(distortion.value(tails, HOST)) * (highs + lows)).sum() / 2)

    def weights(self, measure: measures.Measure) -> Floats:
        if isinstance(measure, measures.ValueAtRisk):
            cumulative = np.clip(self.tails, *self._band(tail_of(measure.level)))
        else:
            cumulative = self._distortion(measure).value(self.tails, HOST)
        weights = self._share_out(np.maximum(np.diff(cumulative), 0.0))
        return weights / float(weights.sum())

    def _distortion(self, measure: measures.Measure) -> Distortion:
        if isinstance(measure, measures.TailConditionalExpectation):
            least = self.quantile(tail := tail_of(measure.level)) - 3 * self.resolution
            return PiecewiseLinear.shortfall(min(max(self.exceedance(least), tail), 1.0))
        return distortion_of(measure)

    def _beyond(self, loss: float) -> Floats:
        """Returns the share of each interval that exceeds the loss."""
        widths = self.highs - self.lows
        is_atom = widths < 3 * self.resolution
        shares = np.clip((self.highs - loss) / np.where(is_atom, 1.0, widths), 0, 1)
        return np.where(is_atom, self.lows > loss + self.resolution, shares)

    def exceedance(self, loss: float) -> float:
        return min(float((np.diff(self.tails) * self._beyond(loss)).sum()), 1.0)

    def tranche_loss(self, attachment: float, detachment: float) -> float:
        above = self._beyond(detachment)
        inside = self._beyond(attachment) - above
        middles = (
            np.clip(self.highs, attachment, detachment) + np.clip(self.lows, attachment, detachment)
        ) / 2
        losses = inside * (middles - attachment) + above * (detachment - attachment)
        return float((np.diff(self.tails) * losses).sum())

    def distribution(self) -> Distribution:
        at = np.flatnonzero(np.diff(self.tails) > 0)
        if len(at) > len(_SHOWN_TAILS):
            at = np.unique(self._interval_at(_SHOWN_TAILS).astype(np.int64))
        losses, first = np.unique(self._ends[0][at], return_index=True)
        return Distribution(losses=losses.tolist(), exceedance=self.tails[at][first].tolist())


class Atoms(IntervalDistribution):
    """A distribution on atoms.

    If they only sample a continuous law, VaR is averaged over this `spread` of its tail probability.
    """

    def __init__(self, losses: Floats, masses: Floats, spread: float = 0.0) -> None:
        self.resolution = _ROUNDING * float(np.abs(losses).max()) or 1e-300
        self._sample = sample = Sample(HOST, losses, masses, tie_tolerance=self.resolution)
        self.highs = self.lows = sample.losses
        self.tails, self._spread = sample.exceedance, spread

    def value(self, measure: measures.Measure) -> float:
        if self._spread and isinstance(measure, measures.ValueAtRisk):
            weights = np.diff(np.clip(self.tails, *self._band(tail_of(measure.level))))
            return float((weights * self.highs).sum() / weights.sum())
        return super().value(measure)

    def _share_out(self, weights: Floats) -> Floats:
        shares = np.zeros(self._sample.scenario_count)
        shares[self._sample.order] = self._sample.share_out(0, weights).values
        return shares

    def _band(self, tail: float) -> tuple[float, float]:
        at = int(self._interval_at(tail))
        half = self._spread * min(tail, 1 - tail)
        if self.tails[at + 1] - self.tails[at] > max(tail, half) * bool(half):
            return self.tails[at], self.tails[at + 1]
        return tail - half, tail + half


class Pieces(IntervalDistribution):
    def __init__(self, lows: Floats, highs: Floats, masses: Floats, resolution: float | None = None) -> None:
        self.resolution = resolution or resolution_of(lows, highs)
        lack = np.maximum(self.resolution - (highs - lows), 0) / 2
        lows, highs = lows - lack, highs + lack
        self._densities = masses / (highs - lows)
        ends, place = np.unique(-np.concatenate([highs, lows]), return_inverse=True)
        self._tops, self._bottoms = place.reshape(2, -1)
        self.highs, self.lows = -ends[:-1], -ends[1:]
        # Summed from the top, so that small tails keep their digits.
        changes = np.bincount(place, np.concatenate([self._densities, -self._densities]))
        is_open = np.cumsum(np.bincount(place, np.concatenate([masses > 0, -1.0 * (masses > 0)])))[:-1] > 0
        tails = np.cumsum(np.maximum(np.cumsum(changes)[:-1], 0) * is_open * np.diff(ends))
        self.tails = np.append(0.0, tails / tails[-1])

    def _share_out(self, weights: Floats) -> Floats:
        masses = np.diff(self.tails)
        slopes = np.divide(weights, masses, out=np.zeros(len(masses)), where=masses > 0)
        areas = np.append(np.cumsum((slopes * (self.highs - self.lows))[::-1])[::-1], 0.0)
        shares: Floats = self._densities * (areas[self._tops] - areas[self._bottoms])
        return shares

    def _band(self, tail: float) -> tuple[float, float]:
        # About as wide as a piece, which interpolates between neighbouring pieces.
        at = int(self._interval_at(tail))
        low, high = self.tails[at], self.tails[at + 1]
        if self.highs[at] - self.lows[at] < 3 * self.resolution:
            return low, high
        covering = self._densities * ((self._tops <= at) & (at < self._bottoms))
        width = (covering * (self.highs[self._tops] - self.lows[self._bottoms - 1])).sum()
        half = min(float(width) / 2, 0.05 * tail, 0.05 * (1 - tail))
        return tail - half, tail + half
