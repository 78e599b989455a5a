"""Hands blocks of scenarios to the kernels, and merges what the threads find."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cache

import numba
import numpy as np

from cpu_fallback.compiled.division import Task, blocks_of, divide
from cpu_fallback.compiled.jit import compile_kernel
from cpu_fallback.compiled.kernels import factors, ledger, losses
from cpu_fallback.compiled.layout import (
    LARGEST_BLOCK,
    Block,
    Entries,
    Law,
    Ledger,
    Plan,
    Scratch,
    Screen,
    round_up,
)
from cpu_fallback.compiled.simd.vectors import BYTE_LANES
from cpu_fallback.compiled.workers import Strand, Workers
from tailcast.arrays import HOST, Ints, SparseRows
from tailcast.simulation.backend import Progress, Scenarios, ScenarioWeights, ignore_progress
from tailcast.simulation.book import Book, Terms, Variables
from tailcast.simulation.sampler import Draws, Sampler
from tailcast.simulation.streams import GROUP
from tailcast.simulation.tables import NO_SCORE_TABLE, Curves, Splines, normal_quantile_table

# With weight in a smaller share of the groups' scenarios, it is quicker to draw only those, a call for each.
_FEWEST_GROUPED, _FEWEST_GROUPED_IF_DENSE = 0.15, 0.5


@cache
def _kernels() -> tuple[Callable[..., None], ...]:
    no_rows, none = SparseRows.from_dense(np.zeros((0, 0))), np.zeros(0, np.int64)
    sampler = Sampler(np.uint64(0), 0, 0, no_rows, Splines.pack([]))
    variables = Variables(none.view(np.uint64), np.zeros(0), no_rows)
    terms = Terms._make([none] * len(Terms._fields))
    book = Book(variables, terms, none, Curves.none(), normal_quantile_table(), NO_SCORE_TABLE)
    block = Block.allocate(sampler, 0, True)
    screen, totals = Screen.allocate(Plan.of(book), 0), Ledger.of_totals(0)
    entries = Entries(none, np.zeros(0, np.int32), np.zeros(0))
    return (
        compile_kernel(factors.draw, Law.of(sampler), block),
        compile_kernel(losses.sweep, Plan.of(book), 0, 0, block, screen, Scratch.allocate(), totals),
        compile_kernel(ledger.fill_slots, entries, 0, 0, 0, totals, screen.wanted),
    )


def _whole_groups(start: int, stop: int) -> tuple[int, int]:
    """The first scenario of `start`'s group, and how many there are from it up to `stop`."""
    first = start - start % GROUP
    return first, max(stop, start) - first


class CompiledBackend:
    name = "cpu"
    arrays = HOST

    def __init__(self, threads: int, block_scenarios: int = 8192) -> None:
        if threads < 1:
            raise ValueError(f"threads must be at least 1, got {threads}")
        self.description = f"Numba {numba.__version__}, {threads} thread{'s' * (threads > 1)}"
        self._threads, self._block_scenarios = threads, min(block_scenarios, LARGEST_BLOCK)
        self._workers = Workers(threads)
        self._draw, self._sweep, self._fill_slots = _kernels()

    def session(self) -> AbstractContextManager[object]:
        return nullcontext()

    def draw(self, sampler: Sampler, start: int, stop: int) -> Draws:
        law, (first, count) = Law.of(sampler), _whole_groups(start, stop)
        heights = law.driver_count, sampler.factor_count, 1, 1
        drawn = [np.empty((height, count)) for height in heights]
        blocks = blocks_of(sampler, count, self._block_scenarios)

        def strand(mine: list[range]) -> Strand:
            buffers = Block.allocate(sampler, len(mine[0]), True)
            for cells in mine:
                block = self._drawn(law, buffers, np.arange(first + cells.start, first + cells.stop))
                for out, rows in zip(
                    drawn, (block.drivers, block.factors, block.scales, block.weights), strict=True
                ):
                    out[:, cells.start : cells.stop] = block.rows(rows, len(out))[:, : len(cells)]
                yield len(cells) / count

        threads = min(self._threads, len(blocks))
        self._workers.run([strand(blocks[index::threads]) for index in range(threads)], ignore_progress)
        drivers, factors, scales, weights = (out[:, start - first :] for out in drawn)
        return Draws(drivers, factors, scales[0], weights[0])

    def simulate(self, sampler: Sampler, book: Book, start: int, stop: int, progress: Progress) -> Scenarios:
        law, plan, (first, count) = Law.of(sampler), Plan.of(book), _whole_groups(start, stop)
        tasks, threads = divide(sampler, plan, count, self._block_scenarios, self._threads)
        totals = np.full(count, book.constants.sum(), np.int64)
        weights = np.empty(count) if sampler.is_weighted else None
        waiting, merging = iter(tasks), threading.Lock()

        def strand() -> Strand:
            buffers = Block.allocate(sampler, len(tasks[0].block), True)
            screen, scratch = Screen.allocate(plan, buffers.size), Scratch.allocate()
            ledger = Ledger.of_totals(buffers.size)
            for task, block in self._blocks(
                law, buffers, waiting, lambda a, b: np.arange(first + a, first + b)
            ):
                ledger.sums[:] = 0
                for variables in task.slices:
                    self._sweep(plan, variables.start, variables.stop, block, screen, scratch, ledger)
                    yield task.share
                cells = slice(task.block.start, task.block.stop)
                with merging:
                    totals[cells] += ledger.sums[: len(task.block)]
                    if weights is not None:
                        weights[cells] = block.weights[: len(task.block)]

        self._workers.run([strand() for _ in range(threads)], progress)
        return Scenarios(totals[start - first :], None if weights is None else weights[start - first :])

    def weighted_sums(
        self, sampler: Sampler, book: Book, weights: ScenarioWeights, progress: Progress
    ) -> Ints:
        shape = book.position_count, int(weights.column_count)
        has_entries = weights.starts[1:] > weights.starts[:-1]
        if not has_entries.any():
            return np.zeros(shape, np.int64)
        law, plan = Law.of(sampler), Plan.of(book)
        fewest = _FEWEST_GROUPED_IF_DENSE if plan.pools.is_dense.any() else _FEWEST_GROUPED
        is_grouped = bool(np.count_nonzero(has_entries) >= fewest * len(has_entries))
        rows = slice(None) if is_grouped else np.flatnonzero(has_entries)
        scenarios = (weights.groups[:, None] * GROUP + np.arange(GROUP)).reshape(-1)[rows]
        entries = Entries.of(weights, rows)
        tasks, threads = divide(
            sampler,
            plan,
            len(scenarios),
            self._block_scenarios,
            self._threads,
            len(entries.values) / len(scenarios),
        )
        most = max(int(entries.starts[task.block.stop] - entries.starts[task.block.start]) for task in tasks)
        size, waiting = round_up(len(tasks[0].block), BYTE_LANES), iter(tasks)
        ledgers = [Ledger.of_weights(book.position_gains, shape[1], size, most) for _ in range(threads)]

        def strand(ledger: Ledger) -> Strand:
            buffers, screen, scratch = (
                Block.allocate(sampler, size, is_grouped),
                Screen.allocate(plan, size),
                Scratch.allocate(),
            )
            for task, block in self._blocks(law, buffers, waiting, lambda a, b: scenarios[a:b]):
                self._fill_slots(
                    entries, task.block.start, len(task.block), block.size, ledger, screen.wanted
                )
                for variables in task.slices:
                    self._sweep(plan, variables.start, variables.stop, block, screen, scratch, ledger)
                    yield task.share

        self._workers.run([strand(ledger) for ledger in ledgers], progress)
        sums = ledgers[0].sums
        for other in ledgers[1:]:
            sums += other.sums
        return sums.reshape(shape)

    def _drawn(self, law: Law, buffers: Block, scenarios: Ints) -> Block:
        block = buffers._replace(size=round_up(len(scenarios), BYTE_LANES))
        block.scenarios[: len(scenarios)] = scenarios
        self._draw(law, block)
        return block

    def _blocks(
        self, law: Law, block: Block, tasks: Iterator[Task], scenarios: Callable[[int, int], Ints]
    ) -> Iterator[tuple[Task, Block]]:
        held = None
        for task in tasks:
            if task.block != held:
                held, block = (
                    task.block,
                    self._drawn(law, block, scenarios(task.block.start, task.block.stop)),
                )
            yield task, block
