"""Lists the cells whose leading byte leaves their loss open, and those where it makes the loss certain.

The bounds are those of `tailcast.backend.screening`, for a pool or for one variable alone. They are
computed in single precision and in cells of the grid, whose margin absorbs the rounding.
"""

import numpy as np

from tailcast.backend.screening import ByteGrid
from tailcast_cpu.compiled.jit import inlined, routine
from tailcast_cpu.compiled.layout.block import BEST_ROW, SCALE_ROW, SINGLE_LIMIT, WORST_ROW, Block
from tailcast_cpu.compiled.layout.plan import GRID_MARGIN, Limits, Plan, Screen
from tailcast_cpu.compiled.simd.bytes import clip_to_bytes, look_up
from tailcast_cpu.compiled.simd.masks import append_lanes
from tailcast_cpu.compiled.simd.memory import Pointer, as_bytes, load_64, store
from tailcast_cpu.compiled.simd.vectors import BYTE_LANES, Vector, full_64, maximum, minimum, multiply_add

Counts = tuple[int, int]  # of open cells and of certain ones


@inlined
def _row(block: Block, row: int, at: int) -> Vector:
    return load_64(block.singles, row * block.stride + at)


@inlined
def _is_precise(
    grid: ByteGrid, block: Block, limits: Limits, index: int, reach: float, summands: int
) -> bool:
    """Returns whether rounding stays within the grid's margin. `reach` bounds the sum of the summands' sizes.

    A large limit does no harm short of overflow: it puts the bound off the grid, on the right side.
    """
    error = (summands + 8) * 2.0**-23 * (2 * grid.density * (reach + abs(grid.origin)) + 512)
    unit = grid.density * max(block.largest[block.factor_count + SCALE_ROW], 1.0)
    is_safe = error < GRID_MARGIN
    for limit in limits.floors[index], limits.seconds[index]:
        is_safe &= limit == -np.inf or -SINGLE_LIMIT < limit * unit < 2.0**30
    return bool(is_safe)


@inlined
def _start(grid: ByteGrid, block: Block, limit: float, at: int) -> Vector:
    """Returns the place of `limit * w` on the grid."""
    if not block.has_scale:
        return full_64(np.float32((limit - grid.origin) * grid.density))
    scales = _row(block, block.factor_count + SCALE_ROW, at)
    return multiply_add(limit * grid.density, scales, full_64(np.float32(-grid.origin * grid.density)))


@inlined
def _list_cells(
    leading: Vector,
    highest: Vector,
    lowest: Vector,
    has_ceiling: int,
    screen: Screen,
    at: int,
    counts: Counts,
) -> Counts:
    opened, certain = counts
    # Each branch lists for itself: without AVX-512, a mask that leaves its branch is taken apart.
    if has_ceiling:
        is_open = (leading <= highest) | (leading >= lowest)
        return append_lanes(screen.open_cells, opened, at, is_open), certain
    opened = append_lanes(screen.open_cells, opened, at, (leading <= highest) & (leading >= lowest))
    return opened, append_lanes(screen.certain_cells, certain, at, leading < lowest)


@routine
def bound_pool(plan: Plan, pool: int, block: Block, screen: Screen) -> bool:
    """Fills in the screen's bounds, unless they would be unsafe."""
    pools, grid, limits = plan.pools, plan.grid, plan.pool_limits
    first, stop = pools.box_starts[pool], pools.box_starts[pool + 1]
    long, short = pools.long_rest[pool], pools.short_rest[pool]
    worst, best = block.factor_count + WORST_ROW, block.factor_count + BEST_ROW
    reach = (long + short) * (block.largest[worst] + block.largest[best]) if long + short else 0.0
    for entry in range(first, stop):
        reach += max(-pools.box_least[entry], pools.box_most[entry]) * block.largest[pools.box_factors[entry]]
    if not _is_precise(grid, block, limits, pool, reach, stop - first + 2):
        return False

    for at in range(0, block.size, BYTE_LANES):
        most, least = (
            _start(grid, block, limits.floors[pool], at),
            _start(grid, block, limits.seconds[pool], at),
        )
        if long + short:
            fall, climb = _row(block, worst, at), _row(block, best, at)
            most += (long * grid.density) * fall + (short * grid.density) * climb
            least -= (long * grid.density) * climb + (short * grid.density) * fall
        for entry in range(first, stop):
            factor = _row(block, pools.box_factors[entry], at)
            one, other = (
                (pools.box_least[entry] * grid.density) * factor,
                (pools.box_most[entry] * grid.density) * factor,
            )
            most, least = most - minimum(one, other), least - maximum(one, other)
        store(screen.highest, at, look_up(grid.highest, clip_to_bytes(most)))
        store(screen.lowest, at, look_up(grid.lowest, clip_to_bytes(least)))
    return True


@routine
def screen_by_pool(leading: Pointer, size: int, has_ceiling: int, screen: Screen) -> Counts:
    counts = 0, 0
    for at in range(0, size, BYTE_LANES):
        highest, lowest = load_64(screen.highest, at), load_64(screen.lowest, at)
        counts = _list_cells(load_64(leading, at), highest, lowest, has_ceiling, screen, at, counts)
    return counts


@routine
def screen_alone(plan: Plan, variable: int, block: Block, screen: Screen) -> Counts:
    """Screens a variable's cells by its own bounds.

    If they would be unsafe, all cells count as open, and none is listed.
    """
    loadings, grid, limits = plan.variables.loadings, plan.grid, plan.variable_limits
    first, stop = loadings.starts[variable], loadings.starts[variable + 1]
    residual, reach = plan.variables.residuals[variable], 0.0
    for entry in range(first, stop):
        reach += abs(loadings.values[entry]) * block.largest[loadings.columns[entry]]
    if not _is_precise(grid, block, limits, variable, reach / residual, stop - first):
        return block.size, 0

    floor, second, has_ceiling = (
        limits.floors[variable],
        limits.seconds[variable],
        limits.has_ceiling[variable],
    )
    leading, slopes, counts = as_bytes(block.leading), screen.slopes, (0, 0)
    for entry in range(first, stop):
        slopes[entry - first] = -loadings.values[entry] * grid.density / residual
    for side in range(1 if second == floor else 2):
        limit, out = (second, screen.second_places) if side else (floor, screen.floor_places)
        for at in range(0, block.size, BYTE_LANES):
            place = _start(grid, block, limit, at)
            for entry in range(first, stop):
                place = multiply_add(slopes[entry - first], _row(block, loadings.columns[entry], at), place)
            store(out, at, clip_to_bytes(place))
    seconds = screen.floor_places if second == floor else screen.second_places
    for at in range(0, block.size, BYTE_LANES):
        highest = look_up(grid.highest, load_64(screen.floor_places, at))
        lowest = look_up(grid.lowest, load_64(seconds, at))
        counts = _list_cells(load_64(leading, at), highest, lowest, has_ceiling, screen, at, counts)
    return counts
