"""Draws what `tailcast.backend.factor_model` describes, for one block."""

import numpy as np

from tailcast.backend.streams import (
    DRIVER_STREAM,
    GOLDEN_STEP,
    REPLICATES,
    SMALLEST_UNIFORM,
    STRATUM_STREAM,
    UNIFORM_BITS,
)
from tailcast_cpu.compiled.jit import inlined
from tailcast_cpu.compiled.kernels.functions import apply_spline, exp, quantile, quantiles
from tailcast_cpu.compiled.kernels.groups import draw_leading_bytes, find_groups
from tailcast_cpu.compiled.kernels.random import (
    following_words,
    leading_bytes,
    random_bits,
    to_uniform,
    whole_calls,
)
from tailcast_cpu.compiled.layout.block import (
    BEST_ROW,
    EXTRA_ROWS,
    SINGLE_LIMIT,
    WORST_ROW,
    Block,
    SizedFactorModel,
)
from tailcast_cpu.compiled.simd.memory import as_bytes, as_pointers, gather, load, load_64, offset, store
from tailcast_cpu.compiled.simd.vectors import (
    BYTE_LANES,
    LANES,
    absolute,
    full,
    full_64,
    maximum,
    minimum,
    to_single,
    where,
)

_REPLICATE_BITS = REPLICATES.bit_length() - 1
assert REPLICATES == 1 << _REPLICATE_BITS


@inlined
def _draw_drivers(law: SizedFactorModel, block: Block) -> None:
    stream, size = DRIVER_STREAM, block.size
    for driver in range(law.driver_count):
        draw_leading_bytes(block, stream, driver)
        if block.is_grouped:
            whole_calls(block.word_counters, size // 4, stream + 1, driver, block.seed, block.following)
        else:
            following_words(block.scenarios, size, stream, driver, block.seed, block.following)
        row = offset(block.drivers, driver * block.stride)
        quantiles(law.normal_quantiles, as_bytes(block.leading), block.following, size, row)


@inlined
def _draw_strata(block: Block) -> None:
    stream, count, key, leading = (
        STRATUM_STREAM,
        REPLICATES,
        0,
        as_bytes(block.leading),
    )
    for replicate in range(count):
        block.strata[replicate] = replicate
    leading_bytes(block.strata, count, stream, key, block.seed, leading)
    following_words(block.strata, count, stream, key, block.seed, block.following)
    for at in range(0, count, LANES):
        store(block.strata, at, random_bits(leading, block.following, at))


@inlined
def _shift(law: SizedFactorModel, block: Block) -> None:
    mixture, drivers = law.mixture, law.driver_count
    for at in range(0, block.size, LANES):
        scenario = load(block.scenarios, at)
        bits = gather(block.strata, scenario & (REPLICATES - 1)) + (scenario >> _REPLICATE_BITS) * GOLDEN_STEP
        uniform = to_uniform(bits & ((1 << UNIFORM_BITS) - 1))
        row, low, high = full(0), full(mixture.edges[0]), full(mixture.edges[1])
        for component in range(1, law.component_count):
            is_reached = uniform >= mixture.edges[component]
            row = where(is_reached, component * drivers, row)
            low = where(is_reached, mixture.edges[component], low)
            high = where(is_reached, mixture.edges[component + 1], high)
        within = minimum(maximum((uniform - low) / (high - low), SMALLEST_UNIFORM), 1 - SMALLEST_UNIFORM)

        along = full(0.0)
        for driver in range(drivers):
            direction = gather(offset(mixture.directions, driver), row)
            along += direction * load(block.drivers, driver * block.stride + at)
        correction = quantile(law.normal_quantiles, within) - along
        for driver in range(drivers):
            place = driver * block.stride + at
            moved = load(block.drivers, place) + gather(offset(mixture.directions, driver), row) * correction
            store(block.drivers, place, moved + gather(offset(mixture.shifts, driver), row))


@inlined
def _weigh(law: SizedFactorModel, block: Block) -> None:
    for at in range(0, block.size, BYTE_LANES):
        density = full_64(0.0)
        for component in range(law.component_count):
            shift, along = offset(law.mixture.shifts, component * law.driver_count), full_64(0.0)
            for driver in range(law.driver_count):
                along += shift[driver] * load_64(block.drivers, driver * block.stride + at)
            density += exp(along + law.mixture.offsets[component])
        store(block.weights, at, 1.0 / density)


@inlined
def _mix(law: SizedFactorModel, block: Block, rows: int) -> None:
    root = law.root
    for at in range(0, block.size, BYTE_LANES):
        drivers = offset(block.drivers, at)
        for row in range(rows):
            total = full_64(0.0)
            for entry in range(root.starts[row], root.starts[row + 1]):
                total += root.values[entry] * load_64(drivers, root.columns[entry] * block.stride)
            store(block.factors, row * block.stride + at, total)
    for row in range(rows):
        apply_spline(law.splines, row, block.size, offset(block.factors, row * block.stride))


@inlined
def _copy_supplied(law: SizedFactorModel, block: Block) -> None:
    for cell in range(block.size):
        column = block.scenarios[cell] % law.supplied_count
        block.weights[cell] = law.supplied.weights[column]
        for factor in range(block.factor_count):
            block.factors[factor * block.stride + cell] = law.supplied.factors[
                factor * law.supplied_count + column
            ]


@inlined
def _prepare_screening(block: Block) -> None:
    worst = offset(block.factors, (block.factor_count + WORST_ROW) * block.stride)
    best = offset(block.factors, (block.factor_count + BEST_ROW) * block.stride)
    for at in range(0, block.size, BYTE_LANES):
        lowest = highest = full_64(0.0)
        for factor in range(block.factor_count):
            value = load_64(block.factors, factor * block.stride + at)
            lowest, highest = minimum(value, lowest), maximum(value, highest)
        store(worst, at, 0.0 - lowest)
        store(best, at, highest)

    for row in range(block.factor_count + EXTRA_ROWS):
        largest = full(1 / SINGLE_LIMIT)
        for at in range(row * block.stride, row * block.stride + block.size, LANES):
            value = load(block.factors, at)
            store(block.singles, at, to_single(value))
            largest = maximum(absolute(value), largest)
        store(block.largest, row, where(largest < SINGLE_LIMIT, largest, np.inf))
        for lane in range(1, LANES):
            block.largest[row] = max(block.largest[row], block.largest[row + lane])


def draw(law: SizedFactorModel, block: Block) -> None:
    """Fills in the rest of a block from its `scenarios`."""
    law, block = as_pointers(law), as_pointers(block)
    find_groups(block)

    if law.supplied_count:
        _copy_supplied(law, block)
    else:
        _draw_drivers(law, block)
        if law.component_count:
            _draw_strata(block)
            _shift(law, block)
            _weigh(law, block)
        _mix(law, block, block.factor_count + block.has_scale)

    if block.has_scale:
        for at in range(0, block.size, BYTE_LANES):
            store(block.scales, at, exp(load_64(block.scales, at)))
    _prepare_screening(block)
