"""A portfolio as the kernels see it.

Variable `v` takes the value `y = loadings[v] . F + residuals[v] * e` in a scenario with factors `F` and scale
`w`, where `e` is its own draw from the residual law (Martin, Credit Portfolio Modeling Handbook, chapters
2-4). A position's transfer function is a constant plus terms, and a term is

    amount * [lower * w <= y < upper * w] * curve(z)

A loan is one term without a curve. `z` is the normal score of `y / w`, or else a normal recovery variable.
Money is counted in whole units, so that no sum depends on its order.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from tailcast.backend.tables import Curves
from tailcast.numerics.arrays import Floats, Ints, SparseRows, Words, starts_of, take_runs

ABSENT = -1
Prepared = TypeVar("Prepared")


class Variables(NamedTuple):
    keys: Words
    residuals: Floats
    loadings: SparseRows

    def take(self, chosen: Ints) -> "Variables":
        return Variables(self.keys[chosen], self.residuals[chosen], self.loadings.take(chosen))


class Terms(NamedTuple):
    position: Ints
    variable: Ints
    lower: Floats
    upper: Floats
    amount: Floats  # in units of money; a whole number where there is no curve
    curve: Ints  # or ABSENT
    recovery: Ints  # the variable at which the curve is read, or ABSENT for the term's own

    def take(self, chosen: Ints) -> "Terms":
        return Terms._make(column[chosen] for column in self)

    def bounds(self, curves: Curves) -> Floats:
        """Returns an upper bound on the size of each term's loss."""
        bounds: Floats = np.abs(self.amount) * np.append(curves.bounds(), 1.0)[self.curve]
        return bounds


@dataclass(frozen=True, eq=False)
class LossTerms:
    variables: Variables
    terms: Terms  # in order of position
    constants: Ints  # each position's certain loss, in units of money
    curves: Curves
    residual_quantiles: Floats  # a quantile table
    scores: Floats  # a score table, empty where `y / w` is normal already

    @property
    def position_count(self) -> int:
        return len(self.constants)

    @cached_property
    def term_starts(self) -> Ints:
        return starts_of(np.bincount(self.terms.position, minlength=self.position_count))

    @cached_property
    def position_bounds(self) -> Floats:
        """An upper bound on the size of the sum of each position's terms."""
        bounds = np.bincount(self.terms.position, self.terms.bounds(self.curves), self.position_count)
        return bounds.astype(np.float64)

    @cached_property
    def position_gains(self) -> Floats:
        """The powers of two that lift each position's losses close to 2^61.

        Small weights then keep their digits.
        """
        gains: Floats = np.ldexp(1.0, np.minimum(61 - np.frexp(self.position_bounds)[1], 1000))
        return gains

    def select(self, positions: Ints) -> "LossTerms":
        """Returns these positions alone, in this order, with the same random numbers and units."""
        starts, chosen = take_runs(self.term_starts, positions)
        renumbered = np.repeat(np.arange(len(positions)), np.diff(starts))
        terms = self.terms.take(chosen)._replace(position=renumbered)
        return replace(self, terms=terms, constants=self.constants[positions])


def once_per_book(prepare: Callable[[LossTerms], Prepared]) -> Callable[[LossTerms], Prepared]:
    """Keeps what a backend prepares for as long as the book lives: trial runs and rounds all need it."""
    kept: WeakKeyDictionary[LossTerms, Prepared] = WeakKeyDictionary()

    def prepared(book: LossTerms) -> Prepared:
        if book not in kept:
            kept[book] = prepare(book)
        return kept[book]

    return prepared
