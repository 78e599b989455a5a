"""Evaluates what `tailcast.backend.loss_terms` describes, for a slice of variables in one block."""

from typing import NamedTuple

from tailcast.backend.loss_terms import ABSENT, Terms, Variables
from tailcast.backend.streams import RECOVERY_STREAM, RESIDUAL_STREAM
from tailcast_cpu.compiled.jit import inlined, routine
from tailcast_cpu.compiled.kernels.accumulator import add_at, add_one_amount_at, add_weighted
from tailcast_cpu.compiled.kernels.functions import apply_score, quantiles, read_curve
from tailcast_cpu.compiled.kernels.groups import draw_leading_bytes
from tailcast_cpu.compiled.kernels.random import following_words, leading_bytes, whole_calls
from tailcast_cpu.compiled.kernels.screen import bound_pool, screen_alone, screen_by_pool
from tailcast_cpu.compiled.layout.accumulator import Accumulator
from tailcast_cpu.compiled.layout.block import Block
from tailcast_cpu.compiled.layout.plan import RUN, Plan, Scratch, Screen
from tailcast_cpu.compiled.simd.masks import append_lanes
from tailcast_cpu.compiled.simd.memory import Pointer, as_bytes, as_pointers, gather, load, offset, store
from tailcast_cpu.compiled.simd.processor import PERMUTES_BYTES, SHUFFLES_BYTES
from tailcast_cpu.compiled.simd.vectors import LANES, Vector, full, truncate, where

_MOST_LISTED = 0.45  # beyond this share of a block's cells, evaluating all is quicker than picking some out
# Processor cycles for each cell: to evaluate it, and to bound one variable alone, by the loading and besides.
_OPEN_CYCLES, _LOADING_CYCLES = 20.0, 0.12
_BOUND_CYCLES = 0.2 if PERMUTES_BYTES else 1.2 if SHUFFLES_BYTES else 3.0
_SMALLEST_POOL = 4


class Run(NamedTuple):
    """Cells of one variable that are evaluated together, and their data in the order of `cells`."""

    size: int
    is_listed: bool  # or else the cells are consecutive
    cells: Pointer
    scenarios: Pointer
    leading: Pointer
    scales: Pointer


@inlined
def _consecutive_run(block: Block, screen: Screen, first: int, size: int) -> Run:
    cells, leading = offset(screen.every_cell, first), offset(as_bytes(block.leading), first)
    return Run(size, False, cells, offset(block.scenarios, first), leading, offset(block.scales, first))


@inlined
def _listed_run(block: Block, screen: Screen, scratch: Scratch, first: int, size: int) -> Run:
    cells, leading = offset(screen.open_cells, first), as_bytes(block.leading)
    for index in range(size):
        cell = cells[index]
        scratch.scenarios[index], scratch.leading[index] = block.scenarios[cell], leading[cell]
    if block.has_scale:
        for index in range(size):
            scratch.scales[index] = block.scales[cells[index]]
    return Run(size, True, cells, scratch.scenarios, scratch.leading, scratch.scales)


@routine
def _add_factors(
    variables: Variables, variable: int, factors: Pointer, stride: int, run: Run, values: Pointer
) -> None:
    """Turns the variable's own draws into its values."""
    loadings, residual = variables.loadings, variables.residuals[variable]
    first, stop = loadings.starts[variable], loadings.starts[variable + 1]
    for at in range(0, run.size, LANES):
        total = full(0.0)
        for entry in range(first, stop):
            row = offset(factors, loadings.columns[entry] * stride)
            factor = gather(row, offset(run.cells, at)) if run.is_listed else load(row, run.cells[at])
            total += loadings.values[entry] * factor
        store(values, at, total + residual * load(values, at) if residual else total)


@inlined
def _draw_values(plan: Plan, variable: int, block: Block, run: Run, scratch: Scratch) -> None:
    if plan.variables.residuals[variable]:
        key, stream = plan.variables.keys[variable], RESIDUAL_STREAM
        if block.is_grouped and not run.is_listed:
            counters = offset(block.word_counters, run.cells[0] // 4)
            whole_calls(counters, run.size // 4, stream + 1, key, block.seed, scratch.following)
        else:
            following_words(run.scenarios, run.size, stream, key, block.seed, scratch.following)
        quantiles(plan.residual_quantiles, run.leading, scratch.following, run.size, scratch.values)
    _add_factors(plan.variables, variable, block.factors, block.stride, run, scratch.values)


@inlined
def _read_term_curve(plan: Plan, term: int, block: Block, run: Run, scratch: Scratch) -> None:
    """Reads a term's curve for the run's cells, into `scratch.losses`."""
    recovery, scores = plan.terms.recovery[term], scratch.scores
    if recovery != ABSENT:
        key, stream = plan.variables.keys[recovery], RECOVERY_STREAM
        leading_bytes(run.scenarios, run.size, stream, key, block.seed, scratch.leading)
        following_words(run.scenarios, run.size, stream, key, block.seed, scratch.following)
        quantiles(plan.normal_quantiles, scratch.leading, scratch.following, run.size, scores)
        _add_factors(plan.variables, recovery, block.factors, block.stride, run, scores)
    elif block.has_scale or plan.score_segments:
        for at in range(0, run.size, LANES):
            store(scores, at, load(scratch.values, at) / load(run.scales, at))
        if plan.score_segments:
            apply_score(plan.scores, plan.score_segments, run.size, scratch.following, scores)
    else:
        scores = scratch.values
    read_curve(plan.curves, plan.terms.curve[term], scores, run.size, scratch.following, scratch.losses)


@inlined
def _is_inside(lower: float, upper: float, value: Vector, scale: Vector) -> Vector:
    return (value >= lower * scale) & (value < upper * scale)


@routine
def _total_steps(terms: Terms, first: int, stop: int, run: Run, values: Pointer, totals: Pointer) -> None:
    for at in range(0, run.size, LANES):
        value, scale, total = load(values, at), load(run.scales, at), load(totals, at)
        for term in range(first, stop):
            if terms.curve[term] == ABSENT:
                is_inside = _is_inside(terms.lower[term], terms.upper[term], value, scale)
                total = where(is_inside, total + int(terms.amount[term]), total)
        store(totals, at, total)


@routine
def _total_curve(terms: Terms, term: int, run: Run, values: Pointer, curve: Pointer, totals: Pointer) -> None:
    lower, upper, amount = terms.lower[term], terms.upper[term], terms.amount[term]
    for at in range(0, run.size, LANES):
        is_inside = _is_inside(lower, upper, load(values, at), load(run.scales, at))
        store(totals, at, load(totals, at) + truncate(where(is_inside, amount * load(curve, at), 0.0)))


@routine
def _weigh_term(terms: Terms, term: int, run: Run, scratch: Scratch, accumulator: Accumulator) -> None:
    lower, upper, amount = terms.lower[term], terms.upper[term], terms.amount[term]
    count = 0
    for at in range(0, run.size, LANES):
        is_inside = _is_inside(lower, upper, load(scratch.values, at), load(run.scales, at))
        count = append_lanes(scratch.hits, count, at, is_inside)
    while count and scratch.hits[count - 1] >= run.size:  # lanes beyond the run's end
        count -= 1
    has_curve = terms.curve[term] != ABSENT
    for index in range(count):
        hit = scratch.hits[index]
        scratch.hit_cells[index] = run.cells[hit]
        scratch.hit_losses[index] = amount * scratch.losses[hit] if has_curve else amount
    add_weighted(accumulator, terms.position[term], scratch.hit_cells, scratch.hit_losses, 1, count)


@inlined
def _evaluate(
    plan: Plan, variable: int, block: Block, run: Run, scratch: Scratch, accumulator: Accumulator
) -> None:
    terms, first, stop = plan.terms, plan.term_starts[variable], plan.term_starts[variable + 1]
    _draw_values(plan, variable, block, run, scratch)

    totals = scratch.totals if run.is_listed else offset(accumulator.sums, run.cells[0])
    steps = 0
    for term in range(first, stop):
        has_curve = terms.curve[term] != ABSENT
        if has_curve:
            _read_term_curve(plan, term, block, run, scratch)
        if accumulator.is_weighted:
            _weigh_term(terms, term, run, scratch, accumulator)
        elif has_curve:
            _total_curve(terms, term, run, scratch.values, scratch.losses, totals)
        else:
            steps += 1
    if steps:
        _total_steps(terms, first, stop, run, scratch.values, totals)
    if run.is_listed and not accumulator.is_weighted:
        add_at(accumulator.sums, run.cells, totals, run.size)
        for at in range(0, run.size, LANES):
            store(totals, at, full(0))


@inlined
def _add_certain_losses(
    plan: Plan, variable: int, cells: Pointer, count: int, accumulator: Accumulator
) -> None:
    terms, total = plan.terms, 0
    for term in range(plan.term_starts[variable], plan.term_starts[variable + 1]):
        total += int(terms.amount[term])
        if accumulator.is_weighted:
            add_weighted(accumulator, terms.position[term], cells, offset(terms.amount, term), 0, count)
    if not accumulator.is_weighted:
        add_one_amount_at(accumulator.sums, cells, total, count)


@inlined
def _cycles_alone(plan: Plan, variable: int) -> float:
    starts = plan.variables.loadings.starts
    return float(_BOUND_CYCLES + _LOADING_CYCLES * (starts[variable + 1] - starts[variable]))


def sweep(
    plan: Plan,
    first: int,
    stop: int,
    block: Block,
    screen: Screen,
    scratch: Scratch,
    accumulator: Accumulator,
) -> None:
    """Adds the losses of the variables from `first` up to `stop` to the accumulator."""
    plan, block, accumulator = as_pointers(plan), as_pointers(block), as_pointers(accumulator)
    screen, scratch = as_pointers(screen), as_pointers(scratch)
    for pool in range(plan.pool_count):
        members = range(max(first, plan.pools.starts[pool]), min(stop, plan.pools.starts[pool + 1]))
        is_dense = plan.pools.is_dense[pool] != 0
        is_pooled = len(members) >= _SMALLEST_POOL and not is_dense and bound_pool(plan, pool, block, screen)

        for variable in members:
            if plan.variables.residuals[variable]:
                draw_leading_bytes(block, RESIDUAL_STREAM, plan.variables.keys[variable])
            count, certain = block.size, 0
            if is_pooled:
                has_ceiling = plan.pool_limits.has_ceiling[pool]
                count, certain = screen_by_pool(as_bytes(block.leading), block.size, has_ceiling, screen)
            # The first member tries both kinds of bound, and the rest take whichever was cheaper.
            if not is_dense and (not is_pooled or variable == members.start):
                by_pool, (count, certain) = count, screen_alone(plan, variable, block, screen)
                is_pooled &= (by_pool - count) * _OPEN_CYCLES < block.size * _cycles_alone(plan, variable)

            is_listed = count < _MOST_LISTED * block.size
            if not is_listed:
                count = block.size
            elif certain:
                _add_certain_losses(plan, variable, screen.certain_cells, certain, accumulator)
            for at in range(0, count, RUN):
                if is_listed:
                    run = _listed_run(block, screen, scratch, at, min(RUN, count - at))
                else:
                    run = _consecutive_run(block, screen, at, min(RUN, count - at))
                _evaluate(plan, variable, block, run, scratch, accumulator)
