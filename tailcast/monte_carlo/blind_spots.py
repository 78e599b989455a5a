"""Widens standard errors by what a sample cannot show: rare losses, and weight beyond its worst scenario."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from api_schemas import measures
from tailcast.arrays import HOST, Floats, Ints
from tailcast.measures.catalogue import estimate, normalising_ratio
from tailcast.measures.distortions import distortion_of
from tailcast.measures.distribution import distribution_of
from tailcast.measures.estimate import Estimate
from tailcast.measures.heavy_tails import TailIndex
from tailcast.measures.sample import Sample
from tailcast.monte_carlo.rare_losses import OFTEN, RareLosses

_TIERS = (0, 1, 4, OFTEN)  # expected counts, from the largest rare loss down
_AMOUNT_STEP = math.log(1.4)
_DEEPEST_TABULATED = 1e-16
_DEPTHS = np.linspace(0, 500, 1001)  # logarithms of how much rarer


class BlindSpots:
    def __init__(self, sample: Sample, rare: RareLosses, index: TailIndex) -> None:
        self._sample, self._rare, self._index = sample, rare, index

    def widen(self, measure: measures.Measure, found: Estimate) -> Estimate:
        if isinstance(measure, measures.ValueAtRisk):  # a quantile does not feel how large a loss is
            return found
        missing, *seldom = self._rare_errors(measure) or [0.0]
        beyond = abs(normalising_ratio(measure)) * self._beyond_the_worst(measure)
        error = math.hypot(max(found.std_error, math.hypot(*seldom)), missing, beyond)
        added = (error - found.std_error) * self._sample.critical_value
        interval = found.interval[0] - added, found.interval[1] + added
        return found._replace(std_error=error, interval=interval, blind_error=error - found.std_error)

    def contribution_errors(self, measure: measures.Measure, rare: RareLosses, groups: int) -> Floats:
        """The least error that each group's own rare losses leave in its contribution."""
        rare = RareLosses._make(column[rare.counts < OFTEN] for column in rare)
        if not rare.owners.size or isinstance(measure, measures.ValueAtRisk):
            return np.zeros(groups)
        amounts, place = _binned(rare.amounts, rare.probabilities)
        effects = np.abs(rare.probabilities * rare.amounts * self._density_after(measure, amounts)[place])
        spread = np.sqrt(np.bincount(rare.owners, effects**2 / rare.counts, groups))
        return np.minimum(spread, np.bincount(rare.owners, effects, groups))

    @cached_property
    def _outline(self) -> tuple[Floats, Floats]:
        """The sample's losses and their probabilities, in a few hundred rising points."""
        shown = distribution_of(self._sample)
        return np.array(shown.losses), -np.diff(shown.exceedance, prepend=1.0)

    @cached_property
    def _laws(self) -> tuple[float, list[tuple[Sample, float]]]:
        """A unit of money, and in it the outline alone and with each tier's losses added independently."""
        (losses, masses), rare = self._outline, self._rare
        unit = float(np.abs(losses).max() + np.abs(rare.amounts).max())
        order = np.lexsort((rare.probabilities, rare.amounts, -np.abs(rare.amounts)))
        amounts, probabilities, counts = rare.amounts[order], rare.probabilities[order], rare.counts[order]
        reached = np.cumsum(np.append(0, counts))
        laws = [(Sample(HOST, np.repeat(losses / unit, 2), np.repeat(masses, 2)), 0.0)]
        for low, high in pairwise(_TIERS):
            inside = np.diff(np.clip(reached, low, high))
            if (chosen := np.flatnonzero(inside)).size:
                shares = (probabilities * inside / counts)[chosen]
                added, place = _binned(amounts[chosen], shares)
                chances = np.bincount(place, shares) / max(1, 2 * shares.sum())
                outcomes = np.add.outer(np.append(0, added), losses).ravel() / unit
                weights = np.outer(np.append(1 - chances.sum(), chances), masses).ravel()
                laws.append((Sample(HOST, outcomes, weights), float(inside.sum())))
        return unit, laws

    def _rare_errors(self, measure: measures.Measure) -> list[float]:
        """For each tier, Poisson's error in what it adds; or all that it adds, if it may well not come up."""
        if not self._rare.owners.size:
            return []
        if isinstance(measure, measures.TailConditionalExpectation):  # or the outline's steps would be felt
            measure = measures.ExpectedShortfall(level=measure.level, normalized=measure.normalized)
        unit, laws = self._laws
        base, *values = (estimate(measure, law, 0.0).value for law, _ in laws)
        tiers = zip(values, laws[1:], strict=True)
        return [unit * abs(value - base) / math.sqrt(max(count, 1)) for value, (_, count) in tiers]

    def _density_after(self, measure: measures.Measure, amounts: Floats) -> Floats:
        """The measure's mean weight per probability, in scenarios to which each amount is added."""
        losses, masses = self._outline
        if isinstance(measure, measures.Std | measures.GaussianValueAtRisk):
            std = math.sqrt((masses * (losses - (masses * losses).sum()) ** 2).sum())
            return amounts / (std or math.inf)
        at_least = np.append(np.cumsum(masses[::-1])[::-1], 0)
        tails = at_least[np.searchsorted(losses, np.add.outer(amounts, losses))]
        tails = np.clip(tails, 1 / self._sample.scenario_count, 1 - 1e-9)
        densities: Floats = (distortion_of(measure).slope(tails, HOST) * masses).sum(axis=1)
        return densities

    def _beyond_the_worst(self, measure: measures.Measure) -> float:
        """What the weight beyond the worst scenario would add, if losses rose on as they do near it."""
        sample, distortion = self._sample, distortion_of(measure)
        deepest = float(sample.exceedance[1])
        is_plateau = int(sample.starts[1]) > 2 and deepest > 100 * _DEEPEST_TABULATED
        if not distortion.is_curved or is_plateau:
            return 0.0
        deepest = max(deepest, _DEEPEST_TABULATED)
        rise = float(sample.losses[sample.atom_at(deepest / 2)] - sample.losses[sample.atom_at(10 * deepest)])
        weights = distortion.value(deepest * np.exp(-_DEPTHS), HOST) * np.exp(_DEPTHS / self._index.loss)
        return rise / math.log(10) * float(np.trapezoid(weights, _DEPTHS))


def _binned(amounts: Floats, probabilities: Floats) -> tuple[Floats, Ints]:
    """The mean of each class of like amounts, and each amount's class."""
    classes = np.floor(np.log(np.abs(amounts)) / _AMOUNT_STEP) * 2 + (amounts < 0)
    place = np.unique(classes, return_inverse=True)[1]
    return np.bincount(place, probabilities * amounts) / np.bincount(place, probabilities), place
