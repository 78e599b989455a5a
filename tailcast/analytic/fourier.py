"""The law on a lattice, by the discrete Fourier transform at each node (Martin, chapter 6).

The lattice spans every possible loss, so nothing wraps around.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import fft

from api_schemas.measures import Measure
from tailcast.analytic.conditional import Conditional
from tailcast.analytic.lattice import Lattice, lattice_contributions
from tailcast.analytic.laws import Atoms
from tailcast.analytic.nodes import Nodes
from tailcast.analytic.pools import Block, PooledBook
from tailcast.analytic.solution import OverNodes, Split
from tailcast.arrays import Array, Floats, Ints
from tailcast.model.numerics import distinct_rows

_KEPT_CELLS = 2**22  # transforms are kept for the allocation up to this size, and otherwise computed again
_FEW_STATES = 16  # up to here, summing the states' transforms beats an FFT
_TINY = 1e-100  # keeps each factor of a transform off 0, so that it can be divided out


def without_noise(masses: Array, xp: Any) -> Array:
    """Rows of masses, with 0 for those within the transform's rounding, which negative ones reveal."""
    floor = xp.maximum(-8 * masses.min(axis=-1), 4e-16 * masses.max(axis=-1))
    return xp.where(masses > floor[..., None], masses, 0.0)


def slopes_of(law: Atoms, masses: Floats, measures: Sequence[Measure]) -> Floats:
    """Each measure's weight per unit of probability, at each point."""
    weights = np.array([law.weights(measure) for measure in measures])
    slopes: Floats = np.divide(weights, masses, out=np.zeros_like(weights), where=masses > 1e-290)
    return slopes


class _Kinds:
    """A block's obligors that are alike in pool and size. Steps count from each one's least loss."""

    def __init__(self, block: Block, lattice: Lattice) -> None:
        first, self.of_obligor = distinct_rows(block.sizes, block.pool)
        self.pool, self.counts = block.pool[first], np.bincount(self.of_obligor)
        whole, self.part = lattice.steps(block.shapes[:, self.pool] * block.sizes[first])
        self.whole, self.lowest = whole - whole.min(axis=0), int(whole.min(axis=0) @ self.counts)
        self.span = int((self.whole + (self.part > 0)).max(axis=0) @ self.counts)


class _FewStates:
    """One obligor at some nodes. A state is `whole` steps, and one more with probability `part`."""

    def __init__(self, chances: Array, whole: Array, part: Array | None, roots: Array, xp: Any) -> None:
        count = len(roots) // 2 + 1
        self._chances, self._errors = chances, None
        self._phases = roots[whole * xp.arange(count) % len(roots)]
        if part is not None:
            moved = self._phases * (roots[:count] - 1) * part
            self._phases, self._errors = self._phases + moved, moved * (1 - part)

    def transform(self) -> Array:
        # As one real product, which takes half the operations.
        return (self._chances @ self._phases.view(np.float64)).view(np.complex128)

    def weights(self, others: Array, doubling: Array) -> tuple[Array, Array]:
        """Measures by states: the weight on each state, and its weighted error of rounding, in steps."""

        def weigh(phases: Array) -> Array:
            return ((others.view(np.float64) @ phases.view(np.float64).T) * self._chances).sum(axis=1)

        return weigh(self._phases), 0.0 if self._errors is None else weigh(self._errors)


class _ManyStates:
    """The same through the lattice itself, at a cost that hardly grows with the states."""

    def __init__(self, chances: Array, whole: Ints, part: Floats, length: int, xp: Any) -> None:
        self._chances, self._part, self._length, self._xp = chances, xp.asarray(part), length, xp
        sides = np.array([whole, whole + (part > 0)])
        steps, place = np.unique(sides, return_inverse=True)
        shares = np.zeros((len(whole), len(steps)))
        np.add.at(shares, (np.arange(len(whole)), place.reshape(2, -1)), np.array([1 - part, part]))
        self._sides, self._steps, self._shares = map(xp.asarray, (sides, steps, shares))

    def transform(self) -> Array:
        masses = self._xp.zeros((len(self._chances), self._length))
        masses[:, self._steps] = self._chances @ self._shares
        return self._xp.fft.rfft(masses)

    def weights(self, others: Array, doubling: Array) -> tuple[Array, Array]:
        on_steps = self._xp.fft.irfft(others * (1 / doubling), self._length)
        below, above = (
            (self._xp.take(on_steps, side, axis=2) * self._chances).sum(axis=1) for side in self._sides
        )
        moved = (above - below) * self._part
        return below + moved, moved * (1 - self._part)


def cells_per_point(book: PooledBook) -> int:
    """At each node. A transform of real masses has half as many points."""
    kinds = (
        len(distinct_rows(block.sizes, block.pool)[0]) * (2 + min(block.state_count // 8, 6))
        for block in book.blocks
    )
    return sum(kinds) + 4


class Fourier(OverNodes):
    def __init__(self, conditional: Conditional, nodes: Nodes, lattice: Lattice) -> None:
        super().__init__(conditional, nodes)
        xp, self._unit = self.work.xp, lattice.unit
        self._kinds = [_Kinds(block, lattice) for block in self.book.blocks]
        self._count = sum(kinds.span for kinds in self._kinds) + 1
        self._length = length = fft.next_fast_len(max(self._count, 2), real=True)
        self._frequencies = frequencies = xp.arange(length // 2 + 1)
        self._doubling = xp.where((frequencies == 0) | (2 * frequencies == length), 1.0, 2.0) / length
        self._roots = xp.asarray(np.exp(-2j * np.pi * np.fft.fftfreq(length)))
        self._kept: list[tuple[slice, list[Array], Array, Array]] = []
        masses, weights = xp.zeros((len(nodes.weights), self._count)), xp.asarray(nodes.weights)
        for chunk in self._transforms():
            masses += weights[:, chunk[0]] @ chunk[3]
            if nodes.points.size * max(length, self.book.width) <= _KEPT_CELLS:
                self._kept.append(chunk)
        self._masses = self.work.arrays.to_host(masses)
        lowest = sum(kinds.lowest for kinds in self._kinds)
        losses = lattice.losses(lowest + np.arange(self._count), self.book.constants.sum())
        self._law = Atoms(losses, self._masses[0])
        self.laws = [self._law, *(Atoms(losses, row) for row in self._masses[1:])]

    def _transforms(self) -> Iterator[tuple[slice, list[Array], Array, Array]]:
        """For each chunk of nodes: the states' probabilities, the transform of the loss, and its masses."""
        xp, points = self.work.xp, self.nodes.points
        # With several states their transforms cost most, so more nodes share each.
        sharing = 8 if any(block.state_count > 4 for block in self.book.blocks) else 1
        for rows in self.work.chunks(points.size, max(self._length, self.book.width) // sharing):
            states = self.conditional.probabilities(points.take(rows))
            transform = xp.ones((rows.stop - rows.start, len(self._frequencies)), dtype=np.complex128)
            for block, kind, obligor in self._factors(states):
                factor, count = obligor.transform(), int(self._kinds[block].counts[kind])
                while count:  # by squaring, which is faster and more exact than a complex power
                    if count & 1:
                        transform *= factor
                    if count := count >> 1:
                        factor *= factor
            # Rounding is relative to each node's own masses, so rare nodes resolve the far tail.
            yield (
                rows,
                states,
                transform,
                without_noise(xp.fft.irfft(transform, self._length)[:, : self._count], xp),
            )

    def _factors(self, states: list[Array]) -> Iterator[tuple[int, int, _FewStates | _ManyStates]]:
        """One obligor of each kind, at these nodes."""
        xp = self.work.xp
        for block, kinds in enumerate(self._kinds):
            whole, part = xp.asarray(kinds.whole), xp.asarray(kinds.part)
            for kind, pool in enumerate(kinds.pool.tolist()):
                self.work.advance(len(states[block]) * self._length)
                own = xp.ascontiguousarray(states[block][:, :, pool])
                if len(whole) > _FEW_STATES:
                    steps = kinds.whole[:, kind], kinds.part[:, kind]
                    yield block, kind, _ManyStates(own, *steps, self._length, xp)
                else:
                    share = part[:, kind, None] if kinds.part[:, kind].any() else None
                    yield block, kind, _FewStates(own, whole[:, kind, None], share, self._roots, xp)

    def split(self, measures: Sequence[Measure], allocate: bool) -> Split:
        xp, to_host, points = self.work.xp, self.work.arrays.to_host, self.nodes.points
        slopes = xp.asarray(slopes_of(self._law, self._masses[0], measures))
        on_nodes = np.zeros((len(measures), points.size))
        sums = [xp.zeros((2, len(measures), *kinds.whole.shape)) for kinds in self._kinds]
        for rows, states, transform, masses in self._kept or self._transforms():
            weights = self.nodes.weights[0, rows]
            on_nodes[:, rows] = to_host(slopes @ masses.T) * weights
            if allocate:
                self._add_weights_on_states(
                    sums, slopes, states, transform * xp.asarray(weights)[:, None], masses
                )
        systematic = self.conditional.means_by_position(points, on_nodes)
        if not allocate:
            return Split(systematic, None)
        found = self.conditional.direct_by_position(points, on_nodes)
        for block, kinds, each in zip(self.book.blocks, self._kinds, sums, strict=True):
            on_states, on_rounding = to_host(each)
            found += lattice_contributions(
                block, kinds.of_obligor, on_states, on_rounding, self.book.position_count
            )
        return Split(systematic, found)

    def _add_weights_on_states(
        self, sums: list[Array], slopes: Array, states: list[Array], transform: Array, masses: Array
    ) -> None:
        """By Parseval's identity, with each obligor in turn divided out and put back in one state."""
        xp = self.work.xp
        for start in range(0, len(slopes), 8):  # to bound memory
            chosen = slice(start, start + 8)
            weighted = xp.fft.rfft(slopes[chosen, None] * (masses > 0), self._length)
            weighted *= xp.conj(transform) * self._doubling
            for block, kind, obligor in self._factors(states):
                others = weighted * (1 / (xp.conj(obligor.transform()) + _TINY))
                on_states, on_rounding = obligor.weights(others, self._doubling)
                sums[block][0, chosen, :, kind] += on_states
                sums[block][1, chosen, :, kind] += on_rounding * self._unit
