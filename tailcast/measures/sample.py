"""Scenarios, sorted into the law of the loss."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from tailcast.backend.streams import REPLICATES
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, ArrayLibrary, Floats, Ints

# A cumulative probability this close to a level is on it: 95 weights of 0.01 do reach 95%.
RANK_TOLERANCE = 1e-12
_TINY = 1e-300


class Span(NamedTuple):
    """A number for each scenario from rank `first` on, as far as the values go, and 0 for the others."""

    first: int
    values: Array

    @property
    def ranks(self) -> slice:
        return slice(self.first, self.first + len(self.values))


class Replicates(NamedTuple):
    """Groups the scenarios into independent units.

    Scenario `s` belongs to independent unit `s // run % independent`. Usually each is its own.
    """

    independent: int
    run: int = 1


def count_true(mask: Array) -> int:
    """Counts the true entries of a mask on any device.

    CuPy ships sums of integers compiled, whereas `any` and sums of booleans take seconds at first use.
    """
    return int(np.count_nonzero(mask) if isinstance(mask, np.ndarray) else mask.astype(np.int64).sum())


def worst_first(losses: Array, xp: Any) -> Array:
    """Returns the scenarios' order by falling loss.

    Ties keep their own order, so it is the same on every backend.
    """
    if xp is not np:
        return xp.argsort(-losses, kind="stable")
    # NumPy sorts 16-bit keys by radix, several times faster than wide ones. Two such passes over a rounded
    # key leave so little out of place that the exact sort takes linear time.
    rounded = (losses.max() - losses).astype(np.float32).view(np.uint32)
    order = np.argsort(rounded.astype(np.uint16), kind="stable")
    checkpoint()
    order = order[np.argsort((rounded >> 16).astype(np.uint16)[order], kind="stable")]
    checkpoint()
    return order[np.argsort(-losses[order], kind="stable")]


class Sample:
    """Weighted scenarios, sorted for the measures to read.

    Scenarios are ranked worst first, and those with equal losses form an atom. Atom `k` has the loss
    `losses[k]`, the probability `masses[k]` and the ranks from `starts[k]` to `starts[k + 1]`.
    `exceedance[k]` is the probability of a greater loss, and ends with an extra 1.
    """

    def __init__(
        self,
        arrays: ArrayLibrary,
        losses: Array,
        weights: Array | None = None,
        *,
        tie_tolerance: float = 0,
        to_currency: Callable[[Array], Array] = lambda units: units * 1.0,
        replicates: Replicates | None = None,
        near_order: Ints | None = None,
    ) -> None:
        """Sorts the scenarios and merges their ties into atoms.

        If given, `near_order` is the order, on the host, of losses of which most are the same. It saves time.
        It saves time.
        """
        self.arrays, self.xp = arrays, arrays.xp
        xp = self.xp
        self.scenario_count = len(losses)
        if near_order is not None and xp is np:
            self.order = near_order[np.argsort(-losses[near_order], kind="stable")]
        else:
            self.order = worst_first(losses, xp)
        checkpoint()
        if weights is not None and not float(weights.min()) > 0:
            self.order = self.order[weights[self.order] > 0]
        ranked, count = losses[self.order], len(self.order)

        is_start = xp.ones(count + 1, dtype=bool)
        is_start[1:-1] = self._are_apart(ranked, tie_tolerance)
        self.starts = xp.flatnonzero(is_start)
        self.atom_of = xp.cumsum(is_start[:-1].astype(np.int64)) - 1
        self.losses = to_currency(ranked[self.starts[:-1]])
        checkpoint()
        if weights is None:
            self.probabilities = xp.full(count, 1 / count)
            self.exceedance, self.masses = self.starts / count, xp.diff(self.starts) / count
        else:
            self._weigh(weights[self.order])

        independent, run = replicates or Replicates(self.scenario_count)
        self._rows = independent if replicates is not None and run == 1 else 0
        self.replicate_count = min(REPLICATES, independent)
        self.replicates = (self.order if replicates is None else self.order // run % independent) & (
            REPLICATES - 1
        )

    def _are_apart(self, ranked: Array, tolerance: float) -> Array:
        return ranked[:-1] - ranked[1:] > tolerance

    def _weigh(self, weights: Array) -> None:
        # Sums of two integer limbs are exact, so the order of a device's scan cannot matter.
        xp, count = self.xp, len(weights)
        limb = 2.0 ** min(62 - count.bit_length(), 52)
        scaled = weights / float(weights.max()) * limb
        high = xp.floor(scaled)
        low = xp.maximum(xp.floor((scaled - high) * limb), 1.0)

        def sums_before_atoms(values: Array) -> Array:
            checkpoint()
            sums = xp.zeros(count + 1, dtype=np.int64)
            sums[1:] = xp.cumsum(values.astype(np.int64))
            return sums[self.starts]

        highs, lows = sums_before_atoms(high), sums_before_atoms(low)
        cumulative = highs + lows / limb
        total = float(cumulative[-1])
        self.probabilities = (high + low / limb) / total
        self.exceedance = cumulative / total
        self.masses = (xp.diff(highs) + xp.diff(lows) / limb) / total

    @property
    def atom_count(self) -> int:
        return len(self.losses)

    def atom_at(self, tail: float) -> int:
        """Returns the lower quantile's atom: the least loss exceeded with probability `tail` or less."""
        bound = self.xp.asarray(np.array([tail * (1 + RANK_TOLERANCE)]))
        found = int(self.xp.searchsorted(self.exceedance, bound, side="right")[0]) - 1
        return min(max(found, 0), self.atom_count - 1)

    def per_probability(self, first_atom: int, densities: Array) -> Span:
        """Returns each scenario's probability times its atom's density, from `first_atom` on."""
        checkpoint()
        first, stop = int(self.starts[first_atom]), int(self.starts[first_atom + len(densities)])
        return Span(first, self.probabilities[first:stop] * densities[self.atom_of[first:stop] - first_atom])

    def share_out(self, first_atom: int, weights: Array) -> Span:
        """Shares each atom's weight among its scenarios, by their probability."""
        return self.per_probability(first_atom, weights / self.masses[first_atom : first_atom + len(weights)])

    def by_replicate(self, span: Span) -> Floats:
        checkpoint()
        xp, replicates = self.xp, self.replicates[span.ranks]
        if xp is np:
            return np.asarray(np.bincount(replicates, span.values, self.replicate_count))
        # CuPy's `bincount` compiles for seconds at first use. Integers add up alike in any order, and a unit
        # of 2^-62 of the whole loses no more digits than a sum of floats does.
        whole = xp.maximum(xp.abs(span.values).sum(), _TINY)
        sums = xp.zeros(self.replicate_count, dtype=np.int64)
        xp.add.at(sums, replicates, xp.rint(span.values / whole * 2.0**62).astype(np.int64))
        return self.arrays.to_host(sums * 2.0**-62 * whole)

    @cached_property
    def replicate_probabilities(self) -> Floats:
        return self.by_replicate(Span(0, self.probabilities))

    def deviations(self, span: Span) -> Floats:
        """Returns each replicate's part in the error of the span's sum, with probabilities normalised."""
        sums = self.by_replicate(span)
        deviations: Floats = sums - sums.sum() * self.replicate_probabilities
        return deviations

    def effective_count(self, span: Span, kish_count: float) -> float:
        """Returns the span's effective number of scenarios. Those that repeat one supplied row count once."""
        if not self._rows:
            return kish_count
        rows = self.arrays.to_host(self.order[span.ranks]) % self._rows
        return min(kish_count, 1 / float((np.bincount(rows, self.arrays.to_host(span.values)) ** 2).sum()))

    @property
    def critical_value(self) -> float:
        """The number of standard errors to either side of a 95% interval."""
        return float(special.stdtrit(self.replicate_count - 1, 0.975))


def standard_error(deviations: Floats) -> Floats:
    """Returns the standard error from the independent replicates' deviations, along the last axis."""
    count = deviations.shape[-1]
    centred = deviations - deviations.mean(axis=-1, keepdims=True)
    errors: Floats = np.sqrt(np.einsum("...b,...b->...", centred, centred) * (count / (count - 1)))
    return errors
