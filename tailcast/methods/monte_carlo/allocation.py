"""Euler allocation, by a second pass over the scenarios that carry weight."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from tailcast.backend.loss_terms import ABSENT
from tailcast.interruption import checkpoint
from tailcast.measures.estimate import Weighting
from tailcast.methods.estimates import Allocation, Shares
from tailcast.methods.monte_carlo.columns import Columns, weight_matrix
from tailcast.methods.monte_carlo.run import MonteCarloRun
from tailcast.numerics.arrays import Floats, Ints
from tailcast.portfolio.groups import Grouping
from tailcast.progress import Progress, part_of

_CHUNK_CELLS = 2**22  # positions x columns held at once
_PASS_ENTRIES = 2**22  # beyond this many weights, further measures get a pass of their own
_PASS_COLUMNS = 1024
_ROUNDING = 1e-11


def allocate(simulation: MonteCarloRun, progress: Progress) -> list[Allocation]:
    """Returns each measure's contributions by every grouping, before any normalising."""
    allocations: list[Allocation] = []
    count = len(simulation.estimates)
    for weightings in _passes(estimate.weighting() for estimate in simulation.estimates):
        done = len(allocations)
        allocations += _replay(
            simulation, weightings, part_of(progress, done / count, (done + len(weightings)) / count)
        )

    for name, grouping in simulation.portfolio.groupings.items():
        rare = simulation.rare_losses(grouping)
        for measure, allocation in zip(simulation.measures, allocations, strict=True):
            checkpoint()
            errors = allocation.shares[name].std_errors
            np.maximum(
                errors, simulation.unsampled_error.contribution_errors(measure, rare, len(errors)), out=errors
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
        """Adds the positions' rows, and returns the groups that they complete, with their sums."""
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


def _replay(simulation: MonteCarloRun, weightings: list[Weighting], progress: Progress) -> list[Allocation]:
    """Allocates several measures in one more pass over the scenarios that carry weight.

    A position's contribution is the mean of its own losses under the measure's scenario weights (Overbeck,
    equations 3, 7 and 12). No loss by position and scenario is stored: the backend draws those cells again
    from their counters, and returns positions by columns of weighted sums. The columns are split by
    replicate, which gives the standard errors. Positions go in chunks, ordered so that groups complete early
    and few partial sums are held.
    """
    portfolio, book = simulation.portfolio, simulation.portfolio.book
    matrix, layouts = weight_matrix(simulation.sample, weightings)
    totals = {
        name: _GroupSums(grouping, matrix.column_count) for name, grouping in portfolio.groupings.items()
    }
    found = [
        {name: Shares(*np.zeros((2, len(grouping.keys)))) for name, grouping in portfolio.groupings.items()}
        for _ in weightings
    ]
    own_sizes = np.zeros((len(weightings), book.position_count))

    order, step = _completing_order(portfolio.groupings.values()), _CHUNK_CELLS // matrix.column_count
    for start in range(0, len(order), step):
        positions = order[start : start + step]
        part, watch = (
            book.select(positions),
            part_of(progress, start / len(order), (start + len(positions)) / len(order)),
        )
        sums = simulation.backend.weighted_sums(simulation.sampler, part, matrix, watch)
        rows = sums * portfolio.money.to_currency(1 / part.position_gains)[:, None]
        for sizes, layout in zip(own_sizes, layouts, strict=True):
            sizes[positions] = np.abs(rows[:, layout.replicates].sum(axis=1)) * layout.scale
        for name, total in totals.items():
            groups, group_rows = total.add(positions, rows)
            for shares, layout in zip(found, layouts, strict=True):
                checkpoint()
                shares[name].values[groups], shares[name].std_errors[groups] = layout.read(group_rows)

    return [
        Allocation(
            {
                name: _finish(simulation, name, each, weighting, layout.scale, sizes)
                for name, each in shares.items()
            },
            weighting.bandwidth,
        )
        for shares, weighting, layout, sizes in zip(found, weightings, layouts, own_sizes, strict=True)
    ]


def _completing_order(groupings: Iterable[Grouping]) -> Ints:
    """Returns an order of positions in which the groups of the finest grouping complete one after another."""
    finest = max(groupings, key=lambda grouping: int((grouping.sizes > 1).sum()))
    return np.argsort(finest.of_position, kind="stable")


def _finish(
    simulation: MonteCarloRun,
    name: str,
    shares: Shares,
    weighting: Weighting,
    scale: float,
    own_sizes: Floats,
) -> Shares:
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
    is_unseen = grouping.total(own_sizes) < grouping.total(one_loss) / grouping.sizes / 2
    if is_unseen.any() and values.any():
        errors[is_unseen] = np.maximum(errors, np.sqrt(grouping.total(one_loss**2) / grouping.sizes))[
            is_unseen
        ]
    return Shares(values, errors)
