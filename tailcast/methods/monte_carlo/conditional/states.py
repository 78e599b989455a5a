"""The obligors whose law given the factors is a few states, and the probabilities of those."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tailcast.backend.loss_terms import ABSENT, LossTerms, Terms, Variables
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import HOST, Floats, Ints, starts_of
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.compile import CompiledPortfolio

_MOST_PAIRS = 4096  # of one obligor's terms and states


class Ranges(NamedTuple):
    """Ranges of variables' values, each from `lower` up to `upper` times the scale."""

    variable: Ints
    lower: Floats
    upper: Floats

    def take(self, chosen: Ints | slice) -> "Ranges":
        return Ranges._make(column[chosen] for column in self)

    def probabilities(self, portfolio: CompiledPortfolio, factors: Floats) -> Floats:
        """Returns ranges by scenarios. The last row of `factors` is the scale."""
        checkpoint()
        variables = portfolio.book.variables.take(self.variable)
        means = sums_of_factors(variables, factors) / variables.residuals[:, None]

        def below(gates: Floats, rows: Ints | slice) -> Floats:
            limits = np.outer((gates / variables.residuals)[rows], factors[-1])
            limits -= means[rows]
            found: Floats = portfolio.dependence.residual_below(limits, HOST)
            return found

        inside, rows = below(self.upper, slice(None)), np.flatnonzero(self.lower > -np.inf)
        inside[rows] -= below(self.lower, rows)
        return inside


def sums_of_factors(variables: Variables, factors: Floats) -> Floats:
    starts, columns, values = variables.loadings
    return np.asarray(sparse.csr_array((values, columns, starts), (len(starts) - 1, len(factors))) @ factors)


def stepped_positions(book: LossTerms) -> Ints:
    """Returns the positions whose obligors only take steps, have risk of their own and recover by chance.

    An obligor with a position that moves in every scenario is left out whole, as is one whose recovery is
    tied to the factors, or whose positions are on several variables that share one draw.
    """
    terms, variables = book.terms, book.variables
    is_tied = np.append(np.diff(variables.loadings.starts) > 0, False)[terms.recovery]
    is_left = variables.residuals == 0
    is_left[terms.variable[is_tied | ((terms.curve != ABSENT) & (terms.recovery == ABSENT))]] = True
    used = np.flatnonzero(np.bincount(terms.variable))
    _, key, counts = np.unique(variables.keys[used], return_inverse=True, return_counts=True)
    is_left[used[counts[key] > 1]] = True
    _, starts, stops = _edges(terms)
    is_left |= np.bincount(terms.variable, stops - starts, len(is_left)) > _MOST_PAIRS
    is_stepped = np.bincount(terms.position, minlength=book.position_count) > 0
    is_stepped[terms.position[is_left[terms.variable]]] = False
    return np.flatnonzero(is_stepped)


def in_order_of_keys(book: LossTerms, positions: Ints) -> tuple[Ints, LossTerms]:
    """Returns these positions and their book in an order that does not depend on the request's."""
    firsts, keys = book.terms.take(book.term_starts[positions]), book.variables.keys
    positions = positions[np.lexsort((book.position_bounds[positions], firsts.upper, keys[firsts.variable]))]
    book, order = book.select(positions), np.argsort(keys, kind="stable")
    places = np.append(np.argsort(order), ABSENT)
    terms = book.terms._replace(variable=places[book.terms.variable], recovery=places[book.terms.recovery])
    return positions, replace(book, variables=book.variables.take(order), terms=terms)


def _edges(terms: Terms) -> tuple[Ranges, Ints, Ints]:
    """Cuts each variable's line at its terms' gates. Returns the pieces, and each term's run of them."""
    gates, variables = np.concatenate([terms.lower, terms.upper]), np.tile(terms.variable, 2)
    first, place = distinct_rows(gates, variables)
    starts, stops = np.split(place, 2)
    return (
        Ranges(variables[first], gates[first], np.roll(gates[first], -1)),
        starts,
        np.maximum(stops, starts),
    )


@dataclass(frozen=True)
class States:
    """The states in which some obligors lose. A pair is one term in one state of its obligor."""

    book: LossTerms  # the obligors' positions alone
    ranges: Ranges  # of the states, in the order of their variables
    obligor_of_state: Ints
    obligor_of_position: Ints
    state_of_pair: Ints
    pairs: Terms

    @classmethod
    def of(cls, book: LossTerms) -> "States":
        pieces, starts, stops = _edges(book.terms)
        term = np.repeat(np.arange(len(starts)), stops - starts)
        piece = starts[term] + np.arange(len(term)) - starts_of(stops - starts)[term]
        used, state_of_pair = np.unique(piece, return_inverse=True)
        variables, ranges = np.unique(book.terms.variable), pieces.take(used)
        of_position = book.terms.variable[book.term_starts[:-1]]
        return cls(
            book=book,
            ranges=ranges,
            obligor_of_state=np.searchsorted(variables, ranges.variable),
            obligor_of_position=np.searchsorted(variables, of_position),
            state_of_pair=state_of_pair,
            pairs=book.terms.take(term),
        )

    def loss_limits(self) -> tuple[Floats, Floats]:
        """Returns the least and the most that each position can lose, in units and without its constant."""
        first, cell = distinct_rows(self.state_of_pair, self.pairs.position)
        return self._limits(cell, self.pairs.position[first], self.book.position_count)

    def _limits(self, cell_of_pair: Ints, owner_of_cell: Ints, count: int) -> tuple[Floats, Floats]:
        """Adds up pairs' losses by cell, and returns the extremes of each owner's cells and of 0."""
        curves, limits = self.book.curves, np.zeros((2, count))
        ends = [
            self.pairs.amount
            * np.append(extreme.reduceat(curves.values, curves.starts[:-1]), 1.0)[self.pairs.curve]
            for extreme in (np.minimum, np.maximum)
        ]
        for limit, extreme in zip(limits, (np.minimum, np.maximum), strict=True):
            extreme.at(limit, owner_of_cell, np.bincount(cell_of_pair, extreme(*ends)))
        return limits[0], limits[1]

    def reaches(self) -> tuple[Floats, Floats]:
        """Returns, by position and in units, how far another state can lower and raise the obligor's loss."""
        count = int(self.obligor_of_position.max()) + 1
        least, most = self._limits(self.state_of_pair, self.obligor_of_state, count)
        has_one_outcome = np.bincount(self.obligor_of_state, minlength=count) == 1
        has_one_outcome[self.obligor_of_state[self.state_of_pair[self.pairs.curve != ABSENT]]] = False
        down, up = (np.where(has_one_outcome, each, most - least) for each in (-least, most))
        return down[self.obligor_of_position], up[self.obligor_of_position]
