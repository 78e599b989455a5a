"""A backend that splits large calls into ranges of scenarios.

Losses and weighted sums are exact integers, so the ranges concatenate or add up to the very bits of one call.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from tailcast.backend.factor_model import Draws, FactorModel
from tailcast.backend.loss_terms import LossTerms
from tailcast.backend.protocol import Backend, Scenarios, ScenarioWeights
from tailcast.backend.streams import GROUP
from tailcast.measures.sample import count_true
from tailcast.numerics.arrays import HOST, Array, Ints
from tailcast.progress import Progress, part_of
from tailcast_service.backends import BackendWrapper

_SHARDS_PER_WORKER = 4  # so that a slow or a lost worker holds up little
# The least work in a shard, in positions x scenarios. It should take far longer than storing its losses.
_HOST_SHARD_CELLS = 2 * 10**9
_DEVICE_SHARD_CELLS = 5 * 10**11
# The most work for which a job keeps a device to itself. Such pieces are not stored, so they can be smaller.
_TURN_CELLS = 5 * 10**10


class ShardInput(NamedTuple):
    sampler: FactorModel
    book: LossTerms


class Span(NamedTuple):
    start: int
    stop: int


class Sums(NamedTuple):
    values: Ints


ShardRange = Span | ScenarioWeights


def compute(backend: Backend, subject: ShardInput, piece: ShardRange, progress: Progress) -> Scenarios | Sums:
    """Computes one shard in a backend session of its own, and returns the answer on the host."""
    with backend.session():
        found = _compute_in_place(backend, subject, piece, progress)
        if isinstance(found, Sums):
            return found
        return Scenarios._make(None if each is None else backend.arrays.to_host(each) for each in found)


def _compute_in_place(
    backend: Backend, subject: ShardInput, piece: ShardRange, progress: Progress
) -> Scenarios | Sums:
    """Computes one shard in a session of its own, and leaves the scenarios on the backend."""
    with backend.session():
        if isinstance(piece, Span):
            return backend.simulate(*subject, *piece, progress)
        groups, starts, columns, values = map(backend.arrays.xp.asarray, piece[:4])
        weights = ScenarioWeights(groups, starts, columns, values, piece.column_count)
        return Sums(backend.weighted_sums(*subject, weights, progress))


class ShardExecutor(Protocol):
    def width(self) -> int:
        """Returns how many workers to split for."""

    def map(self, subject: ShardInput, pieces: Sequence[ShardRange], progress: Progress) -> Iterator[Any]:
        """Yields what `compute` gives for each piece, in order."""


class SplittingBackend(BackendWrapper):
    def __init__(self, backend: Backend, executor: ShardExecutor, shard_cells: int | None) -> None:
        """Without `shard_cells`, the size of a shard suits the backend."""
        super().__init__(backend)
        if shard_cells is None:
            shard_cells = _HOST_SHARD_CELLS if backend.arrays is HOST else _DEVICE_SHARD_CELLS
        self._executor, self._shard_cells = executor, shard_cells
        self._session, self._depth = ExitStack(), 0

    @contextmanager
    def session(self) -> Iterator[None]:
        with ExitStack() if self._depth else self._session as stack:
            if not self._depth:
                stack.enter_context(self._backend.session())
            self._depth += 1
            try:
                yield
            finally:
                self._depth -= 1

    def draw(self, sampler: FactorModel, start: int, stop: int) -> Draws:
        """Draws without splitting, since the factors alone are little work."""
        return self._backend.draw(sampler, start, stop)

    def simulate(
        self, sampler: FactorModel, book: LossTerms, start: int, stop: int, progress: Progress
    ) -> Scenarios:
        count, is_distributed = self._partition(book, stop - start, _SHARDS_PER_WORKER)
        if count < 2:
            return self._backend.simulate(sampler, book, start, stop, progress)
        pieces = [Span(start + span.start, start + span.stop) for span in _spans(stop - start, count)]
        with self._released():
            losses, weights = zip(
                *self._map(ShardInput(sampler, book), pieces, is_distributed, progress), strict=True
            )
        xp = self._backend.arrays.xp

        def join(parts: Sequence[Array]) -> Array:
            return xp.asarray(np.concatenate(parts)) if is_distributed else xp.concatenate(parts)

        return Scenarios(join(losses), None if weights[0] is None else join(weights))

    def weighted_sums(
        self, sampler: FactorModel, book: LossTerms, weights: ScenarioWeights, progress: Progress
    ) -> Ints:
        # Each piece answers with a row for every position, so there are no more pieces than workers.
        scenarios = count_true(weights.starts[1:] > weights.starts[:-1])
        count, is_distributed = self._partition(book, scenarios, 1)
        if count < 2:
            return self._backend.weighted_sums(sampler, book, weights, progress)
        groups, starts, columns, values = (
            map(self._backend.arrays.to_host, weights[:4]) if is_distributed else weights[:4]
        )
        pieces = []
        for first, stop in _spans(len(groups), count):
            own = starts[GROUP * first : GROUP * stop + 1]
            entries = slice(int(own[0]), int(own[-1]))
            pieces.append(
                ScenarioWeights(
                    groups[first:stop], own - own[0], columns[entries], values[entries], weights.column_count
                )
            )
        total = np.zeros((book.position_count, weights.column_count), np.int64)
        with self._released():
            for sums in self._map(ShardInput(sampler, book), pieces, is_distributed, progress):
                total += sums.values
        return total

    def _partition(self, book: LossTerms, scenarios: int, per_worker: int) -> tuple[int, bool]:
        """Returns how many pieces to make, and whether other workers take part."""
        cells = len(book.terms.amount) * scenarios
        count = cells // self._shard_cells
        width = self._executor.width() if count > 1 else 1
        if width > 1:
            return count if count < width else width * min(count // width, per_worker), True
        # A device serves one session at a time, so there a long call is cut up to let short ones in.
        return 1 if self._backend.arrays is HOST else max(count, cells // _TURN_CELLS), False

    def _map(
        self, subject: ShardInput, pieces: Sequence[ShardRange], is_distributed: bool, progress: Progress
    ) -> Iterator[Any]:
        if is_distributed:
            yield from self._executor.map(subject, pieces, progress)
            return
        for index, piece in enumerate(pieces):
            time.sleep(0.001)  # locks are not fair: without a pause this thread would take it straight back
            watch = part_of(progress, index / len(pieces), (index + 1) / len(pieces))
            yield _compute_in_place(self._backend, subject, piece, watch)

    @contextmanager
    def _released(self) -> Iterator[None]:
        """Lets go of the device, which this worker's own shards need."""
        self._session.close()
        try:
            yield
        finally:
            if self._depth:
                self._session.enter_context(self._backend.session())


def _spans(length: int, count: int) -> list[Span]:
    edges = sorted({length * index // count for index in range(count + 1)})
    return [Span(*pair) for pair in pairwise(edges)]
