"""A lattice of losses. A loss between two of its points is split between them so that its mean is kept.

A few obligors may be kept separate: the law is then one copy of the lattice for each of their outcomes, moved
by that outcome's exact loss. So a giant does not coarsen the unit, and a small book needs no rounding at all.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailcast.backend.loss_terms import ABSENT
from tailcast.interruption import checkpoint
from tailcast.methods.analytic.pools import Block, ObligorPools
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.fixed_point import FixedPointScale

MAX_POINTS = 2**22
_ON_LATTICE = 1e-7  # of a step


class Steps(NamedTuple):
    """Losses in steps of the lattice. A loss is `whole` steps, and one more with probability `part`."""

    whole: Ints
    part: Floats


class Lattice(NamedTuple):
    unit: float
    money: FixedPointScale
    separate: Array | None = None  # whether each position's obligor is kept off the lattice

    def steps(self, losses: Floats) -> Steps:
        places = losses / self.unit
        whole = np.floor(places + _ON_LATTICE)
        return Steps(whole.astype(np.int64), np.where(places - whole < _ON_LATTICE, 0.0, places - whole))

    def losses(self, steps: Ints, constant: Floats | float) -> Floats:
        """Converts steps to losses through whole units of money, so that 202 steps of 0.1 make 20.2."""
        step, start = float(self.money.to_units(np.array(self.unit))), self.money.to_units(np.array(constant))
        step = round(step) if abs(step - round(step)) < 1e-14 * step else step
        losses: Floats = self.money.to_currency(steps * float(step) + np.rint(start))
        return losses

    def holds(self, book: ObligorPools) -> bool:
        kinds = (Kinds(block, self.separate) for block in book.blocks)
        return not any(self.steps(each.losses[:, ~each.is_separate]).part.any() for each in kinds)


class Kinds:
    """A block's obligors that are alike in pool and size."""

    def __init__(self, block: Block, separate: Array | None) -> None:
        is_separate = np.zeros(len(block.pool), bool)
        if separate is not None:
            is_separate[block.member_obligor[separate[block.member_position]]] = True
        first, self.of_obligor = distinct_rows(is_separate, block.sizes, block.pool)
        self.pool, self.counts = block.pool[first], np.bincount(self.of_obligor)
        self.is_separate = is_separate[first]
        self.losses = block.shapes[:, self.pool] * block.sizes[first]  # states by kinds
        self.span = float(block.ranges[~is_separate].sum())  # of those on the lattice

    def outcomes(self, kind: int, money: FixedPointScale) -> tuple[Floats, Ints]:
        """Returns a separate kind's total losses, and what an obligor in each state adds to the index."""
        units, places = np.unique(np.rint(money.to_units(self.losses[:, kind])), return_inverse=True)
        losses, count = money.to_currency(units), int(self.counts[kind])
        if count > 1:
            losses = count * losses[0] + np.ptp(losses) * np.arange(count * (len(losses) - 1) + 1)
        return losses, places

    def outcome_count(self, money: FixedPointScale) -> float:
        """Counts the joint outcomes of the separate kinds.

        Like obligors can be counted only if each has two losses.
        """
        total = 1.0
        for kind in np.flatnonzero(self.is_separate).tolist():
            checkpoint()
            losses, places = self.outcomes(kind, money)
            total *= math.inf if self.counts[kind] > 1 and places.max() > 1 else len(losses)
            if total > MAX_POINTS:
                return math.inf
        return total


def own_unit(books: Sequence[ObligorPools], positions: Array | None = None) -> float:
    """Returns the largest unit of which every loss of these positions is a multiple, or 0.

    The books share their money.
    """
    common = 0
    for portfolio in (book.portfolio for book in books):
        terms = portfolio.book.terms
        counts = terms.bounds(portfolio.book.curves) >= 0.5
        if positions is not None:
            counts &= positions[terms.position]
        if (terms.curve[counts] != ABSENT).any():
            return 0.0
        common = math.gcd(common, int(np.gcd.reduce(terms.amount[counts].astype(np.int64))))
    return float(books[0].portfolio.money.to_currency(float(common)))


def round_unit(least: float) -> float:
    """Rounds up to 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(least))
    return next(unit for digit in (1, 2, 5, 10, 20) if (unit := float(f"{digit}e{power}")) >= least)


def lattice_contributions(
    block: Block, kind: Ints, on_states: Floats, on_rounding: Floats, count: int
) -> Floats:
    """Returns the positions' contributions from the weights on states and on their rounding errors.

    Both inputs are measures by states by kinds. An obligor's positions share that error by their size, so
    that contributions add up.
    """
    sizes = np.abs(block.member_losses)
    totals = np.array([np.bincount(block.member_obligor, row) for row in sizes])[:, block.member_obligor]
    shares = np.divide(sizes, totals, out=np.zeros_like(sizes), where=totals > 0)
    errors = ((row[:, kind[block.member_obligor]] * shares).sum(axis=0) for row in on_rounding)
    rounding = np.array([np.bincount(block.member_position, each, count) for each in errors])
    return block.by_position(on_states, kind, count) + rounding
