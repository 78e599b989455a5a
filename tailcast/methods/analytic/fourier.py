"""The law on a lattice, by the discrete Fourier transform at each node (Martin, chapter 6).

The lattice spans every possible loss, so nothing wraps around.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import fft

from tailcast.methods.analytic.conditional import Conditional
from tailcast.methods.analytic.distributions import Atoms
from tailcast.methods.analytic.lattice import Kinds, Lattice, lattice_contributions
from tailcast.methods.analytic.lattice_error import Frequencies
from tailcast.methods.analytic.nodes import Nodes
from tailcast.methods.analytic.pools import Block, ObligorPools
from tailcast.methods.analytic.solution import OverNodes, Split
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.numerics.rows import distinct_rows
from tailcast_schemas.measures import Measure

_KEPT_CELLS = 2**22  # transforms are kept for the allocation up to this size, and otherwise computed again
_FEW_STATES = 16  # up to here, summing the states' transforms beats an FFT
_NO_LOSS = 1e-20  # of an obligor's largest
_TINY = 1e-100  # keeps each factor of a transform off 0, so that it can be divided out


def without_noise(masses: Array, xp: Any) -> Array:
    """Zeroes the masses that lie within the transform's rounding, which each row's negative ones reveal."""
    floor = xp.maximum(-8 * masses.min(axis=-1), 4e-16 * masses.max(axis=-1))
    return xp.where(masses > floor[..., None], masses, 0.0)


def slopes_of(law: Atoms, masses: Floats, measures: Sequence[Measure]) -> Floats:
    """Returns each measure's weight per unit of probability, at each point."""
    weights = np.array([law.weights(measure) for measure in measures])
    slopes: Floats = np.divide(weights, masses, out=np.zeros_like(weights), where=masses > 1e-290)
    return slopes


class _Kinds(Kinds):
    """Adds each state's steps on the lattice to the kinds. Steps count from the obligor's least loss."""

    def __init__(self, block: Block, lattice: Lattice) -> None:
        super().__init__(block, lattice.separate)
        whole, self.part = lattice.steps(self.losses * ~self.is_separate)
        self.whole, self.lowest = whole - whole.min(axis=0), int(whole.min(axis=0) @ self.counts)
        self.step_count = int((self.whole + (self.part > 0)).max(axis=0) @ self.counts)


def _lay_out(book: ObligorPools, lattice: Lattice) -> tuple[list[_Kinds], Floats]:
    """Returns the kinds, and the loss at each point.

    A separate obligor's outcome steps over all points so far.
    """
    blocks = [_Kinds(block, lattice) for block in book.blocks]
    steps = sum(kinds.lowest for kinds in blocks) + np.arange(sum(kinds.step_count for kinds in blocks) + 1)
    shifts = np.array([book.constants.sum()])
    for kinds in blocks:
        for kind in np.flatnonzero(kinds.is_separate).tolist():
            losses, places = kinds.outcomes(kind, lattice.money)
            kinds.whole[:, kind] = places * len(shifts) * len(steps)
            shifts = np.add.outer(losses, shifts).ravel()
    return blocks, lattice.losses(steps, shifts[:, None]).ravel()


def point_count(book: ObligorPools, lattice: Lattice) -> float:
    blocks = [_Kinds(block, lattice) for block in book.blocks]
    outcomes = math.prod(kinds.outcome_count(lattice.money) for kinds in blocks)
    return outcomes * (sum(kinds.step_count for kinds in blocks) + 1)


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
        # It is computed as one real product, which takes half the operations.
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
        order = np.argsort(sides.ravel(), kind="stable")
        rising = sides.ravel()[order]
        steps, starts, counts = np.unique(rising, return_index=True, return_counts=True)
        self._sides, self._steps, self._starts = map(xp.asarray, (sides, steps, starts))
        self._states, self._shares = (
            xp.asarray(order % len(whole)),
            xp.asarray(np.append(1 - part, part)[order]),
        )
        gaps = (1 << power for power in range(int(counts.max() - 1).bit_length()))
        self._is_same_step = {gap: xp.asarray(rising[gap:] == rising[:-gap]) for gap in gaps}

    def transform(self) -> Array:
        xp = self._xp
        # The states that share a step are added in pairs, since a device's scatter adds in any order.
        sums = xp.take(self._chances, self._states, axis=1) * self._shares
        for gap, is_same in self._is_same_step.items():
            sums[:, :-gap] += sums[:, gap:] * is_same
        masses = xp.zeros((len(self._chances), self._length))
        masses[:, self._steps] = xp.take(sums, self._starts, axis=1)
        return self._xp.fft.rfft(masses)

    def weights(self, others: Array, doubling: Array) -> tuple[Array, Array]:
        on_steps = self._xp.fft.irfft(others * (1 / doubling), self._length)
        below, above = (
            (self._xp.take(on_steps, side, axis=2) * self._chances).sum(axis=1) for side in self._sides
        )
        moved = (above - below) * self._part
        return below + moved, moved * (1 - self._part)


def cells_per_point(book: ObligorPools) -> int:
    """Returns the work for each point of the lattice at each node.

    A transform of real masses has half as many points.
    """
    kinds = (
        len(distinct_rows(block.sizes, block.pool)[0]) * (2 + min(block.state_count // 8, 6))
        for block in book.blocks
    )
    return sum(kinds) + 4


class Fourier(OverNodes):
    def __init__(self, conditional: Conditional, nodes: Nodes, lattice: Lattice) -> None:
        super().__init__(conditional, nodes)
        xp, self._unit = self.work.xp, lattice.unit
        self._kinds, losses = _lay_out(self.book, lattice)
        self._count = len(losses)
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
        self._law = Atoms(losses, self._masses[0])
        self.laws = [self._law, *(Atoms(losses, row) for row in self._masses[1:])]

    def frequencies(self) -> Frequencies:
        points, blocks, quiet = self.nodes.points, self.book.blocks, 0.0
        counts = [np.bincount(block.pool, self.book.is_real(block.sizes)) for block in blocks]
        sums = [np.zeros(block.shapes.shape) for block in blocks]
        for rows in self.work.chunks(points.size, self.book.width):
            chances = weights = self.nodes.weights[0, rows]
            found = map(self.work.arrays.to_host, self.conditional.probabilities(points.take(rows)))
            for block, count, total, states in zip(blocks, counts, sums, found, strict=True):
                total += np.tensordot(weights, states, 1)
                chances = chances * ((states * (np.abs(block.shapes) < _NO_LOSS)).sum(axis=1) ** count).prod(
                    axis=1
                )
            quiet += float(chances.sum())
        return Frequencies([total[:, block.pool] for block, total in zip(blocks, sums, strict=True)], quiet)

    def _transforms(self) -> Iterator[tuple[slice, list[Array], Array, Array]]:
        """Yields the states' probabilities, the loss's transform and its masses, by chunk of nodes."""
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
        """Yields one obligor of each kind, at these nodes."""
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
        """Adds each measure's weights on the obligors' states to `sums`.

        It uses Parseval's identity, with each obligor in turn divided out and put back in one state.
        """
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
