"""VaR, and the tail conditional expectation that starts at it."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.measures.estimate import Estimate, InfluenceTerm, ThresholdSensitivity, Weighting, around
from tailcast.measures.sample import Sample, Span, count_true, standard_error
from tailcast.numerics.arrays import Array, Floats

FEWEST_WEIGHTED = 20  # scenarios, for a conditional contribution
_HEAVY_ATOM = 0.05  # of a kernel's weight
_MOST_RIVALS = 8
_FAR = 4.0  # standard errors
_COURSE = np.linspace(-1, 1, 41)


class Threshold:
    """Locates a tail probability among the atoms, and says how far off that may be.

    The error of a quantile is read from that of the probability (Woodruff, 1952). This needs no density, and
    holds on discrete laws too.
    """

    def __init__(self, sample: Sample, tail: float) -> None:
        self.sample, self.tail, self.atom = sample, tail, sample.atom_at(tail)
        self.loss = float(sample.losses[self.atom])
        self.deviations = self._probability_deviations()
        self.error = float(standard_error(self.deviations))

    def _probability_deviations(self) -> Floats:
        sample, tail = self.sample, self.tail
        edges = [edge for edge in (self.atom, self.atom + 1) if 0 < edge < sample.atom_count]
        variances = {edge: (s := float(sample.exceedance[edge])) * (1 - s) for edge in edges}
        edges = [edge for edge in edges if variances[edge] > 0]
        if not edges:
            return np.zeros(sample.replicate_count)
        # Only an atom's edges can be observed. The nearer one's error is carried over as a binomial's would
        # be.
        edge = min(edges, key=lambda edge: abs(math.log(float(sample.exceedance[edge]) / tail)))
        beyond = Span(0, sample.probabilities[: int(sample.starts[edge])])
        return sample.deviations(beyond) * math.sqrt(tail * (1 - tail) / variances[edge])

    def atoms_within(self, errors: float) -> tuple[int, int]:
        """Returns the worst and the mildest atom within so many standard errors of the threshold."""
        reach = errors * self.error
        return self.sample.atom_at(self.tail - reach), self.sample.atom_at(self.tail + reach)

    def may_jump(self) -> bool:
        """Returns whether a tie nearby is wider than the error, so that the threshold sticks and jumps."""
        worst, mildest = self.atoms_within(_FAR)
        is_tie = self.sample.xp.diff(self.sample.starts[worst : mildest + 2]) > 1
        return count_true(is_tie & (self.sample.masses[worst : mildest + 1] > self.error)) > 0

    def is_on_tie(self) -> bool:
        """Returns whether the atom has scenarios enough for a mean of its own."""
        return _is_enough(self.sample.share_out(self.atom, self.sample.xp.ones(1)))

    def has_wide_interval(self) -> bool:
        """Returns whether the 95% interval holds scenarios enough for a mean of its own."""
        return _is_enough(self.likely_weights())

    def likely_weights(self) -> Span:
        """Returns weights for a mean over the atoms that lie within the threshold's 95% interval."""
        sample, (worst, mildest) = self.sample, self.atoms_within(self.sample.critical_value)
        xp, reach = sample.xp, sample.critical_value * self.error
        weights = xp.diff(
            xp.clip(sample.exceedance[worst : mildest + 2], self.tail - reach, self.tail + reach)
        )
        return sample.share_out(worst, weights / float(weights.sum()) if worst < mildest else xp.ones(1))

    def error_of(self, value_at: Callable[[int], float]) -> float:
        """Returns the standard error of a function of the atom.

        A jump that is only a few errors away counts.
        """
        value = value_at(self.atom)
        return max(
            abs(value_at(atom) - value) / errors
            for errors in (self.sample.critical_value, _FAR)
            for atom in self.atoms_within(errors)
        )

    def error_of_loss(self) -> float:
        """Returns the standard error of the loss at the threshold.

        Without ties, only a single gap counts as a jump: a tail that merely thins out is none.
        """
        losses = self.sample.losses
        if self.may_jump():
            return self.error_of(lambda atom: float(losses[atom]))
        critical, (worst, mildest) = self.sample.critical_value, self.atoms_within(_FAR)
        gap = (
            float((losses[worst:mildest] - losses[worst + 1 : mildest + 1]).max()) if worst < mildest else 0.0
        )
        near = max(abs(float(losses[atom]) - self.loss) for atom in self.atoms_within(critical))
        return max(near / critical, gap / _FAR)

    def sensitivity(self, value_at: Callable[[int], float], own_error: float = 0.0) -> ThresholdSensitivity:
        tails = self.tail + self.sample.critical_value * self.error * _COURSE
        atoms = list(map(self.sample.atom_at, tails.tolist()))
        values = {atom: value_at(atom) for atom in {self.atom, *atoms}}
        shifts = np.array([values[atom] - values[self.atom] for atom in atoms])
        return ThresholdSensitivity(shifts, self.may_jump(), own_error)

    def moves(self, error: float) -> Floats:
        """Returns the replicates' deviations of a figure that rises with the threshold and has this error."""
        return self.deviations * (error / self.error if self.error else 0.0)


def _is_enough(weights: Span) -> bool:
    return float((weights.values**2).sum()) * FEWEST_WEIGHTED <= 1


def effective_scenarios(sample: Sample, weights: Array, reach: float) -> float:
    """Returns Kish's effective count for these weights of the worst atoms.

    An atom that straddles the reach counts only in part: ties do not make a thin tail better known.
    """
    last = len(weights) - 1
    span = sample.share_out(0, weights)
    squares = span.values**2
    cut, mass = int(sample.starts[last]), float(sample.masses[last])
    inside = min(reach - float(sample.exceedance[last]), mass)
    total = float(squares[:cut].sum()) + float(squares[cut:].sum()) * (mass / inside if inside > 0 else 1)
    return sample.effective_count(span, 1 / total)


def _tail_scenarios(threshold: Threshold) -> float:
    sample, tail = threshold.sample, threshold.tail
    weights = sample.xp.diff(sample.xp.minimum(sample.exceedance[: threshold.atom + 2] / tail, 1.0))
    return effective_scenarios(sample, weights, tail)


class Kernel(NamedTuple):
    first_atom: int
    weights: Array  # of atoms; they add up to 1
    bandwidth: float


def kernel_at(threshold: Threshold, tail_scenarios: float) -> Kernel:
    """Returns weights for a mean given that the loss is VaR (Martin, chapter 13).

    Epanechnikov's kernel is laid over the ranks, so that it always finds neighbours. Its heavier side is then
    scaled down until the mean loss is VaR, so that contributions add up with no weight below zero.
    """
    sample, xp, tail = threshold.sample, threshold.sample.xp, threshold.tail
    width = min(tail, 1 - tail) * min(1.0, 2 * tail_scenarios**-0.2)
    first, last = sample.atom_at(tail - width), sample.atom_at(tail + width)
    if first < threshold.atom < last:
        u = xp.clip((sample.exceedance[first : last + 2] - tail) / width, -1.0, 1.0)
        weights = xp.maximum(xp.diff(u * (3 - u * u)) / 4, 0.0)
        centre = threshold.atom - first
        moments = weights * (sample.losses[first : last + 1] - threshold.loss)
        above, below = float(moments[:centre].sum()), -float(moments[centre + 1 :].sum())
        if float(weights[centre]) < 0.5 and min(above, below) > 0:
            weights[:centre] *= min(1.0, below / above)
            weights[centre + 1 :] *= min(1.0, above / below)
            bandwidth = float(sample.losses[first] - sample.losses[last]) / 2
            return Kernel(first, weights / float(weights.sum()), bandwidth)
    return Kernel(threshold.atom, xp.ones(1), 0.0)  # the atom has scenarios enough of its own


def kernel_weights(threshold: Threshold) -> Span:
    kernel = kernel_at(threshold, _tail_scenarios(threshold))
    return threshold.sample.share_out(kernel.first_atom, kernel.weights)


def value_at_risk(sample: Sample, tail: float) -> Estimate:
    threshold = Threshold(sample, tail)
    worst, mildest = threshold.atoms_within(sample.critical_value)
    error = threshold.error_of_loss()
    tail_scenarios = _tail_scenarios(threshold)

    def weighting() -> Weighting:
        kernel = kernel_at(threshold, tail_scenarios)
        weights = sample.share_out(kernel.first_atom, kernel.weights)
        excess = sample.losses[sample.atom_of[weights.ranks]] - threshold.loss
        # A contribution moves with the loss, by its slope, as far as the kernel's mean loss misses true VaR.
        misses = sample.by_replicate(Span(weights.first, weights.values * excess)) - threshold.moves(error)
        first, last = threshold.atoms_within(_FAR)
        first, last = min(first, kernel.first_atom), max(last, kernel.first_atom + len(kernel.weights) - 1)
        influences = [InfluenceTerm(_slope_weights(sample, first, last), misses)] if first < last else []
        return Weighting(weights, sample.by_replicate(weights), influences, bandwidth=kernel.bandwidth)

    def conditional_weighting() -> Weighting | None:
        kernel, rivals = kernel_at(threshold, tail_scenarios), range(worst, mildest + 1)
        is_tie = sample.xp.diff(sample.starts[kernel.first_atom :][: len(kernel.weights) + 1]) > 1
        if kernel.bandwidth and not count_true(is_tie & (kernel.weights > _HEAVY_ATOM)):
            return weighting()
        if len(rivals) > _MOST_RIVALS or not threshold.is_on_tie():
            return None
        own, *others = (
            sample.share_out(atom, sample.xp.ones(1)) for atom in dict.fromkeys([threshold.atom, *rivals])
        )
        return Weighting.with_rivals(sample, own, others)._replace(bandwidth=0.0)

    interval = float(sample.losses[mildest]), float(sample.losses[worst])
    sensitivity = partial(threshold.sensitivity, lambda atom: float(sample.losses[atom]))
    return Estimate(
        value=threshold.loss,
        std_error=error,
        interval=interval,
        tail_scenarios=tail_scenarios,
        weighting=weighting,
        conditional_weighting=conditional_weighting,
        deviations=threshold.moves(error),
        sensitivity=sensitivity,
    )


def _slope_weights(sample: Sample, first: int, last: int) -> Span:
    """Returns weights that regress a position's loss on the portfolio's, over these atoms."""
    masses, losses = sample.masses[first : last + 1], sample.losses[first : last + 1] - sample.losses[last]
    centred = losses - float((masses * losses).sum() / masses.sum())
    return sample.per_probability(first, centred / (float((masses * centred**2).sum()) or 1.0))


def tail_conditional_expectation(sample: Sample, tail: float) -> Estimate:
    threshold = Threshold(sample, tail)

    def mean_from(atom: int) -> float:
        checkpoint()
        excess = sample.losses[: atom + 1] - sample.losses[atom]
        return float(
            sample.losses[atom] + (sample.masses[: atom + 1] * excess).sum() / sample.exceedance[atom + 1]
        )

    def deviations_from(atom: int) -> Floats:
        excess = sample.losses[: atom + 1] - mean_from(atom)
        return sample.by_replicate(sample.per_probability(0, excess / float(sample.exceedance[atom + 1])))

    def farthest_from(atom: int) -> float:
        """Returns the far end of the mean's own interval, after a jump to this atom."""
        side = (atom < threshold.atom) - (atom > threshold.atom)
        return mean_from(atom) + side * sample.critical_value * float(standard_error(deviations_from(atom)))

    value, atoms = mean_from(threshold.atom), threshold.atom + 1
    mass, within = float(sample.exceedance[atoms]), deviations_from(threshold.atom)
    own_error = float(standard_error(within))
    if may_jump := threshold.may_jump():
        # A jump carries the whole interval along.
        threshold_error = threshold.error_of(mean_from)
        worst, mildest = threshold.atoms_within(sample.critical_value)
        error, half = own_error + threshold_error, sample.critical_value * own_error
        interval = (
            min(mean_from(mildest) - half, farthest_from(mildest)),
            max(mean_from(worst) + half, farthest_from(worst)),
        )
    else:
        threshold_error = (value - threshold.loss) / mass * threshold.error
        error = float(standard_error(within + threshold.moves(threshold_error)))
        interval = around(value, error, sample.critical_value)

    def weighting() -> Weighting:
        weights = Span(0, sample.probabilities[: int(sample.starts[atoms])] / mass)
        # Moving the threshold trades a contribution's mean at the edge for its mean over the tail.
        first, last = threshold.atoms_within(_FAR)
        gap = max(value - threshold.loss, float(sample.losses[first] - sample.losses[last]))
        moves = threshold.moves(threshold_error / gap if gap > 0 else 0.0)
        edge = kernel_weights(threshold)
        if first < last and edge.first == int(sample.starts[threshold.atom]):
            masses = sample.masses[first : last + 1]
            edge = sample.share_out(first, masses / float(masses.sum()))
        normaliser, above = sample.by_replicate(weights) - moves, sample.xp.full(atoms, 1 / mass)
        return Weighting(weights, normaliser, [InfluenceTerm(edge, moves)], above=above)

    def conditional_weighting() -> Weighting:
        if not may_jump:
            return weighting()
        own, *others = (
            Span(0, sample.probabilities[: int(sample.starts[atom + 1])] / float(sample.exceedance[atom + 1]))
            for atom in dict.fromkeys([threshold.atom, *threshold.atoms_within(sample.critical_value)])
        )
        return Weighting.with_rivals(sample, own, others)._replace(above=sample.xp.full(atoms, 1 / mass))

    deviations = within + threshold.moves(threshold_error)
    sensitivity = partial(threshold.sensitivity, farthest_from if may_jump else mean_from, own_error)
    return Estimate(
        value=value,
        std_error=error,
        interval=interval,
        tail_scenarios=_tail_scenarios(threshold),
        weighting=weighting,
        conditional_weighting=conditional_weighting,
        deviations=deviations,
        sensitivity=sensitivity,
    )
