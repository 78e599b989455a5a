"""The error of rounding losses to a lattice, and of taking continuous losses in steps.

It comes from a second law, with twice the unit and twice the steps. Both laws can miss the same detail, so
each figure also allows for what lies within a step of where it reads the law.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailcast.backend.loss_terms import ABSENT
from tailcast.measures.distortions import Distortion, PiecewiseLinear, distortion_of, tail_of
from tailcast.methods.analytic.distributions import IntervalDistribution
from tailcast.methods.analytic.lattice import Kinds, Lattice
from tailcast.methods.analytic.pools import ObligorPools
from tailcast.methods.analytic.readings import Reading
from tailcast.numerics.arrays import HOST, Array, Floats
from tailcast_schemas import measures

# Twice the unit at least doubles the variance of rounding, and near an atom the error follows its root.
_SAFETY = 1 / (math.sqrt(2) - 1)
_MOST_WIDTHS = 2  # that merged atoms add to an ES; where rounding adds more, the second law shows it
_NEAR = 3  # widths within which rounding may have carried a loss past the atom of no loss


def _curved_obligors(book: ObligorPools) -> list[Array]:
    """Returns whether each obligor has a continuous loss, block by block."""
    terms = book.portfolio.book.terms
    is_curved = np.bincount(terms.position, terms.curve != ABSENT, book.position_count)
    return [np.bincount(block.member_obligor, is_curved[block.member_position]) > 0 for block in book.blocks]


def largest_step(book: ObligorPools) -> float:
    """Returns the largest step between neighbouring states of a continuous loss, or 0.

    A lone large step is a true jump.
    """
    found = 0.0
    for block, is_curved in zip(book.blocks, _curved_obligors(book), strict=True):
        sizes = block.sizes * is_curved
        shapes = block.shapes.reshape(len(block.cuts.laws) + 1, -1, block.shapes.shape[1])
        for along in (shapes, shapes.swapaxes(0, 1)):
            steps = np.abs(np.diff(along, axis=0))
            largest = np.minimum(steps[1:], steps[:-1]).max(axis=(0, 1), initial=0)
            found = max(found, float((largest[block.pool] * sizes).max()))
    return found if book.is_real(np.array(found)) else 0.0


class Frequencies(NamedTuple):
    of_states: list[Floats]  # by block, states by obligors: how often each is expected to occur
    quiet: float  # the probability that no obligor loses or gains anything


class _Rounding:
    """How far the roundings of many obligors, added up, carry a loss from its atom."""

    def __init__(self, book: ObligorPools, lattice: Lattice, frequencies: Frequencies) -> None:
        sizes, gaps, rates, variance = [], [], [], 0.0
        for block, each, is_curved in zip(
            book.blocks, frequencies.of_states, _curved_obligors(book), strict=True
        ):
            kinds = Kinds(block, lattice.separate)
            losses = (kinds.losses * ~kinds.is_separate)[:, kinds.of_obligor]
            part = lattice.steps(losses).part
            variance += float((each * part * (1 - part)).sum()) * lattice.unit**2
            is_event = book.is_real(losses)
            sizes.append(np.abs(losses[is_event]))
            # A continuous loss leaves no gaps between atoms, except where it is flat.
            is_flat = ~book.is_real(
                np.diff(losses, axis=0, append=losses[-2:-1] if len(losses) > 1 else losses)
            )
            gaps.append(np.abs(losses * (is_flat | ~is_curved))[is_event])
            rates.append(each[is_event])
        size, gap, rate = map(np.concatenate, (sizes, gaps, rates))
        self._mean, self._variance = float(book.expected_losses.sum()), variance
        self._gross, self._gap = float(size @ rate) or math.inf, 0.0
        if size.size:
            # Where events are many, atoms lie no further apart than the size of the smallest tenth of them.
            order = np.argsort(gap)
            self._gap = float(gap[order[np.searchsorted(np.cumsum(rate[order]), rate.sum() / 10)]])

    def spread(self, losses: Floats | float) -> Array:
        """Returns two standard deviations of the rounding at each loss.

        The number of events, and so the variance, grows with the loss.
        """
        variances = self._variance * (1 + np.abs(losses - self._mean) / self._gross)
        return np.minimum(2 * np.sqrt(variances), self._gap)


class LatticeError:
    def __init__(
        self,
        book: ObligorPools,
        law: IntervalDistribution,
        coarser: IntervalDistribution,
        lattice: Lattice,
        frequencies: Frequencies,
    ) -> None:
        self._law, self._coarser, self._quiet = law, coarser, frequencies.quiet
        self._unit = 0.0 if lattice.holds(book) else lattice.unit
        self._rounding = _Rounding(book, lattice, frequencies)
        self._step, self._certain = largest_step(book), float(book.constants.sum())
        masses = np.diff(law.tails)
        self._losses, self._masses = law.highs[masses > 0][::-1], masses[masses > 0][::-1]

    def of_measure(self, measure: measures.Measure) -> float:
        if isinstance(measure, measures.ValueAtRisk):
            return self._of_quantile(tail_of(measure.level))
        if isinstance(measure, measures.TailConditionalExpectation):
            return self._of_tail_expectation(measure)
        return self._of_distortion(distortion_of(measure))

    def of_reading(self, reading: Reading) -> float:
        change = _SAFETY * abs(reading(self._coarser) - reading(self._law))
        blurs = (reading.blur(width := self._width(end), self._movable(end, width)) for end in reading)
        return float(max(change, *blurs))

    def _of_quantile(self, tail: float) -> float:
        low, high = self._quiet_tails
        if low <= tail < high:
            return 0.0
        value = self._law.quantile(tail)
        change = _SAFETY * abs(self._coarser.quantile(tail) - value)
        return max(change, self._width(value) + self._of_distortion(PiecewiseLinear.shortfall(tail)))

    def _of_distortion(self, distortion: Distortion) -> float:
        """Bounds the lattice's error in a distortion measure.

        The measure is a mixture of the ES beyond each atom, and rounding raises each of those. It does so by
        at most a quarter of its width times the mass that it carries past that ES's threshold, over the
        tail's probability.
        """
        change = _SAFETY * abs(
            self._coarser.distorted_mean(distortion) - self._law.distorted_mean(distortion)
        )
        if not self._unit:
            return change
        tails = np.unique(self._law.tails)  # worst first, and between atoms
        slopes = np.diff(distortion.value(tails, HOST)) / np.diff(tails)
        widths = 1.001 * self._unit + self._rounding.spread(self._losses)
        near, widths = self._movable(self._losses, widths)[::-1], widths[::-1]
        carried = np.minimum(np.maximum(near[1:], near[:-1]) / 4, _MOST_WIDTHS * tails[1:-1]) * widths[1:]
        return max(change, -float(np.diff(slopes) @ carried))

    def _of_tail_expectation(self, measure: measures.TailConditionalExpectation) -> float:
        """Bounds the lattice's error in TCE.

        TCE is ES at the probability of a loss of VaR or more, and the lattice merges and splits atoms.
        """
        law, tail = self._law, tail_of(measure.level)
        quantile, width = law.quantile(tail), self._of_quantile(tail)
        if width:
            least, most = tail, law.exceedance(quantile - 2 * width - 3 * law.resolution)
        else:
            least = max(tail, self._quiet_tails[1])
            most = law.exceedance(quantile - _NEAR * self._unit - 3 * law.resolution)
        ends = (
            law.distorted_mean(PiecewiseLinear.shortfall(min(max(each, tail), 1.0))) for each in (least, most)
        )
        value = law.value(measure)
        return max(abs(end - value) for end in ends) + self._of_distortion(
            PiecewiseLinear.shortfall(min(least, 1.0))
        )

    @cached_property
    def _quiet_tails(self) -> tuple[float, float]:
        """The tail probabilities whose quantile is surely the atom of no loss, which is never moved."""
        law, near = self._law, _NEAR * self._width(self._certain) + 3 * self._law.resolution
        lowest, highest = self._losses[[0, -1]] - self._certain
        above = law.exceedance(self._certain - near) - self._quiet if highest > law.resolution else 0.0
        at_least = law.exceedance(self._certain + near) + self._quiet if lowest < -law.resolution else 1.0
        return above, at_least

    def _width(self, loss: float) -> float:
        """Returns how far a loss near this one may lie from its place: by rounding, or by the steps there."""
        at = int(np.searchsorted(self._losses, loss))
        gap = np.diff(self._losses[max(at - 3, 0) : at + 3]).max(initial=0)
        return max(self._unit + float(self._rounding.spread(loss)), min(self._step, float(gap)))

    @cached_property
    def _movable_tails(self) -> Floats:
        """The probability from each atom up, apart from that of no loss."""
        masses, at = self._masses.copy(), np.abs(self._losses - self._certain).argmin()
        masses[at] = max(masses[at] - self._quiet, 0.0)
        return np.append(np.cumsum(masses[::-1])[::-1], 0.0)

    def _movable(self, losses: Floats | float, width: Floats | float) -> Array:
        """Returns the probability within this width of each loss that may be out of place."""
        first = np.searchsorted(self._losses, losses - width)
        stop = np.searchsorted(self._losses, losses + width, side="right")
        return self._movable_tails[first] - self._movable_tails[stop]
