"""Widens standard errors by what a sample cannot show: rare losses, and weight beyond its worst scenario."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from tailcast.measures.catalogue import estimate, normalising_ratio
from tailcast.measures.distortions import distortion_of, tail_of
from tailcast.measures.distribution import distribution_of
from tailcast.measures.estimate import Estimate
from tailcast.measures.heavy_tails import TailIndex
from tailcast.measures.quantile import Threshold
from tailcast.measures.sample import Sample
from tailcast.methods.monte_carlo.few_events import few_events_error
from tailcast.methods.monte_carlo.preview import Preview
from tailcast.methods.monte_carlo.rare_losses import OFTEN, RareLosses, joint_losses, largest_loss
from tailcast.numerics.arrays import HOST, Floats, Ints
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast_schemas import measures

_TIERS = (0, 1, 4, OFTEN)  # expected counts, from the largest rare loss down
_AMOUNT_STEP = math.log(1.4)
_DEEPEST_TABULATED = 1e-16
_WORST_STEPS = 4  # atoms, whose least gap stands for the next one
_DEPTHS = np.linspace(0, 500, 1001)  # logarithms of how much rarer


class UnsampledError:
    def __init__(
        self, sample: Sample, rare: RareLosses, index: TailIndex, ceiling: float | None = None
    ) -> None:
        """`ceiling` bounds the loss. Without it there is no allowance for few events."""
        self._sample, self._rare, self._index, self._ceiling = sample, rare.seldom(), index, ceiling

    @classmethod
    def of(
        cls, portfolio: CompiledPortfolio, sample: Sample, rare: RareLosses, draws: Callable[[], Preview]
    ) -> "UnsampledError":
        """Builds the allowance from the book's single rare losses, and some of the run's scenarios."""
        if portfolio.sampler.supplied.weights.size:  # the rows take every value that the factors can
            return cls(sample, rare, portfolio.tail_index)
        joint = joint_losses(portfolio, sample.scenario_count, draws)
        rare = RareLosses._make(map(np.concatenate, zip(rare, joint, strict=True)))
        return cls(sample, rare, portfolio.tail_index, largest_loss(portfolio))

    def widen(self, measure: measures.Measure, found: Estimate) -> Estimate:
        if isinstance(measure, measures.ValueAtRisk):
            return self._widen_quantile(tail_of(measure.level), found)
        dilution = self._dilution(measure)
        missing, *seldom = (dilution * each for each in self._rare_errors(measure) or [0.0])
        beyond = abs(normalising_ratio(measure)) * self._beyond_the_worst(measure)
        seen = found.std_error
        if self._ceiling is not None:
            seen = math.hypot(seen, few_events_error(found.deviations, dilution * self._next_step(measure)))
        error = math.hypot(max(seen, math.hypot(*seldom)), missing, beyond)
        added = (error - found.std_error) * self._sample.critical_value
        interval = found.interval[0] - added, found.interval[1] + added
        return found._replace(std_error=error, interval=interval, unsampled_error=error - found.std_error)

    def _widen_quantile(self, tail: float, found: Estimate) -> Estimate:
        high = self._highest_quantile(tail)
        if high <= found.interval[1]:
            return found
        error = max(found.std_error, (high - found.value) / self._sample.critical_value)
        return found._replace(
            std_error=error, interval=(found.interval[0], high), unsampled_error=error - found.std_error
        )

    def _highest_quantile(self, tail: float) -> float:
        """Returns the highest value that the rare losses could give the quantile.

        A quantile feels only how likely rare losses are to pass it, so they widen that probability.
        """
        if not self._rare.owners.size:
            return -math.inf
        sample, threshold, (unit, laws) = self._sample, Threshold(self._sample, tail), self._laws
        base, *chances = (float(law.masses[law.losses > threshold.loss / unit].sum()) for law, _ in laws)
        added = np.maximum(np.array(chances) - base, 0)
        missing, *seldom = added / np.sqrt([max(count, 1) for _, count in laws[1:]])
        error = math.hypot(max(threshold.error, math.hypot(*seldom)), missing)
        reach = min(sample.critical_value * error, sample.critical_value * threshold.error + added.sum())
        high = float(sample.losses[sample.atom_at(tail - reach)])
        if reach < tail:
            return high
        # The quantile may be a loss that the sample does not hold, on top of an ordinary one.
        (losses, masses), order = self._outline, np.argsort(-self._rare.amounts)
        likely = order[np.cumsum(self._rare.probabilities[order]) > tail / 2]
        return (
            max(high, float(self._rare.amounts[likely[0]] + (losses * masses).sum())) if likely.size else high
        )

    def _dilution(self, measure: measures.Measure) -> float:
        """Returns the multiple that converts ES's allowances to this measure's.

        TCE's allowances are those of ES, but spread over the whole of a tie at VaR if VaR stays there.
        """
        if not isinstance(measure, measures.TailConditionalExpectation):
            return 1.0
        sample, tail = self._sample, tail_of(measure.level)
        atom = sample.atom_at(tail)
        stays = self._highest_quantile(tail) <= float(sample.losses[atom])
        return tail / float(sample.exceedance[atom + 1]) if stays else 1.0

    def _next_step(self, measure: measures.Measure) -> float:
        """Returns what a scenario one step beyond the worst would add, if the worst are tied.

        It is 0 if no more can be lost.
        """
        sample, ties = self._sample, int(self._sample.starts[1])
        if self._ceiling is None or ties == 1 or sample.atom_count == 1:
            return 0.0
        worst = sample.arrays.to_host(sample.losses[:_WORST_STEPS])
        rise = max(min(float(-np.diff(worst).max()), self._ceiling - float(worst[0])), 0.0)
        chance = float((sample.probabilities[:ties] ** 2).sum()) / float(sample.masses[0])
        weight = float(distortion_of(measure).value(np.array([chance]), HOST)[0])
        return abs(normalising_ratio(measure)) * rise * weight

    def contribution_errors(self, measure: measures.Measure, rare: RareLosses, groups: int) -> Floats:
        """Returns the least error that each group's own rare losses leave in its contribution."""
        rare = rare.seldom()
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
        """Returns for each tier Poisson's error in what it adds, or all of that if it may not come up."""
        if not self._rare.owners.size:
            return []
        if isinstance(measure, measures.TailConditionalExpectation):  # or the outline's steps would be felt
            measure = measures.ExpectedShortfall(level=measure.level, normalized=measure.normalized)
        unit, laws = self._laws
        base, *values = (estimate(measure, law, 0.0).value for law, _ in laws)
        tiers = zip(values, laws[1:], strict=True)
        return [unit * abs(value - base) / math.sqrt(max(count, 1)) for value, (_, count) in tiers]

    def _density_after(self, measure: measures.Measure, amounts: Floats) -> Floats:
        """Returns the measure's mean weight per probability, in scenarios to which each amount is added."""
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
        """Returns what the weight beyond the worst scenario would add, if losses rose on as near it."""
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
    """Returns the mean of each class of like amounts, and each amount's class."""
    classes = np.floor(np.log(np.abs(amounts)) / _AMOUNT_STEP) * 2 + (amounts < 0)
    place = np.unique(classes, return_inverse=True)[1]
    return np.bincount(place, probabilities * amounts) / np.bincount(place, probabilities), place
