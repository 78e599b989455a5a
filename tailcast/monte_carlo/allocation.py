"""Euler allocation, by a second pass over the scenarios that carry weight."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tailcast.arrays import Floats, Ints
from tailcast.measures.estimate import Weighting
from tailcast.model.groups import Grouping
from tailcast.monte_carlo.columns import Columns, weight_matrix
from tailcast.monte_carlo.simulation import Simulation
from tailcast.simulation.backend import Progress, part_of

_CHUNK_CELLS = 2**22  # positions x columns held at once
_PASS_ENTRIES = 2**22  # beyond this many weights, further measures get a pass of their own
_PASS_COLUMNS = 1024
_ROUNDING = 1e-11


class Shares(NamedTuple):
    """A measure's contributions from the groups of one grouping."""

    values: Floats
    std_errors: Floats


class Allocation(NamedTuple):
    shares: dict[str, Shares]
    bandwidth: float | None


def allocate(simulation: Simulation, progress: Progress) -> list[Allocation]:
    """One for each measure, before any normalising."""
    allocations: list[Allocation] = []
    count = len(simulation.estimates)
    for weightings in _passes(estimate.weighting() for estimate in simulation.estimates):
        done = len(allocations)
        allocations += _replay(
            simulation, weightings, part_of(progress, done / count, (done + len(weightings)) / count)
        )
    return allocations


def _passes(weightings: Iterable[Weighting]) -> Iterator[list[Weighting]]:
    batch: list[Weighting] = []
    for weighting in weightings:
        batch.append(weighting)
        entries = sum(len(span.values) for each in batch for span in Columns.spans(each))
        if entries > _PASS_ENTRIES or sum(map(Columns.width, batch)) > _PASS_COLUMNS:
            yield batch
            batch = []
    if batch:
        yield batch


class _GroupSums:
    """Adds up positions' rows by group, holding only the groups that still have members to come."""

    def __init__(self, grouping: Grouping, width: int) -> None:
        self._grouping, self._missing = grouping, grouping.sizes.copy()
        self._open, self._sums = np.zeros(0, np.int64), np.zeros((0, width))

    def add(self, positions: Ints, rows: Floats) -> tuple[Ints, Floats]:
        """The groups that these positions complete, and their sums."""
        groups = self._grouping.of_position[positions]
        if len(self._grouping.keys) == len(self._grouping.of_position):
            return groups, rows
        np.subtract.at(self._missing, groups, 1)
        touched, place = np.unique(np.concatenate([self._open, groups]), return_inverse=True)
        held, count = len(self._open), len(groups)
        members = sparse.csr_array((np.ones(count), (place[held:], np.arange(count))), (len(touched), count))
        sums = np.asarray(members @ rows)
        sums[place[:held]] += self._sums
        is_done = self._missing[touched] == 0
        self._open, self._sums = touched[~is_done], sums[~is_done]
        return touched[is_done], sums[is_done]


def _replay(simulation: Simulation, weightings: list[Weighting], progress: Progress) -> list[Allocation]:
    portfolio, book = simulation.portfolio, simulation.portfolio.book
    matrix, layouts = weight_matrix(simulation.sample, weightings)
    totals = {
        name: _GroupSums(grouping, matrix.column_count) for name, grouping in portfolio.groupings.items()
    }
    found = [
        {name: Shares(*np.zeros((2, len(grouping.keys)))) for name, grouping in portfolio.groupings.items()}
        for _ in weightings
    ]
    was_seen = np.zeros((len(weightings), book.position_count), bool)

    order, step = _completing_order(portfolio.groupings.values()), _CHUNK_CELLS // matrix.column_count
    for start in range(0, len(order), step):
        positions = order[start : start + step]
        part, watch = (
            book.select(positions),
            part_of(progress, start / len(order), (start + len(positions)) / len(order)),
        )
        sums = simulation.backend.weighted_sums(simulation.sampler, part, matrix, watch)
        rows = sums * portfolio.money.to_currency(1 / part.position_gains)[:, None]
        for seen, layout in zip(was_seen, layouts, strict=True):
            seen[positions] = sums[:, layout.replicates].any(axis=1)
        for name, total in totals.items():
            groups, group_rows = total.add(positions, rows)
            for shares, layout in zip(found, layouts, strict=True):
                shares[name].values[groups], shares[name].std_errors[groups] = layout.read(group_rows)

    return [
        Allocation(
            {name: _finish(simulation, name, each, weighting, seen) for name, each in shares.items()},
            weighting.bandwidth,
        )
        for shares, weighting, seen in zip(found, weightings, was_seen, strict=True)
    ]


def _completing_order(groupings: Iterable[Grouping]) -> Ints:
    """An order of positions in which the groups of the finest grouping complete one after another."""
    finest = max(groupings, key=lambda grouping: int((grouping.sizes > 1).sum()))
    return np.argsort(finest.of_position, kind="stable")


def _finish(
    simulation: Simulation,
    name: str,
    shares: Shares,
    weighting: Weighting,
    was_seen: np.typing.NDArray[np.bool_],
) -> Shares:
    portfolio, book = simulation.portfolio, simulation.portfolio.book
    grouping, to_currency = portfolio.groupings[name], portfolio.money.to_currency
    values = shares.values + weighting.total * grouping.total(to_currency(book.constants))
    errors = shares.std_errors

    # A loss that is the same in every weighted scenario should read as itself, without the sums' rounding.
    is_certain = errors <= _ROUNDING * np.abs(shares.values)
    errors[is_certain] = 0.0
    tidy = np.flatnonzero(is_certain & (shares.values != 0))
    values[tidy] = [float(f"{value:.12g}") for value in values[tidy].tolist()]

    # No loss seen does not prove that there is none: the error is then that of missing one.
    is_unseen = grouping.total(was_seen.astype(float)) == 0
    if is_unseen.any() and values.any():
        typical_size = np.sqrt(grouping.total(to_currency(book.position_bounds) ** 2) / grouping.sizes)
        sizes = abs(weighting.weights.values)
        typical_weight = float((sizes**2).sum()) / (float(sizes.sum()) or 1.0)
        errors[is_unseen] = np.maximum(errors, typical_size * typical_weight)[is_unseen]
    return Shares(values, errors)
