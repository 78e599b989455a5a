"""Chooses how `fourier` makes a book discrete: the steps of its continuous losses, and the lattice."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tailcast.backend.loss_terms import ABSENT
from tailcast.errors import LimitExceeded
from tailcast.interruption import checkpoint
from tailcast.methods.analytic.lattice import MAX_POINTS, Kinds, Lattice, own_unit, round_unit
from tailcast.methods.analytic.pools import ObligorPools
from tailcast.numerics.arrays import Array, Ints
from tailcast_schemas.faults import Fault

_MOST_STATES = 2**21  # of all positions together, after their steps are halved
_MOST_SEPARATE = 16  # sizes of obligor, each of which at least doubles the points
_MOST_TRADE_OUTCOMES = 8
_WORTHWHILE_GAIN = 4  # in the unit, or in the points of an exact law


def halvings_for(books: Sequence[ObligorPools], points: float) -> Ints:
    """Returns how often to halve each position's steps, so that the curves share about so many states.

    Each obligor's share follows its range. The books hold the same positions, in different sizes.
    """
    terms, count = books[0].portfolio.book.terms, books[0].position_count
    is_curved, found = terms.curve != ABSENT, np.zeros(count, np.int64)
    if not is_curved.any():
        return found
    has_recovery = terms.recovery != ABSENT
    variables = [
        np.bincount(terms.position, is_curved & each, count) for each in (has_recovery, ~has_recovery)
    ]
    for book in books:
        dimensions = [
            sum(np.bincount(block.member_obligor, each[block.member_position]) > 0 for each in variables)
            for block in book.blocks
        ]
        span = sum(block.ranges @ np.sign(each) for block, each in zip(book.blocks, dimensions, strict=True))
        for block, each in zip(book.blocks, dimensions, strict=True):
            states = (
                block.ranges
                / (span or 1.0)
                * np.minimum(points, _MOST_STATES / np.bincount(block.member_obligor))
            )
            doublings = np.log2(np.maximum(states / block.state_count, 1)) * np.sign(each)
            halvings = (doublings / np.maximum(each, 1)).astype(np.int64)
            np.maximum.at(found, block.member_position, halvings[block.member_obligor])
    return found


class _Option(NamedTuple):
    separate: Array
    outcomes: float  # of the separate obligors together
    span: float  # of the others
    own_unit: float

    @classmethod
    def of(cls, books: Sequence[ObligorPools], separate: Array) -> "_Option":
        checkpoint()
        outcomes, span = 1.0, 0.0
        for book in books:
            kinds = [Kinds(block, separate) for block in book.blocks]
            money = book.portfolio.money
            outcomes = max(outcomes, math.prod(each.outcome_count(money) for each in kinds))
            span = max(span, sum(each.span for each in kinds))
        return cls(separate, outcomes, span, own_unit(books, ~separate))

    @property
    def exact_points(self) -> float:
        if not self.span:
            return self.outcomes
        return self.outcomes * (self.span / self.own_unit + 1) if self.own_unit else math.inf


def choose_lattice(
    books: Sequence[ObligorPools], usual_points: float, most_if_exact: float, traded: Array | None = None
) -> Lattice:
    """Returns a lattice on which every book lies exactly, or else the finest that is affordable.

    The `traded` positions are kept off it if they are few, so that rounding is alike with and without them.
    """
    money = books[0].portfolio.money
    plain = first = _Option.of(books, np.zeros(books[0].position_count, bool))
    if plain.span and plain.exact_points <= usual_points:
        return Lattice(plain.own_unit, money)
    if traded is not None and (option := _Option.of(books, traded)).outcomes <= _MOST_TRADE_OUTCOMES:
        first = option
    options = [first, *_without_largest(books, first.separate, _WORTHWHILE_GAIN * usual_points)]
    exact = min(options, key=lambda each: each.exact_points)
    whole_unit = plain.own_unit or (round_unit(plain.span / usual_points) if plain.span else 1.0)
    if exact.exact_points <= _WORTHWHILE_GAIN * usual_points:
        return Lattice(exact.own_unit or whole_unit, money, exact.separate)
    for option in (plain, first):
        if option.exact_points <= most_if_exact:
            return Lattice(option.own_unit, money, option.separate)
    affordable = [each for each in options if each.outcomes <= usual_points / _MOST_TRADE_OUTCOMES]
    finest = min(affordable, key=lambda each: each.span * each.outcomes)
    if finest.span * finest.outcomes * _WORTHWHILE_GAIN > first.span * first.outcomes:
        finest = first
    return Lattice(round_unit(finest.span * finest.outcomes / usual_points), money, finest.separate)


def _without_largest(
    books: Sequence[ObligorPools], separate: Array, most_outcomes: float
) -> Iterator[_Option]:
    """Yields options that also keep the largest obligors off the lattice: one size, then two, and so on."""
    ranges = np.zeros(len(separate))
    for block in (block for book in books for block in book.blocks):
        np.maximum.at(ranges, block.member_position, block.ranges[block.member_obligor])
    for least in np.unique(ranges[~separate & books[0].is_real(ranges)])[::-1][:_MOST_SEPARATE]:
        option = _Option.of(books, separate | (ranges >= least))
        if option.outcomes > most_outcomes:
            return
        yield option


def plain_lattice(
    books: Sequence[ObligorPools],
    stated_unit: float | None,
    span: float,
    usual_points: float,
    most_if_exact: float,
) -> Lattice:
    """Returns a lattice with every obligor on it."""
    unit = stated_unit or own_unit(books)
    if not stated_unit and not span < unit * max(most_if_exact, usual_points):
        unit = round_unit(span / usual_points) if span else 1.0
    check_points(span / unit, unit)
    return Lattice(unit, books[0].portfolio.money)


def check_points(points: float, unit: float) -> None:
    if not points <= MAX_POINTS:
        least = round_unit(unit * points / MAX_POINTS) if math.isfinite(points) else unit
        detail = (
            f"a loss_unit of {unit:g} needs more than the limit of {MAX_POINTS:,} points; raise it to "
            f"{least:g} or more, or leave it out"
        )
        raise LimitExceeded([Fault.at("method", "loss_unit", detail=detail)])
