"""The indirect saddlepoint method (Martin, chapter 7), with the largest names convolved exactly."""

import math
from typing import NamedTuple

import numpy as np

from tailcast.methods.analytic.conditional import Conditional
from tailcast.methods.analytic.lugannani_rice import KnownAtoms, lugannani_rice
from tailcast.methods.analytic.mixture import Mixture, Outcomes, Quantiles
from tailcast.methods.analytic.nodes import Nodes
from tailcast.methods.analytic.pools import Block, ObligorPools
from tailcast.methods.analytic.tilting import Cumulants, Kinds, cumulants_of
from tailcast.numerics.arrays import Array, Floats
from tailcast.numerics.rows import distinct_rows

_MOST_OUTCOMES, _MOST_TRADE_OUTCOMES = 64, 8
_CLEAR_GAP = 1.05  # between the names treated exactly and the rest, so that near twins are treated alike
_LEAST_BINNED, _BIN_RATIO, _BINS = 32, 1.4, 10
_FEWEST_STEPS, _MOST_STEPS, _FEW_CELLS = 10, 32, 10**6
_LAST_SCORE = 7.0
_STEEP = 1e9  # a tilt, times the largest loss, that leaves each obligor in its worst state
_NEGLIGIBLE = 1e-9  # of a measure's weight


class Plan(NamedTuple):
    """The choices that would make a measure jump if they followed every small change in the book."""

    exact: list[tuple[int, int]]  # block and obligor
    labels: list[Floats]  # by block: obligors of one pool with equal labels form a kind


def plan_for(book: ObligorPools, std: float, traded: Array | None = None) -> Plan:
    """Chooses the obligors to treat exactly, and the bins of the rest.

    A few traded obligors are exact too, since the error in one name is large beside its own effect.
    """
    own = [] if traded is None else book.obligors_of(traded)
    if _bits(book, own) > math.log2(_MOST_TRADE_OUTCOMES):
        own = []
    return Plan(own + _exact_names(book, std, own), [_labels(block) for block in book.blocks])


def _bits(book: ObligorPools, names: list[tuple[int, int]]) -> float:
    return sum(math.log2(book.blocks[place].state_count) for place, _ in names)


def _exact_names(book: ObligorPools, std: float, apart: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Returns the obligors to treat exactly.

    They are all of a tiny book, and otherwise the largest of those that can lose more than the book's std.
    """
    bits = sum(len(block.pool) * math.log2(block.state_count) for block in book.blocks) - _bits(book, apart)
    least = 0.0 if bits <= math.log2(_MOST_OUTCOMES) else std
    largest = [
        (float(block.ranges[obligor]), place, obligor)
        for place, block in enumerate(book.blocks)
        if block.state_count <= _MOST_OUTCOMES
        for obligor in np.argsort(-block.ranges)[: _MOST_OUTCOMES.bit_length() + len(apart)].tolist()
        if (place, obligor) not in apart
    ]
    largest.sort(reverse=True)
    count, outcomes = 0, 1
    for rank, (size, place, _) in enumerate(largest, 1):
        outcomes *= book.blocks[place].state_count
        if outcomes > _MOST_OUTCOMES or size <= least:
            break
        if rank == len(largest) or size > _CLEAR_GAP * largest[rank][0]:
            count = rank
    return [(place, obligor) for _, place, obligor in largest[:count]]


def _labels(block: Block) -> Floats:
    """Labels the obligors, so that in a large pool those of similar size share a label.

    The others' is their size.
    """
    tops = np.zeros(block.shapes.shape[1])
    np.maximum.at(tops, block.pool, block.sizes)
    shares = np.maximum(block.sizes, 1e-300) / np.maximum(tops, 1e-300)[block.pool]
    bins = np.minimum(np.floor(-np.log(shares) / math.log(_BIN_RATIO)), _BINS - 1)
    is_binned = (np.bincount(block.pool)[block.pool] >= _LEAST_BINNED) & (
        np.bincount(block.member_obligor) == 1
    )
    return np.where(is_binned, -1 - bins, block.sizes)


class _Rest:
    """A block's obligors that are not treated exactly. A kind keeps their conditional mean and variance."""

    def __init__(self, block: Block, labels: Floats, exact: list[int]) -> None:
        self.is_included = np.ones(len(block.sizes))
        self.is_included[exact] = 0
        self.sizes = block.sizes * self.is_included
        binned_sizes = np.where(labels < 0, 0.0, block.sizes)
        first, self.kind = distinct_rows(labels, binned_sizes, self.sizes == 0, block.pool)
        self.sums, self.squares = (np.bincount(self.kind, self.sizes**power) for power in (1, 2))
        size = np.divide(self.squares, self.sums, out=np.zeros(len(first)), where=self.sums > 0)
        counts = np.divide(self.sums, size, out=np.zeros(len(first)), where=size > 0)
        self.kinds = Kinds(block.pool[first], block.shapes[:, block.pool[first]] * size, counts)

    def shifts_within_kinds(self, by_size: Floats, by_count: Floats) -> Floats:
        """Measures by obligors: what the chain rule adds to shares of a kind in proportion to size."""
        sums, squares = (np.maximum(each, 1e-300)[self.kind] for each in (self.sums, self.squares))
        shifts: Floats = (
            2 * (by_size - by_count)[:, self.kind] * (self.sizes**2 / squares - self.sizes / sums)
        )
        return shifts


def _rests(book: ObligorPools, plan: Plan) -> list[_Rest]:
    return [
        _Rest(block, labels, [obligor for where, obligor in plan.exact if where == place])
        for place, (block, labels) in enumerate(zip(book.blocks, plan.labels, strict=True))
    ]


def cells_per_node(book: ObligorPools) -> int:
    return 2 * _FEWEST_STEPS * sum(rest.kinds.losses.size for rest in _rests(book, plan_for(book, math.inf)))


class Saddlepoint(Mixture):
    def __init__(
        self,
        conditional: Conditional,
        nodes: Nodes,
        like: "Saddlepoint | None" = None,
        traded: Array | None = None,
    ) -> None:
        super().__init__(conditional, nodes)
        self._plan: Plan = (
            like._plan if like else plan_for(self.book, float(self._integrated_stds()[0]), traded)
        )
        self.exact_names = self._plan.exact
        self._rests = _rests(self.book, self._plan)
        self._kinds = [Kinds._make(map(self.work.xp.asarray, rest.kinds)) for rest in self._rests]
        self._width = sum(rest.kinds.losses.size for rest in self._rests)
        ranges = np.concatenate([np.ptp(rest.kinds.losses, axis=0) for rest in self._rests])
        self.largest_approximated = float(ranges.max())
        self._unit = self.largest_approximated or 1.0
        affordable = _FEW_CELLS // (2 * self._width * nodes.points.size)
        self._steps: int = like._steps if like else min(max(affordable, _FEWEST_STEPS), _MOST_STEPS)
        self._mix(*self._conditional_laws(), like)

    def _conditional_laws(self) -> tuple[Quantiles, Outcomes]:
        work, points, steps = self.work, self.nodes.points, self._steps
        s, cumulants = np.zeros((points.size, 2 * steps)), np.zeros((4, points.size, 2 * steps))
        atoms, certain, chances = np.zeros((5, points.size)), np.zeros(points.size), []
        for rows in work.chunks(points.size, self._width):
            states = self.conditional.probabilities(points.take(rows))
            parts = [
                cumulants_of(kinds, each, work.xp) for kinds, each in zip(self._kinds, states, strict=True)
            ]
            s[rows], cumulants[:, rows] = self._march(parts, rows.stop - rows.start)
            atoms[:, rows] = work.arrays.to_host(sum(part.atoms() for part in parts))
            certain[rows] = self.conditional.direct_losses(points.take(rows)).sum(axis=0)
            chances.append(self._outcome_probabilities(states, rows.stop - rows.start))

        least, most = (
            sum(end(rest.kinds.losses, axis=0) @ rest.kinds.counts for rest in self._rests)
            for end in (np.min, np.max)
        )
        known = KnownAtoms(least, most, atoms[0], *np.minimum(atoms[1:], 0))
        losses, scores, self._s, self._rates = lugannani_rice(s, cumulants, known, _STEEP / self._unit)
        losses += (certain + self.book.constants.sum())[:, None]
        outcomes = np.zeros(1)
        for place, obligor in self._plan.exact:
            block = self.book.blocks[place]
            outcomes = np.add.outer(
                outcomes, block.shapes[:, block.pool[obligor]] * block.sizes[obligor]
            ).ravel()
        return Quantiles(losses, scores), Outcomes(outcomes, np.vstack(chances))

    def _march(self, parts: list[Cumulants], count: int) -> tuple[Floats, Floats]:
        """Tabulates the cumulants outwards from `s = 0` on both sides.

        It takes even steps of `r`, or shorter ones where `K''` changes fast.
        """
        xp, steps = self.work.xp, self._steps
        sides, s = xp.asarray(np.array([[-1.0], [1.0]])), xp.zeros((2, count))
        cumulants: Array = sum(part.at(s) for part in parts)
        step = xp.full((2, count), 4 / (steps * self._unit))
        found: list[Array] = []
        for number in range(steps):
            self.work.advance(2 * count * self._width)
            logs, means, variances, thirds = cumulants
            variances = xp.maximum(variances, 1e-200 * self._unit**2)
            r = xp.sqrt(2 * xp.maximum(s * means - logs, 0.0))
            pace = xp.where(r > 1e-3, xp.abs(s) * variances / xp.maximum(r, 1e-3), xp.sqrt(variances))
            rise = (_LAST_SCORE / steps) * (0.5 if number == 0 else 1.0) * (0.6 + number / steps)
            step = 1 / xp.sqrt((pace / rise) ** 2 + (thirds / variances * steps / 12) ** 2 + (2 * step) ** -2)
            s = s + sides * step
            cumulants = sum(part.at(s) for part in parts)
            found.append(xp.concatenate([s[None], cumulants]))
        table = self.work.arrays.to_host(xp.stack(found, axis=3))  # one copy for each chunk of nodes
        table = np.concatenate([table[:, 0, :, ::-1], table[:, 1]], axis=2)
        return table[0], table[1:]

    def _outcome_probabilities(self, states: list[Array], count: int) -> Floats:
        joint = np.ones((count, 1))
        for place, obligor in self._plan.exact:
            own = self.work.arrays.to_host(states[place][:, :, int(self.book.blocks[place].pool[obligor])])
            joint = (joint[:, :, None] * own[:, None]).reshape(count, -1)
        return joint

    def _contributions(self, on_points: Floats, on_outcomes: Floats, means: Floats) -> Floats:
        count, blocks = self.book.position_count, self.book.blocks
        found = self.conditional.direct_by_position(self.nodes.points, on_points.sum(axis=2))
        for block, rest, (by_state, by_count) in zip(
            blocks, self._rests, self._gradients(on_points), strict=True
        ):
            found += block.by_position(by_state, rest.kind, count, rest.is_included)
            by_size = (by_state * rest.kinds.losses).sum(axis=1) * rest.kinds.counts
            shifts = rest.shifts_within_kinds(by_size, by_count * rest.kinds.counts)
            # Only obligors with one member share a kind with other sizes.
            found += np.array(
                [np.bincount(block.member_position, row[block.member_obligor], count) for row in shifts]
            )
        outcomes = on_outcomes.reshape(-1, *(blocks[place].state_count for place, _ in self._plan.exact))
        for axis, (place, obligor) in enumerate(self._plan.exact, 1):
            by_state = (
                np.moveaxis(outcomes, axis, 1).reshape(len(outcomes), outcomes.shape[axis], -1).sum(axis=2)
            )
            members = blocks[place].member_obligor == obligor
            shares = by_state @ blocks[place].member_losses[:, members]
            found[:, blocks[place].member_position[members]] += shares
        return found

    def _gradients(self, on_points: Floats) -> list[tuple[Floats, Floats]]:
        """Returns each measure's derivatives by one obligor's loss in each state, and by kinds' counts."""
        xp, points = self.work.xp, self.nodes.points
        node, point = np.nonzero(on_points.max(axis=0) > _NEGLIGIBLE)
        sums = [[xp.zeros((len(on_points), *each.shape)) for each in kinds[1:]] for kinds in self._kinds]
        for rows in self.work.chunks(len(node), self._width):
            distinct, place = np.unique(node[rows], return_inverse=True)
            s, rates, weights = (
                xp.asarray(each[..., node[rows], point[rows]]) for each in (self._s, self._rates, on_points)
            )
            states = self.conditional.probabilities(points.take(distinct))
            for totals, kinds, each in zip(sums, self._kinds, states, strict=True):
                parts = cumulants_of(kinds, each, xp).gradients(xp.asarray(place), s, rates, weights)
                for total, part in zip(totals, parts, strict=True):
                    total += part
        return [
            (self.work.arrays.to_host(states), self.work.arrays.to_host(counts)) for states, counts in sums
        ]
