"""The part of each contribution that is due to the obligor's own loss moving the book's."""

from typing import NamedTuple

import numpy as np
from scipy import special

from tailcast.backend.loss_terms import ABSENT
from tailcast.interruption import checkpoint
from tailcast.methods.monte_carlo.conditional.densities import Densities
from tailcast.methods.monte_carlo.conditional.ranked import RankedScenarios
from tailcast.methods.monte_carlo.conditional.states import States
from tailcast.numerics.arrays import Floats, Ints
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.portfolio.groups import summing

_MOST_CLASSES = 16  # Obligors smaller than that many halvings of the largest share the last class.
_FEWEST_SCENARIOS = 48
_PRECISION = 4.0  # This part is read on enough scenarios to have this much less variance than the other.
_LEAST_TAIL_SCENARIOS = 4096
_CHUNK_CELLS, _REPLAY_CELLS = 2**17, 2**22


class _SizeClass(NamedTuple):
    positions: Ints
    states: States
    down: float  # as far as a member can move the book's loss, in the currency
    up: float


class IdiosyncraticPart:
    """Obligors of like size are read on the same scenarios: those in which they can change the weight."""

    def __init__(self, portfolio: CompiledPortfolio, states: States) -> None:
        self._portfolio, self._count, book = portfolio, states.book.position_count, states.book
        down, up = map(portfolio.money.to_currency, states.reaches())
        halvings = np.frexp(np.maximum(down, up))[1]
        halvings = np.maximum(halvings, halvings.max() - _MOST_CLASSES + 1)
        members = (np.flatnonzero(halvings == each) for each in np.unique(halvings))
        self._classes = [
            _SizeClass(rows, States.of(book.select(rows)), down[rows].max(), up[rows].max())
            for rows in members
        ]

    def sums(
        self, ranked: RankedScenarios, densities: Densities, tail_scenarios: float, cells: int
    ) -> Floats:
        """Returns positions by columns, for about `cells` evaluations of a term in a scenario."""
        # A class's variation is about this part's size beside the whole contribution.
        sizes = np.minimum([_variations(ranked, densities, each)[2] for each in self._classes], 1.0)
        counts = _PRECISION * sizes**2 * max(tail_scenarios, _LEAST_TAIL_SCENARIOS)
        costs = counts * [len(each.states.state_of_pair) for each in self._classes]
        counts = np.maximum(counts * min(cells / max(costs.sum(), 1), 1), _FEWEST_SCENARIOS)
        picks = []
        for each, count in zip(self._classes, counts, strict=True):
            first, scores, _ = _variations(ranked, densities, each)
            places, chances = ranked.thinned(scores, min(int(count), ranked.room // len(counts)))
            picks.append((first + places, chances))
        factors = ranked.factors(np.concatenate([ranks for ranks, _ in picks]))
        sums, start = np.zeros((self._count, ranked.batch_count + len(densities.spans) - 1)), 0
        for each, (ranks, chances) in zip(self._classes, picks, strict=True):
            step = max(_REPLAY_CELLS // len(each.states.state_of_pair), 1)
            own, start = factors[:, start : start + len(ranks)], start + len(ranks)
            for part in (slice(at, at + step) for at in range(0, len(ranks), step)):
                sums[each.positions] += self._class_sums(
                    ranked, densities, each.states, ranks[part], chances[part], own[:, part]
                )
        return sums

    def _class_sums(
        self,
        ranked: RankedScenarios,
        densities: Densities,
        states: States,
        ranks: Ints,
        chances: Floats,
        factors: Floats,
    ) -> Floats:
        pairs, losses = states.pairs, ranked.losses(ranks)
        obligors = summing(states.obligor_of_position, int(states.obligor_of_position.max()) + 1)
        own = np.asarray(obligors @ ranked.position_losses(states.book, ranks))
        amounts = self._amounts(ranked, states, len(ranks))
        totals = np.asarray(summing(states.state_of_pair, len(states.obligor_of_state)) @ amounts)
        weights, before = ranked.probabilities[ranks] / chances, densities.table[:, densities.slots(losses)]
        by_batch = summing(ranked.batches(ranks), ranked.batch_count, weights).T.toarray()
        sums = np.empty((len(pairs.amount), ranked.batch_count + len(before) - 1))
        factors, step = np.ascontiguousarray(factors), max(_CHUNK_CELLS // len(ranks), 1)
        for rows in (slice(at, at + step) for at in range(0, len(sums), step)):
            state = states.state_of_pair[rows]
            means = states.ranges.take(state).probabilities(self._portfolio, factors) * amounts[rows]
            slots = densities.slots(losses - own[states.obligor_of_state[state]] + totals[state])
            changes = ((row[slots] - was) * means for row, was in zip(densities.table, before, strict=True))
            sums[rows] = np.column_stack([next(changes) @ by_batch, *(each @ weights for each in changes)])
        return np.asarray(summing(pairs.position, states.book.position_count) @ sums)

    def _amounts(self, ranked: RankedScenarios, states: States, count: int) -> Floats:
        """Returns what each pair would lose: in one column, or with a fresh recovery in each scenario."""
        pairs = states.pairs
        amounts: Floats = self._portfolio.money.to_currency(pairs.amount)[:, None]
        if (curved := np.flatnonzero(pairs.curve != ABSENT)).size:
            variables, place = np.unique(pairs.recovery[curved], return_inverse=True)
            scores = special.ndtri(ranked.uniforms(len(variables), count))
            amounts, step = np.repeat(amounts, count, axis=1), max(_CHUNK_CELLS // count, 1)
            for rows in (slice(at, at + step) for at in range(0, len(curved), step)):
                checkpoint()
                amounts[curved[rows]] *= states.book.curves.at(
                    pairs.curve[curved[rows], None], scores[place[rows]]
                )
        return amounts


def _variations(ranked: RankedScenarios, densities: Densities, size: _SizeClass) -> tuple[int, Floats, float]:
    """Returns a first rank, how much it and each later one deserves to be read, and the mean variation.

    Milder scenarios are more likely, but the smaller members of a class cannot reach the tail from them. So
    each tenfold of tail probability gets the same attention.
    """
    checkpoint()
    lowest, highest = densities.varying_losses
    first, stop = np.searchsorted(ranked.gains, [-highest - size.down, size.up - lowest], side="right")
    losses = ranked.atom_losses[first:stop]
    variations = densities.variation(losses - size.down, losses + size.up)
    depths = np.maximum(ranked.exceedance[first + 1 : stop + 1], 1 / np.abs(densities.table[0]).max())
    ranks = slice(ranked.starts[first], ranked.starts[stop])
    scores = ranked.probabilities[ranks] * (variations / depths)[ranked.atom_of[ranks] - first]
    return int(ranks.start), scores, float(np.diff(ranked.exceedance[first : stop + 1]) @ variations)
