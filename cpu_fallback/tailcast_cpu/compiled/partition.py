"""Cuts a request into blocks of scenarios and slices of variables, by a rough count of processor cycles."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tailcast.backend.factor_model import FactorModel
from tailcast.backend.loss_terms import ABSENT
from tailcast.numerics.arrays import Floats
from tailcast_cpu.compiled.layout.buffers import round_up
from tailcast_cpu.compiled.layout.plan import Plan
from tailcast_cpu.compiled.simd.vectors import BYTE_LANES

_STEP_CYCLES = 3e7  # about 10 ms: how long a thread may be deaf to other requests and to cancellation
_LONGEST_STEP_CYCLES = 4 * _STEP_CYCLES  # for a draw, or one variable, which only a smaller block can shorten
_SMALLEST_SHARED_CYCLES = 1e6  # less is not worth waking a second thread
_TASKS_PER_THREAD = 8  # so that threads finish nearly together
_DRAW_BYTES = 2**24  # for each thread's drivers and factors
_SCREENED_CELL_CYCLES, _DENSE_CELL_CYCLES, _CURVE_CYCLES, _DRIVER_CYCLES = 0.5, 4.0, 4.0, 6.0


class Task(NamedTuple):
    """A thread draws a block, and then sweeps some of the slices, one in each step."""

    cells: range
    slices: range


class Partition(NamedTuple):
    tasks: list[Task]
    slices: list[range]  # of the plan's variables
    block_size: int  # with its padding
    threads: int


def _variable_cycles(plan: Plan) -> Floats:
    """Estimates the processor cycles that each variable takes in one scenario."""
    is_dense = np.repeat(plan.pools.is_dense, np.diff(plan.pools.starts))
    term_cycles = np.where(plan.terms.curve == ABSENT, 0.3, _CURVE_CYCLES)
    cycles = np.bincount(plan.terms.variable, term_cycles, len(is_dense))
    return np.where(is_dense, _DENSE_CELL_CYCLES + cycles, _SCREENED_CELL_CYCLES + cycles / 4)


def _draw_cycles(sampler: FactorModel) -> float:
    """Estimates the processor cycles that drawing one scenario's factors takes."""
    products = sampler.root.values.size + sampler.mixture.shifts.size
    return _DRIVER_CYCLES * max(sampler.driver_count, sampler.factor_count, 1) + products / 4


def blocks_of(sampler: FactorModel, count: int, largest: int, multiple: int = 1) -> list[range]:
    """Cuts the scenarios into blocks of nearly one size.

    Their number is a multiple of `multiple`, if there are enough scenarios.
    """
    rows = sampler.driver_count + sampler.factor_count + 1
    largest = min(largest, _DRAW_BYTES // (8 * rows), int(_LONGEST_STEP_CYCLES / _draw_cycles(sampler)))
    largest = max(largest // BYTE_LANES, 1) * BYTE_LANES
    block_count = round_up(-(-count // largest), multiple)
    size = min(round_up(-(-count // block_count), 256), largest) if count else 1
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def divide(
    sampler: FactorModel,
    plan: Plan,
    count: int,
    largest_block: int,
    threads: int,
    entries: float = 0,
    locks_slices: bool = False,
) -> Partition:
    """Divides the work on `count` scenarios, with `entries` weights each, among the threads.

    Slices that are locked must outnumber the threads.
    """
    each = _variable_cycles(plan) * (1 + entries / 2)
    sweep, draw = float(each.sum()), _draw_cycles(sampler)
    threads = max(1, min(threads, int(count * (sweep + draw) / _SMALLEST_SHARED_CYCLES)))
    # Threads that share a block each draw it, so they do so only where the draw is a small part of the work.
    most_parts = max(1, min(int(sweep / (20 * draw)), len(each)))
    largest_block = min(largest_block, int(_LONGEST_STEP_CYCLES / each.max(initial=1)))
    blocks = blocks_of(sampler, count, largest_block, threads if most_parts < threads else 1)
    if not blocks:
        return Partition([], [], 0, 0)

    wanted = _TASKS_PER_THREAD * threads if threads > 1 else 1
    parts = min(most_parts, -(-wanted // len(blocks)))
    steps = max(1 + int(sweep * len(blocks[0]) / parts / _STEP_CYCLES), wanted // parts * locks_slices)
    edges = np.searchsorted(np.cumsum(each), np.arange(parts * steps) * (sweep / (parts * steps)), "right")
    slices = [range(first, stop) for first, stop in pairwise([*edges.tolist(), len(each)])]
    tasks = [
        Task(cells, range(part * steps, (part + 1) * steps)) for cells in blocks for part in range(parts)
    ]
    return Partition(tasks, slices, round_up(len(blocks[0]), BYTE_LANES), min(threads, len(tasks)))
