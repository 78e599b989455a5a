"""The cumulant generating function `K` of a sum of independent obligors, and its derivatives."""

from typing import Any, NamedTuple

from tailcast.arrays import Array

_TINY = 1e-300  # stands for a probability of 0, so that logarithms stay finite
_LARGEST_EXPONENT = 600.0


class Kinds(NamedTuple):
    """Obligors that are alike in pool and size, on the device."""

    pool: Array
    losses: Array  # states by kinds
    counts: Array


class Tilted(NamedTuple):
    """Each kind's law, weighted by `exp(s * loss)`. The first axis runs over values of `s`."""

    probabilities: Array
    deviations: Array  # of each state's loss from the mean
    logs: Array
    means: Array
    variances: Array


def tilt(kinds: Kinds, probabilities: Array, s: Array, xp: Any) -> Tilted:
    exponents = s[:, None, None] * kinds.losses
    top = xp.maximum(s[:, None] * kinds.losses.max(axis=0), s[:, None] * kinds.losses.min(axis=0))
    tilted = probabilities * xp.exp(xp.maximum(exponents - top[:, None], -_LARGEST_EXPONENT))
    totals = tilted.sum(axis=1)
    tilted /= totals[:, None]
    means = (tilted * kinds.losses).sum(axis=1)
    deviations = kinds.losses - means[:, None]
    variances = (tilted * deviations * deviations).sum(axis=1)
    return Tilted(tilted, deviations, xp.log(totals) + top, means, variances)


def of_kinds(kinds: Kinds, states: Array, xp: Any) -> Array:
    """From the pools' probabilities to the kinds'."""
    return xp.maximum(xp.take(states, kinds.pool, axis=2), _TINY)


class Cumulants:
    """For some nodes: `K` and its first three derivatives, at rows of `s` with one value for each node."""

    def __init__(self, kinds: Kinds, states: Array, xp: Any) -> None:
        self._kinds, self._xp = kinds, xp
        self._probabilities = probabilities = of_kinds(kinds, states, xp)
        if len(kinds.losses) == 2:
            logs = xp.log(probabilities)
            self._log_odds, self._base = logs[:, 0] - logs[:, 1], logs[:, 1] @ kinds.counts

    def at(self, s: Array) -> Array:
        if len(self._kinds.losses) == 2:
            return self._of_two_states(s)
        xp, counts, rows = self._xp, self._kinds.counts, []
        for row in s:
            tilted = tilt(self._kinds, self._probabilities, row, xp)
            thirds = (tilted.probabilities * tilted.deviations * tilted.deviations * tilted.deviations).sum(
                axis=1
            )
            rows.append(
                xp.stack([each @ counts for each in (tilted.logs, tilted.means, tilted.variances, thirds)])
            )
        return xp.stack(rows, axis=1)

    def _of_two_states(self, s: Array) -> Array:
        """Loans, in a third of the operations."""
        xp, (_, losses, counts) = self._xp, self._kinds
        gaps, certain = losses[0] - losses[1], losses[1] @ counts
        log_odds = s[:, :, None] * gaps + self._log_odds
        odds = xp.exp(xp.clip(log_odds, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        logs = xp.maximum(xp.log1p(odds), log_odds) @ counts + self._base + s * certain
        survival = 1 / (1 + odds)
        odds *= survival
        means = odds @ (counts * gaps) + certain
        spread = odds * survival
        survival -= odds
        survival *= spread
        squares = counts * gaps * gaps
        return xp.stack([logs, means, spread @ squares, survival @ (squares * gaps)])

    def log_probabilities_of_ends(self) -> Array:
        """Of the least sum and of the greatest."""
        xp, losses = self._xp, self._kinds.losses
        ends = [losses == losses.min(axis=0), losses == losses.max(axis=0)]
        return xp.stack(
            [xp.log((self._probabilities * end).sum(axis=1)) @ self._kinds.counts for end in ends]
        )
