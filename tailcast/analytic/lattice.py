"""A lattice of losses. A loss between two of its points is split between them so that its mean is kept."""

import math
from typing import NamedTuple

import numpy as np

from tailcast.analytic.pools import Block, PooledBook
from tailcast.arrays import Floats, Ints
from tailcast.model.money import Money
from tailcast.simulation.book import ABSENT

MAX_POINTS = 2**22
_ON_LATTICE = 1e-7  # of a step


class Steps(NamedTuple):
    """A loss is `whole` steps, and one more with probability `part`."""

    whole: Ints
    part: Floats


class Lattice(NamedTuple):
    unit: float
    money: Money

    def steps(self, losses: Floats) -> Steps:
        places = losses / self.unit
        whole = np.floor(places + _ON_LATTICE)
        return Steps(whole.astype(np.int64), np.where(places - whole < _ON_LATTICE, 0.0, places - whole))

    def losses(self, steps: Ints, constant: float) -> Floats:
        """Through whole units of money, so that 202 steps of 0.1 come out as 20.2."""
        step, start = self.money.to_units(np.array([self.unit, constant]))
        step = round(step) if abs(step - round(step)) < 1e-14 * step else step
        losses: Floats = self.money.to_currency(steps * float(step) + np.rint(start))
        return losses

    def holds(self, book: PooledBook) -> bool:
        return not any(
            self.steps(block.shapes[:, block.pool] * block.sizes).part.any() for block in book.blocks
        )


def own_unit(book: PooledBook) -> float:
    """The largest of which every loss is a multiple, or 0."""
    terms, money = book.portfolio.book.terms, book.portfolio.money
    if (terms.curve != ABSENT).any():
        return 0.0
    return float(money.to_currency(float(np.gcd.reduce(terms.amount.astype(np.int64)))))


def round_unit(least: float) -> float:
    """The next of 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(least))
    return next(unit for digit in (1, 2, 5, 10, 20) if (unit := float(f"{digit}e{power}")) >= least)


def lattice_contributions(
    block: Block, kind: Ints, on_states: Floats, on_rounding: Floats, count: int
) -> Floats:
    """From measures by states by kinds: the weight on the state, and the weighted error of its rounding.

    An obligor's positions share that error by their size, so that contributions add up.
    """
    sizes = np.abs(block.member_losses)
    totals = np.array([np.bincount(block.member_obligor, row) for row in sizes])[:, block.member_obligor]
    shares = np.divide(sizes, totals, out=np.zeros_like(sizes), where=totals > 0)
    errors = ((row[:, kind[block.member_obligor]] * shares).sum(axis=0) for row in on_rounding)
    rounding = np.array([np.bincount(block.member_position, each, count) for each in errors])
    return block.by_position(on_states, kind, count) + rounding
