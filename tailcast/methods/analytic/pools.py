"""A book as pools of like obligors, each of which ends in one of a few states.

Cuts on an obligor's variable part its states: one for a loan, one per rating for a bond, and a fine grid for
a smooth transfer function (Martin, chapter 3). Cuts on its recovery variable part each state again. Obligors
with the same cuts, whose losses differ only in size, form a pool and share their conditional probabilities.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from tailcast.backend.loss_terms import ABSENT, Terms
from tailcast.backend.tables import Curves
from tailcast.errors import LimitExceeded
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, Floats, Ints, starts_of, take_runs
from tailcast.numerics.rows import distinct_rows
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.portfolio.dependence.default_rates import DefaultRates
from tailcast.portfolio.transfer.expectations import Curve, laws_of
from tailcast_schemas.faults import Fault

MAX_STATE_CELLS = 2**25  # 256 MiB for each table
_REACH = 7.0  # of the grid of normal scores
_WIDEST_STEP, _FINEST_STEP = 0.2, 0.025
_RECOVERY_NODES = 8


class Cuts(NamedTuple):
    """The thresholds between obligors' states, as arrays of cuts by pools in rising order."""

    thresholds: Floats
    laws: Ints  # of the variable that is cut
    ranks: Floats  # what orders them: the threshold or, in models of default alone, the PD


@dataclass(frozen=True)
class Block:
    """The obligors with one number of states. A member is a position on one of them."""

    cuts: Cuts
    recovery_cuts: Cuts
    shapes: Floats  # states by pools: the loss per unit of size
    pool: Ints  # of each obligor
    sizes: Floats
    member_obligor: Ints
    member_position: Ints
    member_losses: Floats  # states by members

    @property
    def state_count(self) -> int:
        return len(self.shapes)

    @cached_property
    def ranges(self) -> Floats:
        """Each obligor's greatest loss less its least."""
        ranges: Floats = self.sizes * np.ptp(self.shapes, axis=0)[self.pool]
        return ranges

    @property
    def coarsest_step(self) -> float:
        """The largest step between neighbouring states that stand for a continuous loss."""
        shapes = self.shapes.reshape(len(self.cuts.laws) + 1, -1, self.shapes.shape[1])
        steps = np.abs(np.diff(shapes, axis=1)).max(axis=(0, 1), initial=0)
        if len(shapes) > 2 * _REACH / _WIDEST_STEP:
            steps = np.maximum(steps, np.median(np.abs(np.diff(shapes[:, 0], axis=0)), axis=0))
        return float((steps[self.pool] * self.sizes).max())

    def size_sums(self, power: int) -> Floats:
        return np.bincount(self.pool, self.sizes**power).astype(np.float64)

    def by_position(self, weights: Floats, column: Ints, count: int, factors: Floats | None = None) -> Floats:
        """Returns each position's losses, weighted by state. Obligor `o` reads `weights[:, :, column[o]]`."""
        of_member = column[self.member_obligor]
        scale = 1.0 if factors is None else factors[self.member_obligor]
        sums = ((row[:, of_member] * self.member_losses).sum(axis=0) * scale for row in weights)
        return np.array([np.bincount(self.member_position, each, count) for each in sums])


@dataclass(frozen=True)
class ObligorPools:
    portfolio: CompiledPortfolio
    blocks: list[Block]
    direct: Terms  # those that the factors alone decide, in the currency; `variable` is a law
    constants: Floats
    expected_losses: Floats
    loadings: sparse.csr_array  # laws by factors
    residuals: Floats

    @property
    def position_count(self) -> int:
        return len(self.constants)

    @property
    def width(self) -> int:
        """The cells that one node takes."""
        return sum(block.shapes.size for block in self.blocks) + len(self.direct.amount) + 1

    def obligors_of(self, positions: Array) -> list[tuple[int, int]]:
        """Returns the block and index of each obligor that holds any of the marked positions."""
        return [
            (place, obligor)
            for place, block in enumerate(self.blocks)
            for obligor in np.unique(block.member_obligor[positions[block.member_position]]).tolist()
        ]

    def is_real(self, losses: Floats) -> Array:
        """Returns whether each loss is a unit of money or more in size.

        Less stands for a position that is not held.
        """
        return self.portfolio.money.to_units(np.abs(losses)) >= 0.5

    @property
    def smallest_range(self) -> float:
        """The smallest range of loss among the obligors whose loss is not certain."""
        ranges = (block.ranges[self.is_real(block.ranges)].min(initial=np.inf) for block in self.blocks)
        return float(min(ranges, default=np.inf))

    @property
    def largest_range(self) -> float:
        return max((float(block.ranges.max()) for block in self.blocks), default=0.0)

    @cached_property
    def extreme_losses(self) -> Floats:
        """The positions' losses with every obligor in its best state, and in its worst, as two rows."""
        found, terms = np.tile(self.constants, (2, 1)), self.direct
        for block in self.blocks:
            states = np.array([block.shapes.argmin(axis=0), block.shapes.argmax(axis=0)])
            is_chosen = np.arange(block.state_count)[:, None] == states[:, None]
            found += block.by_position(is_chosen.astype(np.float64), block.pool, self.position_count)
        # A curve on the factors themselves is taken to have no bound.
        for row, end, endless in zip(found, (np.minimum, np.maximum), (-np.inf, np.inf), strict=True):
            np.add.at(row, terms.position, np.where(terms.curve == ABSENT, end(terms.amount, 0), endless))
        return found

    @property
    def loss_limits(self) -> tuple[float, float]:
        """The least and the greatest possible loss."""
        least, most = self.extreme_losses.sum(axis=1).tolist()
        return least, most

    def within_limits(self, contributions: Floats, values: Floats) -> Floats:
        """Measures by positions, with those of the limit in place of any whose value lies beyond it."""
        least, most = self.loss_limits
        is_beyond = (values < least) | (values > most)
        return np.where(is_beyond[:, None], self.extreme_losses[1 * (values > most)], contributions)


def pool_book(
    portfolio: CompiledPortfolio, multipliers: Floats | None = None, halvings: Ints | None = None
) -> ObligorPools:
    """Pools the portfolio's obligors for the analytic methods.

    Each position is scaled by its multiplier, and its steps are halved so often, if those are given.
    """
    book, money = portfolio.book, portfolio.money
    scale = np.ones(book.position_count) if multipliers is None else multipliers
    terms, pds = book.terms, portfolio.term_probabilities
    owners = book.variables.keys[terms.variable]

    used = np.union1d(terms.variable, terms.recovery[terms.recovery != ABSENT])
    law = laws_of(book.variables.take(used)).astype(np.int64)
    _, residuals, rows = book.variables.take(used[np.unique(law, return_index=True)[1]])
    shape = (len(residuals), portfolio.sampler.factor_count)
    loadings = sparse.csr_array((rows.values, rows.columns, rows.starts), shape)
    terms = terms._replace(
        variable=law[np.searchsorted(used, terms.variable)],
        recovery=np.where(terms.recovery == ABSENT, ABSENT, law[np.searchsorted(used, terms.recovery)]),
        amount=money.to_currency(terms.amount) * scale[terms.position],
    )

    is_direct = (residuals[terms.variable] == 0) & (terms.recovery == ABSENT)
    noisy = np.flatnonzero(~is_direct)
    obligor = np.unique(owners[noisy], return_inverse=True)[1]
    is_tied = np.diff(rows.starts) > 0
    finer = np.full(obligor.max(initial=-1) + 1, 0 if halvings is None else halvings.min())
    if halvings is not None:
        np.maximum.at(finer, obligor, halvings[terms.position[noisy]])
    return ObligorPools(
        portfolio=portfolio,
        blocks=list(_blocks(portfolio, terms.take(noisy), pds[noisy], obligor, residuals, is_tied, finer)),
        direct=terms.take(np.flatnonzero(is_direct)),
        constants=money.to_currency(book.constants) * scale,
        expected_losses=portfolio.expected_losses * scale,
        loadings=loadings,
        residuals=residuals,
    )


def read_curves(curves: Curves, index: Ints, scores: Floats) -> Floats:
    """Reads row `r` of the scores on curve `index[r]`, and gives 1 where that is absent."""
    values, order = np.ones(scores.shape), np.argsort(index, kind="stable")
    distinct, starts = np.unique(index[order], return_index=True)
    for curve, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
        checkpoint()
        if curve != ABSENT:
            values[rows] = Curve.of(curves, curve)(scores[rows])
    return values


def _blocks(
    portfolio: CompiledPortfolio,
    terms: Terms,
    pds: Floats,
    obligor: Ints,
    residuals: Floats,
    is_tied: Array,
    finer: Ints,
) -> Iterator[Block]:
    if not obligor.size:
        return
    count = int(obligor.max()) + 1
    by_pd = isinstance(portfolio.dependence, DefaultRates)
    tops = np.where(np.isfinite(terms.upper), pds, np.inf) if by_pd else terms.upper
    owners, cuts = _cuts(portfolio, terms, tops, obligor, residuals, finer)
    cut_starts = starts_of(np.bincount(owners, minlength=count))

    second = np.full(count, ABSENT)
    np.maximum.at(second, obligor, terms.recovery)
    recovery_kind = np.where(second == ABSENT, 0, 1 + is_tied[second])
    first, block_of = distinct_rows(finer * (recovery_kind > 0), np.diff(cut_starts), recovery_kind)
    grids = list(map(_recovery_grid, recovery_kind[first].tolist(), finer[first].tolist()))
    states = (np.diff(cut_starts)[first] + 1) * np.array([len(scores) for _, scores in grids])
    _check_size(int(states[block_of[obligor]].sum()))

    for index, (edges, scores) in enumerate(grids):
        checkpoint()
        chosen, rows = np.flatnonzero(block_of == index), np.flatnonzero(block_of[obligor] == index)
        entries = take_runs(cut_starts, chosen)[1].reshape(len(chosen), -1).T
        own = Cuts._make(column[entries] for column in cuts)
        thresholds = np.tile(edges[:, None], len(chosen))
        recovery = Cuts(thresholds, np.tile(second[chosen], (len(edges), 1)), thresholds)
        part, holder = terms.take(rows), np.searchsorted(chosen, obligor[rows])
        losses = _term_losses(portfolio, part, tops[rows], own.ranks[:, holder].T, scores)
        yield _pooled(own, recovery, part.position, holder, losses)


def _cuts(
    portfolio: CompiledPortfolio, terms: Terms, tops: Floats, obligor: Ints, residuals: Floats, finer: Ints
) -> tuple[Ints, Cuts]:
    """Returns every obligor's distinct cuts, in order of obligor."""
    parts = [
        (obligor, terms.lower, terms.variable, terms.lower),
        (obligor, terms.upper, terms.variable, tops),
    ]
    smooth = np.flatnonzero((terms.curve != ABSENT) & (terms.recovery == ABSENT))
    smooth = smooth[np.unique(obligor[smooth], return_index=True)[1]]
    # A step of a quarter of the residual adds 0.5% to the conditional variance (Sheppard's correction).
    steps = np.clip(residuals[terms.variable[smooth]] / 4, _FINEST_STEP, _WIDEST_STEP)
    halvings = np.ceil(np.log2(_WIDEST_STEP / steps)) + finer[obligor[smooth]]
    _check_size(int((2 * _REACH / _WIDEST_STEP * 2**halvings).sum()))
    for halving in np.unique(halvings).tolist():
        rows = smooth[halvings == halving]
        scores = np.linspace(-_REACH, _REACH, round(2 * _REACH / _WIDEST_STEP * 2**halving) + 1)
        grid = np.tile(portfolio.dependence.ratio_of(scores), len(rows))
        rows = np.repeat(rows, len(scores))
        parts.append((obligor[rows], grid, terms.variable[rows], grid))
    owners, thresholds, laws, ranks = map(np.concatenate, zip(*parts, strict=True))
    finite = np.flatnonzero(np.isfinite(thresholds))
    kept = finite[distinct_rows(ranks[finite], owners[finite])[0]]
    return owners[kept], Cuts(thresholds[kept], laws[kept], ranks[kept])


def _recovery_grid(kind: int, halvings: int) -> tuple[Floats, Floats]:
    """Returns the cuts and scores that discretise a recovery variable.

    They differ for no such variable, for one of the obligor's own, and for one with loadings.
    """
    if kind == 2:
        scores = np.linspace(-5, 5, round(10 / _WIDEST_STEP * 2**halvings) + 1)
        return (scores[1:] + scores[:-1]) / 2, scores
    count = round(_RECOVERY_NODES * 2**halvings) if kind else 1
    if count <= _RECOVERY_NODES:
        scores, weights = special.roots_hermitenorm(count)
    else:
        # Gauss's nodes would spread outwards, and close up only as the root of their number.
        scores = (np.arange(count) + 0.5) * (12 / count) - 6
        weights = np.exp(-(scores**2) / 2)
    return special.ndtri(np.cumsum(weights)[:-1] / weights.sum()), scores


def _term_losses(
    portfolio: CompiledPortfolio, terms: Terms, tops: Floats, ranks: Floats, recovery: Floats
) -> Floats:
    """Returns the losses as terms by states, from the ranks of the cuts of each term's obligor."""
    curves = portfolio.book.curves
    edges = np.pad(ranks, ((0, 0), (1, 1)), constant_values=((0, 0), (-np.inf, np.inf)))
    losses = ((edges[:, :-1] >= terms.lower[:, None]) & (edges[:, 1:] <= tops[:, None])) * terms.amount[
        :, None
    ]
    smooth = np.flatnonzero((terms.curve != ABSENT) & (terms.recovery == ABSENT))
    if smooth.size:
        distinct, place = np.unique(edges[smooth], return_inverse=True)
        scores = portfolio.dependence.score_of(np.clip(distinct, -1e200, 1e200))
        ends = np.clip(scores, -_REACH - _WIDEST_STEP, _REACH + _WIDEST_STEP)[place.reshape(len(smooth), -1)]
        middles, offsets = (ends[:, 1:] + ends[:, :-1]) / 2, np.diff(ends) / math.sqrt(12)
        points = np.stack([middles - offsets, middles, middles + offsets], axis=1)
        before, middle, after = read_curves(curves, terms.curve[smooth], points).transpose(1, 0, 2)
        # Taking off the cell's own convexity keeps the conditional mean right to fourth order in the step.
        losses[smooth] *= 2 * middle - (before + after) / 2
    second = np.where(terms.recovery == ABSENT, ABSENT, terms.curve)
    shares = read_curves(curves, second, np.tile(recovery, (len(second), 1)))
    return (losses[:, :, None] * shares[:, None, :]).reshape(len(second), -1)


def _pooled(cuts: Cuts, recovery: Cuts, position: Ints, holder: Ints, losses: Floats) -> Block:
    def summed(group: Ints) -> Floats:
        rows = np.arange(len(group))
        return np.asarray(sparse.csr_array((np.ones(len(group)), (group, rows))) @ losses).T

    members, member_of = distinct_rows(holder, position)
    totals = summed(holder)
    sizes = np.abs(totals).max(axis=0)
    shapes = totals / np.where(sizes > 0, sizes, 1.0)
    first, pool = distinct_rows(*cuts.thresholds, *cuts.laws, *recovery.laws[:1], *shapes.round(11))
    cuts, recovery = (Cuts._make(column[:, first] for column in each) for each in (cuts, recovery))
    return Block(
        cuts=cuts,
        recovery_cuts=recovery,
        shapes=shapes[:, first],
        pool=pool,
        sizes=sizes,
        member_obligor=holder[members],
        member_position=position[members],
        member_losses=summed(member_of),
    )


def _check_size(cells: int) -> None:
    if cells > MAX_STATE_CELLS:
        detail = (
            f"the positions have {cells:,} states in all, above the analytic methods' limit of "
            f"{MAX_STATE_CELLS:,}; use monte_carlo"
        )
        raise LimitExceeded([Fault.at("method", "kind", detail=detail)])
