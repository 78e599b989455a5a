"""The compiled kernels, and one thread's use of them."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from tailcast.backend.factor_model import FactorModel
from tailcast.backend.loss_terms import LossTerms, Terms, Variables
from tailcast.backend.tables import NO_SCORE_TABLE, Curves, Splines, normal_quantile_table
from tailcast.numerics.arrays import Ints, SparseRows
from tailcast_cpu.compiled.jit import compile_kernel
from tailcast_cpu.compiled.kernels.accumulator import fill_slots
from tailcast_cpu.compiled.kernels.factors import draw
from tailcast_cpu.compiled.kernels.losses import sweep
from tailcast_cpu.compiled.layout.accumulator import Accumulator, Entries
from tailcast_cpu.compiled.layout.block import Block, SizedFactorModel
from tailcast_cpu.compiled.layout.buffers import round_up
from tailcast_cpu.compiled.layout.plan import Plan, Scratch, Screen
from tailcast_cpu.compiled.simd.vectors import BYTE_LANES


class Kernels(NamedTuple):
    draw: Callable[[SizedFactorModel, Block], None]
    sweep: Callable[[Plan, int, int, Block, Screen, Scratch, Accumulator], None]
    fill_slots: Callable[[Entries, int, int, int, Accumulator], None]


@cache
def kernels() -> Kernels:
    """Returns the kernels, compiled for the types of an empty request, which are those of every request."""
    no_rows, none = SparseRows.from_dense(np.zeros((0, 0))), np.zeros(0, np.int64)
    sampler = FactorModel(np.uint64(0), 0, 0, no_rows, Splines.pack([]))
    variables = Variables(none.view(np.uint64), np.zeros(0), no_rows)
    terms = Terms._make([none] * len(Terms._fields))
    plan = Plan.of(
        LossTerms(
            variables=variables,
            terms=terms,
            constants=none,
            curves=Curves.none(),
            residual_quantiles=normal_quantile_table(),
            scores=NO_SCORE_TABLE,
        )
    )
    block, accumulator = Block.allocate(sampler, 0, True), Accumulator.of_totals(0)
    entries = Entries(none, np.zeros(0, np.int32), np.zeros(0), 0, 1)
    return Kernels(
        compile_kernel(draw, SizedFactorModel.of(sampler), block),
        compile_kernel(sweep, plan, 0, 0, block, Screen.allocate(plan, 0), Scratch.allocate(), accumulator),
        compile_kernel(fill_slots, entries, 0, 0, 0, accumulator),
    )


def draw_block(law: SizedFactorModel, buffers: Block, scenarios: Ints) -> Block:
    count, size = len(scenarios), round_up(len(scenarios), BYTE_LANES)
    block = buffers._replace(size=size)
    block.scenarios[:count] = scenarios
    block.scenarios[count:size] = scenarios[-1] + 1 + np.arange(size - count)
    kernels().draw(law, block)
    return block


class Sweeper:
    """Holds one block of scenarios at a time, and adds up losses in it."""

    def __init__(self, law: SizedFactorModel, plan: Plan, buffers: Block, accumulator: Accumulator) -> None:
        self._law, self._plan, self.block, self.accumulator = law, plan, buffers, accumulator
        self._buffers = Screen.allocate(plan, buffers.size), Scratch.allocate()
        self._first_scenario = -1

    def hold(self, scenarios: Ints) -> bool:
        """Draws the scenarios unless it holds them already, and says whether it did."""
        if scenarios[0] == self._first_scenario:
            return False
        self.block, self._first_scenario = draw_block(self._law, self.block, scenarios), scenarios[0]
        return True

    def weigh(self, entries: Entries, rows: range) -> None:
        kernels().fill_slots(entries, rows.start, len(rows), self.block.size, self.accumulator)

    def sweep(self, variables: range) -> None:
        kernels().sweep(
            self._plan, variables.start, variables.stop, self.block, *self._buffers, self.accumulator
        )
