"""Hands blocks of scenarios to the kernels, and merges what the threads find."""

import threading
from contextlib import AbstractContextManager, nullcontext

import numba
import numpy as np

from tailcast.backend.factor_model import Draws, FactorModel
from tailcast.backend.loss_terms import LossTerms, once_per_book
from tailcast.backend.protocol import Scenarios, ScenarioWeights
from tailcast.backend.streams import GROUP
from tailcast.numerics.arrays import HOST, Ints
from tailcast.progress import Progress, ignore_progress
from tailcast_cpu.compiled.layout.accumulator import Accumulator, Entries
from tailcast_cpu.compiled.layout.block import LARGEST_BLOCK, Block, SizedFactorModel
from tailcast_cpu.compiled.layout.plan import Plan
from tailcast_cpu.compiled.partition import blocks_of, divide
from tailcast_cpu.compiled.sweeper import Sweeper, draw_block, kernels
from tailcast_cpu.compiled.workers import Workers, WorkItem

_FEWEST_GROUPED = 0.75  # with weight in a smaller share of the groups' scenarios, only those are evaluated
_MOST_PRIVATE_SUMS = 2**17  # beyond this, threads add to one matrix if they can
_plan_of = once_per_book(Plan.of)


def _has_one_variable_per_position(book: LossTerms) -> bool:
    return not ((np.diff(book.terms.position) == 0) & (np.diff(book.terms.variable) != 0)).any()


def _whole_groups(start: int, stop: int) -> tuple[int, int]:
    """Returns the first scenario of `start`'s group, and how many there are from it up to `stop`."""
    first = start - start % GROUP
    return first, max(stop, start) - first


class CompiledBackend:
    name = "cpu"
    arrays = HOST

    def __init__(self, threads: int, block_scenarios: int = 8192) -> None:
        if threads < 1:
            raise ValueError(f"threads must be at least 1, got {threads}")
        self.description = f"Numba {numba.__version__}, {threads} thread{'s' if threads > 1 else ''}"
        self._threads, self._block_scenarios = threads, min(block_scenarios, LARGEST_BLOCK)
        self._workers = Workers(threads)
        kernels()

    def session(self) -> AbstractContextManager[object]:
        return nullcontext()

    def draw(self, sampler: FactorModel, start: int, stop: int) -> Draws:
        law, (first, count) = SizedFactorModel.of(sampler), _whole_groups(start, stop)
        heights = law.driver_count, sampler.factor_count, 1, 1
        drawn = [np.empty((height, count)) for height in heights]
        blocks = blocks_of(sampler, count, self._block_scenarios)

        def work_item(mine: list[range]) -> WorkItem:
            buffers = Block.allocate(sampler, len(mine[0]), True)
            for cells in mine:
                block = draw_block(law, buffers, np.arange(first + cells.start, first + cells.stop))
                found = block.drivers, block.factors, block.scales, block.weights
                for out, rows in zip(drawn, found, strict=True):
                    out[:, cells.start : cells.stop] = block.rows(rows, len(out))[:, : len(cells)]
                yield len(cells) / count

        threads = min(self._threads, len(blocks))
        self._workers.run([work_item(blocks[index::threads]) for index in range(threads)], ignore_progress)
        drivers, factors, scales, weights = (out[:, start - first :] for out in drawn)
        return Draws(drivers, factors, scales[0], weights[0])

    def simulate(
        self, sampler: FactorModel, book: LossTerms, start: int, stop: int, progress: Progress
    ) -> Scenarios:
        law, plan, (first, count) = SizedFactorModel.of(sampler), _plan_of(book), _whole_groups(start, stop)
        work = divide(sampler, plan, count, self._block_scenarios, self._threads)
        totals = np.full(count, book.constants.sum(), np.int64)
        weights = np.empty(count) if sampler.is_weighted else None
        waiting, merging = iter(work.tasks), threading.Lock()

        def work_item() -> WorkItem:
            buffers = Block.allocate(sampler, work.block_size, True)
            sweeper = Sweeper(law, plan, buffers, Accumulator.of_totals(work.block_size))
            for cells, slices in waiting:
                sweeper.hold(np.arange(first + cells.start, first + cells.stop))
                sweeper.accumulator.sums[:] = 0
                for index in slices:
                    sweeper.sweep(work.slices[index])
                    yield len(cells) / count / len(work.slices)
                with merging:
                    totals[cells.start : cells.stop] += sweeper.accumulator.sums[: len(cells)]
                    if weights is not None:
                        weights[cells.start : cells.stop] = buffers.weights[: len(cells)]

        self._workers.run([work_item() for _ in range(work.threads)], progress)
        return Scenarios(totals[start - first :], None if weights is None else weights[start - first :])

    def weighted_sums(
        self, sampler: FactorModel, book: LossTerms, weights: ScenarioWeights, progress: Progress
    ) -> Ints:
        sums = np.zeros((book.position_count, weights.column_count), np.int64)
        has_entries = weights.starts[1:] > weights.starts[:-1]
        if not has_entries.any():
            return sums
        is_grouped = bool(np.count_nonzero(has_entries) >= _FEWEST_GROUPED * len(has_entries))
        rows = slice(None) if is_grouped else np.flatnonzero(has_entries)
        scenarios = (weights.groups.astype(np.int64)[:, None] * GROUP + np.arange(GROUP)).reshape(-1)[rows]
        law, plan, entries, count = (
            SizedFactorModel.of(sampler),
            _plan_of(book),
            Entries.of(weights, rows),
            len(scenarios),
        )

        # Each slice of variables then has rows of its own, and a lock keeps two blocks from meeting in them.
        is_shared = sums.size > _MOST_PRIVATE_SUMS and _has_one_variable_per_position(book)
        depth = len(entries.values) / count
        work = divide(sampler, plan, count, self._block_scenarios, self._threads, depth, is_shared)
        locks = [threading.Lock() if is_shared else nullcontext() for _ in work.slices]
        parts = [sums if is_shared or not index else np.zeros_like(sums) for index in range(work.threads)]
        most = max(int(entries.starts[cells.stop] - entries.starts[cells.start]) for cells, _ in work.tasks)
        waiting, gains = iter(work.tasks), book.position_gains

        def work_item(part: Ints) -> WorkItem:
            accumulator = Accumulator.of_weights(part, gains, entries, work.block_size, most)
            sweeper = Sweeper(law, plan, Block.allocate(sampler, work.block_size, is_grouped), accumulator)
            for cells, slices in waiting:
                if sweeper.hold(scenarios[cells.start : cells.stop]):
                    sweeper.weigh(entries, cells)
                for index in slices:
                    with locks[index]:
                        sweeper.sweep(work.slices[index])
                    yield len(cells) / count / len(work.slices)

        self._workers.run([work_item(part) for part in parts], progress)
        for part in parts:
            if part is not sums:
                sums += part
        return sums
