"""Euler allocation, by a second pass over the scenarios that carry weight."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tailcast.backend.loss_terms import ABSENT
from tailcast.backend.protocol import ScenarioWeights
from tailcast.interruption import checkpoint
from tailcast.measures.estimate import Estimate, Weighting
from tailcast.methods.estimates import Allocation, Shares
from tailcast.methods.monte_carlo.columns import Columns, Parts, weight_matrix
from tailcast.methods.monte_carlo.conditional.estimator import ConditionalEstimator, Improved
from tailcast.methods.monte_carlo.rare_losses import RareLosses
from tailcast.methods.monte_carlo.run import MonteCarloRun
from tailcast.numerics.arrays import Floats, Ints
from tailcast.portfolio.groups import Grouping, summing
from tailcast.progress import Progress, part_of
from tailcast_schemas.measures import Measure

_CHUNK_CELLS = 2**22  # positions x columns held at once
_PASS_ENTRIES = 2**22  # beyond this many weights, further measures get a pass of their own
_PASS_COLUMNS = 1024
_HELD_CELLS = 2**23
_ROUNDING = 1e-11


def allocate(simulation: MonteCarloRun, may_condition: bool, progress: Progress) -> list[Allocation]:
    """Returns each measure's contributions by every grouping, before any normalising."""
    estimator = ConditionalEstimator.of(simulation) if may_condition else None
    # A conditional estimate needs every position's columns at once.
    width = (
        min(_HELD_CELLS // simulation.portfolio.book.position_count, _PASS_COLUMNS)
        if estimator
        else _PASS_COLUMNS
    )
    allocations: list[Allocation] = []
    count, floors = len(simulation.estimates), _ErrorFloors(simulation)
    for choices in _passes((_choice(each, bool(estimator)) for each in simulation.estimates), width):
        done, weightings = len(allocations), [each.weighting for each in choices]
        watch = part_of(progress, done / count, (done + len(weightings)) / count)
        measures = simulation.measures[done : done + len(weightings)]
        matrix, layouts = weight_matrix(simulation.sample, weightings)
        readings = (
            _read_together(simulation, estimator, choices, matrix, layouts, watch)
            if estimator
            else _read_in_chunks(simulation, matrix, layouts, watch)
        )
        for measure, weighting, layout, reading in zip(measures, weightings, layouts, readings, strict=True):
            shares = {
                name: _finish(simulation, name, reading, weighting, layout.scale) for name in reading.shares
            }
            for name, (_, errors) in shares.items():
                np.maximum(errors, floors.of(measure, name, reading.improved), out=errors)
            allocations.append(Allocation(shares, weighting.bandwidth))
    return allocations


class _Choice(NamedTuple):
    weighting: Weighting
    is_conditional: bool


def _choice(estimate: Estimate, may_condition: bool) -> _Choice:
    weighting = estimate.conditional_weighting() if may_condition else None
    return _Choice(weighting or estimate.weighting(), weighting is not None)


def _passes(choices: Iterable[_Choice], width: int) -> Iterator[list[_Choice]]:
    batch: list[_Choice] = []
    for choice in choices:
        batch.append(choice)
        entries = sum(len(span.values) for each, _ in batch for span in Columns.spans(each))
        if entries > _PASS_ENTRIES or sum(Columns.width(each) for each, _ in batch) > width:
            yield batch
            batch = []
    if batch:
        yield batch


class _Reading(NamedTuple):
    """What a replay found for one measure, without the positions' constants."""

    shares: dict[str, Shares]
    own_sizes: Floats  # of each position's contribution, by the sample's own estimate
    improved: Improved | None = None


class _ErrorFloors:
    """The least errors that rare losses leave in the sample's own estimates."""

    def __init__(self, simulation: MonteCarloRun) -> None:
        self._simulation = simulation
        self._kept: dict[str, tuple[Ints, RareLosses]] = {}

    def of(self, measure: Measure, name: str, improved: Improved | None) -> Floats:
        """Conditional estimates see every rare loss. Those reach them only through the residual."""
        checkpoint()
        grouping = self._simulation.portfolio.groupings[name]
        count, owners = len(grouping.keys), grouping.of_position.copy()
        if improved:
            owners[improved.conditional] = count
        if name not in self._kept or not np.array_equal(self._kept[name][0], owners):
            self._kept[name] = owners, self._simulation.rare_losses(Grouping(grouping.keys, owners))
        floors = self._simulation.unsampled_error.contribution_errors(measure, self._kept[name][1], count + 1)
        own: Floats = floors[:count]
        return np.hypot(own, floors[count] * grouping.total(improved.residual_shares)) if improved else own


class _GroupSums:
    """Adds up positions' rows by group, holding only the groups that still have members to come."""

    def __init__(self, grouping: Grouping, width: int) -> None:
        self._grouping, self._missing = grouping, grouping.sizes.copy()
        self._open, self._sums = np.zeros(0, np.int64), np.zeros((0, width))

    def add(self, positions: Ints, rows: Floats) -> tuple[Ints, Floats]:
        """Adds the positions' rows, and returns the groups that they complete, with their sums."""
        groups = self._grouping.of_position[positions]
        if len(self._grouping.keys) == len(self._grouping.of_position):
            return groups, rows
        np.subtract.at(self._missing, groups, 1)
        touched, place = np.unique(np.concatenate([self._open, groups]), return_inverse=True)
        held = len(self._open)
        sums = np.asarray(summing(place[held:], len(touched)) @ rows)
        sums[place[:held]] += self._sums
        is_done = self._missing[touched] == 0
        self._open, self._sums = touched[~is_done], sums[~is_done]
        return touched[is_done], sums[is_done]


def _replayed(
    simulation: MonteCarloRun, matrix: ScenarioWeights, order: Ints, progress: Progress
) -> Iterator[tuple[Ints, Floats]]:
    """Draws the weighted scenarios again, and yields some positions at a time with their sums by column.

    A position's contribution is the mean of its own losses under the measure's scenario weights (Overbeck,
    equations 3, 7 and 12). No loss by position and scenario is stored: the backend draws those cells again
    from their counters. The columns are split by replicate, which gives the standard errors.
    """
    portfolio, step = simulation.portfolio, _CHUNK_CELLS // matrix.column_count
    for start in range(0, len(order), step):
        positions = order[start : start + step]
        part = portfolio.book.select(positions)
        watch = part_of(progress, start / len(order), (start + len(positions)) / len(order))
        sums = simulation.backend.weighted_sums(simulation.sampler, part, matrix, watch)
        yield positions, sums * portfolio.money.to_currency(1 / part.position_gains)[:, None]


def _read_in_chunks(
    simulation: MonteCarloRun, matrix: ScenarioWeights, layouts: list[Columns], progress: Progress
) -> list[_Reading]:
    """Returns the sample's own estimates, holding the columns of only some positions at a time."""
    groupings, count = simulation.portfolio.groupings, simulation.portfolio.book.position_count
    totals = {name: _GroupSums(grouping, matrix.column_count) for name, grouping in groupings.items()}
    readings = [
        _Reading(
            {name: Shares(*np.zeros((2, len(each.keys)))) for name, each in groupings.items()},
            np.zeros(count),
        )
        for _ in layouts
    ]
    for positions, rows in _replayed(simulation, matrix, _completing_order(groupings.values()), progress):
        for reading, layout in zip(readings, layouts, strict=True):
            reading.own_sizes[positions] = np.abs(rows[:, layout.replicates].sum(axis=1)) * layout.scale
        for name, total in totals.items():
            groups, group_rows = total.add(positions, rows)
            for reading, layout in zip(readings, layouts, strict=True):
                checkpoint()
                shares = reading.shares[name]
                shares.values[groups], shares.std_errors[groups] = layout.read(group_rows)
    return readings


def _read_together(
    simulation: MonteCarloRun,
    estimator: ConditionalEstimator,
    choices: list[_Choice],
    matrix: ScenarioWeights,
    layouts: list[Columns],
    progress: Progress,
) -> Iterator[_Reading]:
    """Yields, for each measure, conditional estimates where they are better than the sample's own."""
    groupings, every = simulation.portfolio.groupings, np.arange(simulation.portfolio.book.position_count)
    rows = np.empty((len(every), matrix.column_count))
    for positions, part in _replayed(simulation, matrix, every, part_of(progress, 0, 0.5)):
        rows[positions] = part
    for place, ((weighting, is_conditional), layout) in enumerate(zip(choices, layouts, strict=True)):
        progress(0.5 + 0.5 * place / len(layouts))
        parts = layout.split(rows)
        own_sizes, shares = np.abs(parts.values), {}
        improved = estimator.improve(weighting, parts) if is_conditional else None
        for name, grouping in groupings.items():
            checkpoint()
            members = summing(grouping.of_position, len(grouping.keys))
            totals = Parts._make(members @ each for each in parts)
            shares[name] = Shares(totals.values, totals.std_errors)
        yield _Reading(shares, own_sizes, improved)


def _completing_order(groupings: Iterable[Grouping]) -> Ints:
    """Returns an order of positions in which the groups of the finest grouping complete one after another."""
    finest = max(groupings, key=lambda grouping: int((grouping.sizes > 1).sum()))
    return np.argsort(finest.of_position, kind="stable")


def _finish(
    simulation: MonteCarloRun, name: str, reading: _Reading, weighting: Weighting, scale: float
) -> Shares:
    """Adds the positions' constants, and allows for rounding and for losses that were not seen."""
    shares, own_sizes = reading.shares[name], reading.own_sizes
    checkpoint()
    portfolio, book = simulation.portfolio, simulation.portfolio.book
    grouping, to_currency = portfolio.groupings[name], portfolio.money.to_currency
    values = shares.values + weighting.total * grouping.total(to_currency(book.constants))
    # The kernels cut each weighted loss to a whole number, which shows where a curve's far end is huge.
    cut = len(weighting.weights.values) * scale * grouping.total(to_currency(1 / book.position_gains)) / 2
    errors = np.hypot(shares.std_errors, cut * (shares.values != 0))

    # A loss that is the same in every weighted scenario should read as itself, without the sums' rounding.
    is_certain = errors <= _ROUNDING * np.abs(shares.values)
    errors[is_certain] = 0.0
    tidy = np.flatnonzero(is_certain & (shares.values != 0))
    values[tidy] = [float(f"{value:.12g}") for value in values[tidy].tolist()]

    # Next to no loss seen does not prove that there is none: the error is then that of missing one.
    sizes = abs(weighting.weights.values)
    one_loss = to_currency(book.position_bounds) * (float((sizes**2).sum()) / (float(sizes.sum()) or 1.0))
    always_moves = book.terms.position[(book.terms.curve != ABSENT) & (book.terms.recovery == ABSENT)]
    one_loss[always_moves] *= own_sizes[always_moves] == 0
    if reading.improved:
        one_loss[reading.improved.conditional] = 0
    is_unseen = grouping.total(own_sizes) < grouping.total(one_loss) / grouping.sizes / 2
    if is_unseen.any() and values.any():
        errors[is_unseen] = np.maximum(errors, np.sqrt(grouping.total(one_loss**2) / grouping.sizes))[
            is_unseen
        ]
    return Shares(values, errors)
