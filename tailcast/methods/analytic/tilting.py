"""The cumulant generating function `K` of a sum of independent obligors, and its derivatives."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from tailcast.numerics.arrays import Array

_TINY = 1e-300  # stands for a probability of 0, so that logarithms stay finite
_LARGEST_EXPONENT = 600.0


class Kinds(NamedTuple):
    """Obligors that are alike in pool and size."""

    pool: Array
    losses: Array  # states by kinds
    counts: Array


class Cumulants(ABC):
    """The cumulant generating function of one block's kinds, at some nodes, on the device."""

    def __init__(self, kinds: Kinds, states: Array, xp: Any) -> None:
        self._kinds, self._xp = kinds, xp
        self._probabilities = xp.maximum(xp.take(states, kinds.pool, axis=2), _TINY)
        self._least, self._most = kinds.losses.min(axis=0), kinds.losses.max(axis=0)

    @abstractmethod
    def at(self, s: Array) -> Array:
        """Returns `K` and its first three derivatives, at rows of `s` that have one value for each node."""

    @abstractmethod
    def gradients(self, node: Array, s: Array, rates: Array, weights: Array) -> tuple[Array, Array]:
        """Returns the derivatives of `rates . (K, K', K'')` at fixed `s`, for each row of weights.

        The weights are on points `(node, s)`. The first are by one obligor's loss in each state, and the
        second by the count of each kind.
        """

    def atoms(self) -> Array:
        """Returns the rows of `KnownAtoms` that run over nodes. Each adds up over blocks."""
        xp, (_, losses, counts), chances = self._xp, self._kinds, self._probabilities
        is_likeliest = chances == chances.max(axis=1)[:, None]
        modes = xp.where(is_likeliest, losses, self._least).max(axis=1)
        ends = ((chances * (losses == end)).sum(axis=1) for end in (self._least, self._most))
        sides = ((chances * side).sum(axis=1) for side in (losses < modes[:, None], losses > modes[:, None]))
        rows = [modes, *(xp.log(end) for end in ends), *(xp.log1p(-side) for side in sides)]
        return xp.stack([row @ counts for row in rows])


def cumulants_of(kinds: Kinds, states: Array, xp: Any) -> Cumulants:
    return (_TwoStates if len(kinds.losses) == 2 else _ManyStates)(kinds, states, xp)


def _by_count(rates: Array, weights: Array, logs: Array, means: Array, variances: Array) -> Array:
    return (weights * rates[0]) @ logs + (weights * rates[1]) @ means + (weights * rates[2]) @ variances


class _ManyStates(Cumulants):
    def _tilted(self, probabilities: Array, s: Array) -> tuple[Array, Array, Array, Array]:
        """Returns each kind's distribution tilted by `exp(s * loss)`, its deviations, `K` and `K'`."""
        xp, losses = self._xp, self._kinds.losses
        top = xp.maximum(s[:, None] * self._most, s[:, None] * self._least)
        tilted = s[:, None, None] * losses - top[:, None]
        tilted = xp.exp(xp.maximum(tilted, -_LARGEST_EXPONENT, out=tilted), out=tilted)
        tilted *= probabilities
        totals = tilted.sum(axis=1)
        tilted *= (1 / totals)[:, None]
        means = (tilted * losses).sum(axis=1)
        return tilted, losses - means[:, None], xp.log(totals) + top, means

    def at(self, s: Array) -> Array:
        rows = []
        for row in s:
            powers, deviations, logs, means = self._tilted(self._probabilities, row)
            powers *= deviations
            powers *= deviations
            found = (logs, means, powers.sum(axis=1), (powers * deviations).sum(axis=1))
            rows.append(self._xp.stack([each @ self._kinds.counts for each in found]))
        return self._xp.stack(rows, axis=1)

    def gradients(self, node: Array, s: Array, rates: Array, weights: Array) -> tuple[Array, Array]:
        tilted, deviations, logs, means = self._tilted(self._probabilities[node], s)
        variances = (tilted * deviations * deviations).sum(axis=1)
        linear, square = (each[:, None, None] for each in (rates[1] * s + 2 * rates[2], rates[2] * s))
        tilted *= (square * deviations + linear) * deviations + (1 - square * variances[:, None])
        by_state = (weights @ tilted.reshape(len(s), -1)).reshape(len(weights), *tilted.shape[1:])
        return by_state, _by_count(rates, weights, logs, means, variances)


class _TwoStates(Cumulants):
    """The cumulants of obligors with two states, such as loans, in a third of the operations."""

    def __init__(self, kinds: Kinds, states: Array, xp: Any) -> None:
        super().__init__(kinds, states, xp)
        logs = xp.log(self._probabilities)
        self._log_odds, self._log_survival = logs[:, 0] - logs[:, 1], logs[:, 1]
        self._gaps = kinds.losses[0] - kinds.losses[1]

    def _tilted(self, log_odds: Array) -> tuple[Array, Array, Array, Array]:
        """Returns `ln(1 + odds)`, and the first three cumulants of the indicator of default."""
        xp = self._xp
        odds = xp.exp(xp.clip(log_odds, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        logs = xp.maximum(xp.log1p(odds), log_odds)
        survival = 1 / (1 + odds)
        odds *= survival
        spread = odds * survival
        survival -= odds
        survival *= spread
        return logs, odds, spread, survival

    def at(self, s: Array) -> Array:
        gaps, (_, losses, counts) = self._gaps, self._kinds
        logs, *moments = self._tilted(s[:, :, None] * gaps + self._log_odds)
        first, second, third = (each @ (counts * gaps**power) for power, each in enumerate(moments, 1))
        certain = losses[1] @ counts
        logs = logs @ counts + self._log_survival @ counts + s * certain
        return self._xp.stack([logs, first + certain, second, third])

    def gradients(self, node: Array, s: Array, rates: Array, weights: Array) -> tuple[Array, Array]:
        gaps, certain = self._gaps, self._kinds.losses[1]
        logs, first, second, third = self._tilted(s[:, None] * gaps + self._log_odds[node])
        linear, square = weights * (rates[1] * s + 2 * rates[2]), weights * (rates[2] * s)
        by_default = weights @ first + (linear @ second) * gaps + (square @ third) * gaps**2
        by_state = self._xp.stack([by_default, weights.sum(axis=1)[:, None] - by_default], axis=1)
        logs += self._log_survival[node] + s[:, None] * certain
        return by_state, _by_count(rates, weights, logs, first * gaps + certain, second * gaps**2)
