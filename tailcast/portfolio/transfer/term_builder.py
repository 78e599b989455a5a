"""Collects the transfer functions of a book, in its currency."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from tailcast.backend.loss_terms import ABSENT, Terms, Variables
from tailcast.backend.tables import Curves
from tailcast.errors import LimitExceeded
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, Floats, Ints, starts_of, take_runs
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.dependence.base import SCORE_REACH, Dependence, joined
from tailcast.portfolio.dependence.supplied import Supplied
from tailcast.portfolio.obligors import Obligors
from tailcast.portfolio.power_tails import PowerTails
from tailcast.portfolio.transfer.tabulation import Shapes, Tabulation, TooManyNodes, joined_curves
from tailcast_schemas.faults import Fault
from tailcast_schemas.model import Model
from tailcast_schemas.results import ResultWarning

MAX_TABLE_NODES = 2**25  # 256 MiB
_STEEPEST = 1e12  # a curve that spans more would leave whole units of money too coarse for its usual values


class TermBuilder:
    """Collects the instruments' terms and curves.

    Until `Dependence.to_thresholds` converts them, the terms' thresholds are cumulative probabilities. A
    term's `recovery` is its obligor, and its mean is what it would be under standard normal variables that
    are independent of each other.
    """

    def __init__(
        self,
        model: Model,
        obligors: Obligors,
        dependence: Dependence,
        warnings: list[ResultWarning],
        reach: float,
    ) -> None:
        self.reach = reach  # of curves, in normal scores
        self.model, self.obligors, self.dependence, self.warnings = model, obligors, dependence, warnings
        count = len(obligors.batch)
        self.constants, self.exposures = np.zeros(count), np.zeros(count)
        self.pds = np.full(count, np.nan)  # of the positions that state one
        self.power_tails: list[PowerTails] = []
        self.reads_raw_move = np.zeros(count, bool)  # and so suits a supplied factor in any unit
        self.variables = dependence.variables
        self.added_for: Ints = np.zeros(0, np.int64)  # the position of each variable after the obligors'
        self._terms: list[tuple[Terms, Floats]] = []
        self._curves: list[Curves] = []
        self._room = MAX_TABLE_NODES

    def add_variables(self, variables: Variables, positions: Ints) -> Ints:
        """Adds variables that belong to these positions, rather than to an obligor. Returns their places."""
        self.added_for = np.append(self.added_for, positions)
        self.variables = joined([self.variables, variables])
        return np.arange(len(self.variables.keys) - len(variables.keys), len(self.variables.keys))

    def add_constants(self, positions: Ints, amounts: Floats) -> None:
        np.add.at(self.constants, positions, amounts)

    def add_steps(self, positions: Ints, lower: Floats, upper: Floats, amounts: Floats) -> None:
        """Adds a fixed loss that occurs while the obligor's variable is between two of its quantiles."""
        is_certain = (lower == 0) & (upper == 1)
        self.add_constants(positions[is_certain], amounts[is_certain])
        kept = np.flatnonzero((lower < upper) & ~is_certain & (amounts != 0))
        positions, absent = positions[kept], np.full(len(kept), ABSENT)
        variables = self.obligors.of_position[positions]
        terms = Terms(
            position=positions,
            variable=variables,
            lower=lower[kept],
            upper=upper[kept],
            amount=amounts[kept],
            curve=absent,
            recovery=absent,
        )
        self._terms.append((terms, terms.upper - terms.lower))

    def add_curves(
        self,
        positions: Ints,
        amounts: Floats,
        shapes: Shapes,
        *,
        variables: Ints | None = None,
        pds: Array = 0.0,
        reach: Array = None,
    ) -> None:
        """Adds a loss that varies with the variable's normal score, unless the obligor defaults."""
        if variables is None:
            variables = self.obligors.of_position[positions]
        pds, reach = np.broadcast_to(pds, len(positions)), self.reach if reach is None else reach
        kept = np.flatnonzero((amounts != 0) & (pds < 1))
        row, curve, means = self._tabulate(positions, shapes, kept, self.variables, variables, pds, reach)
        absent = np.full(len(row), ABSENT)
        terms = Terms(
            position=positions[row],
            variable=variables[row],
            lower=pds[row],
            upper=np.ones(len(row)),
            amount=amounts[row],
            curve=curve,
            recovery=absent,
        )
        self._terms.append((terms, means))

    def add_recoveries(
        self, positions: Ints, pds: Floats, amounts: Floats, shapes: Shapes, means: Floats, seconds: Variables
    ) -> None:
        """Adds a loss on default that varies with a second variable.

        Each position has one of `seconds`, and one of `means`.
        """
        every = np.arange(len(positions))
        kept = np.flatnonzero((amounts != 0) & (pds > 0))
        row, curve, _ = self._tabulate(positions, shapes, kept, seconds, every, None, SCORE_REACH)
        obligors = self.obligors.of_position[positions[row]]
        terms = Terms(
            position=positions[row],
            variable=obligors,
            lower=np.zeros(len(row)),
            upper=pds[row],
            amount=amounts[row],
            curve=curve,
            recovery=obligors,
        )
        self._terms.append((terms, (means * pds)[row] * (np.diff(row, prepend=-1) > 0)))

    def spend(self, nodes: int) -> None:
        self._room -= nodes
        if self._room < 0:
            _refuse_size()

    def collect(self) -> tuple[Terms, Floats, Curves]:
        """Returns the terms in order of position, each one's mean per unit of its amount, and the curves."""
        if not self._terms:
            self.add_steps(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0))
        terms, means = self._terms[0]
        if len(self._terms) > 1:
            parts, all_means = zip(*self._terms, strict=True)
            terms, means = (
                Terms._make(map(np.concatenate, zip(*parts, strict=True))),
                np.concatenate(all_means),
            )
        checkpoint()
        if (np.diff(terms.position) < 0).any():
            order = np.argsort(terms.position, kind="stable")
            terms, means = terms.take(order), means[order]
        return terms, means, joined_curves(self._curves)

    def _tabulate(
        self,
        positions: Ints,
        shapes: Shapes,
        kept: Ints,
        pool: Variables,
        variables: Ints,
        thresholds: Floats | None,
        reach: Array,
    ) -> tuple[Ints, Ints, Floats]:
        """Returns each term's row, its curve and, given `thresholds`, its mean. Equal rows share curves."""
        if not kept.size:
            return kept, kept, np.zeros(0)

        def of_kept(column: Array) -> Floats:
            return np.broadcast_to(column, len(positions))[kept]

        start, stop = -of_kept(reach), of_kept(reach)
        supplied = self.dependence if isinstance(self.dependence, Supplied) else None
        if supplied:
            start, stop = supplied.spans(pool.take(variables[kept]), stop)
        threshold = of_kept(0.0 if thresholds is None else thresholds)
        columns = [start, stop, threshold, *map(of_kept, (shapes.low, shapes.high, *shapes.parameters))]
        first, place = distinct_rows(*columns)
        start, stop, threshold, low, high, *parameters = (column[first] for column in columns)
        kinks = [kink[kept[first]] for kink in shapes.kinks]
        distinct = replace(shapes, parameters=parameters, kinks=kinks, low=low, high=high)
        try:
            pieces = Tabulation(
                distinct, start, stop, threshold, thresholds is not None and not supplied
            ).pieces(self._room)
        except TooManyNodes:
            _refuse_size()

        checkpoint()
        order = np.lexsort((pieces.curves.origins, pieces.row))
        starts, entries = take_runs(starts_of(np.bincount(pieces.row, minlength=len(first))), place)
        row, piece = np.repeat(kept, np.diff(starts)), order[entries]
        is_any_unit = self.reads_raw_move[positions[row]] & (supplied is not None)
        checkpoint()
        is_sound = pieces.curves.bounds()[piece] < np.where(is_any_unit, np.inf, _STEEPEST)
        self.obligors.batch.refuse(
            np.bincount(positions[row[~is_sound]]),
            detail="the position's value spans too many orders of magnitude to simulate; check the units of "
            "its terms, above all its volatility, and of any supplied factor",
        )
        checkpoint()
        earlier = sum(len(curves.origins) for curves in self._curves)
        self._curves.append(pieces.curves)
        self.spend(len(pieces.curves.values))
        return row, earlier + piece, pieces.means[piece]


def _refuse_size() -> NoReturn:
    detail = (
        f"the positions' tables need more than the limit of {MAX_TABLE_NODES:,} nodes; positions that differ "
        "only in size share a table, so round their other terms, or split the book"
    )
    raise LimitExceeded([Fault.at("positions", detail=detail)]) from None
