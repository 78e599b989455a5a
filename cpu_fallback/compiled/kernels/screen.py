"""Turns the bounds of `tailcast.simulation.screening` into bytes, and lists the cells they leave open."""

import numpy as np

from cpu_fallback.compiled.jit import inlined, routine
from cpu_fallback.compiled.layout import Block, Plan, Screen
from cpu_fallback.compiled.simd.memory import BYTE_LANES, Pointer, append_lanes, load_64, store
from cpu_fallback.compiled.simd.vectors import maximum, minimum, to_index

# Shares of a block's cells. Beyond the first it is quicker to evaluate them all than to pick some out;
# below the second, a list of certain losses costs more than evaluating them.
_MOST_LISTED, _FEWEST_CERTAIN = 0.45, 0.005
_FEWEST_MEMBERS_FOR_CERTAINTY = 4


@inlined
def _bound(plan: Plan, pool: int, block: Block, threshold: float, sign: float, places: Pointer) -> None:
    """The grid's cell for `threshold * w + drop` if the sign is 1, or `threshold * w - rise` if it is -1."""
    pools, grid = plan.pools, plan.grid
    on_worst, on_best = pools.long_rest[pool], pools.short_rest[pool]
    if sign < 0:
        on_worst, on_best = on_best, on_worst
    first, stop = pools.box_starts[pool], pools.box_starts[pool + 1]
    for at in range(0, block.size, BYTE_LANES):
        reach = on_worst * load_64(block.worst, at) if on_worst else load_64(block.worst, 0) * 0.0
        if on_best:
            reach += on_best * load_64(block.best, at)
        for entry in range(first, stop):
            factor = load_64(block.factors, pools.box_factors[entry] * block.stride + at)
            reach += maximum(
                factor * (-sign * pools.box_least[entry]), factor * (-sign * pools.box_most[entry])
            )
        bound = (
            sign * reach + threshold * load_64(block.scales, at)
            if block.has_scale
            else sign * reach + threshold
        )
        place = minimum(maximum((bound - grid.origin) * grid.density, 0.0), plan.grid_cells - 1.0)
        store(places, at, to_index(place))


@routine
def _look_up(table: Pointer, places: Pointer, count: int, out: Pointer) -> None:
    for cell in range(count):
        out[cell] = table[places[cell]]


@routine
def _mean_share(counts: Pointer, size: int) -> float:
    total = 0
    for cell in range(size):
        total += counts[cell]
    return total / (256 * size)


@routine
def bound_pool(plan: Plan, pool: int, block: Block, screen: Screen) -> tuple[bool, bool]:
    """Fills in the screen. Says whether it is worth using, and whether `certain_count` is part of it."""
    pools, size = plan.pools, block.size
    has_floor, has_ceiling = pools.floors[pool] > -np.inf, pools.ceilings[pool] < np.inf
    members = pools.starts[pool + 1] - pools.starts[pool]
    has_certain = plan.certain_floors[pool] > -np.inf and members >= _FEWEST_MEMBERS_FOR_CERTAINTY

    for side in range(2):
        if side == 0:
            is_needed, threshold, sign = has_floor, pools.floors[pool], 1.0
            table, out = plan.grid.highest, screen.quiet_first
        else:
            is_needed, sign = has_ceiling or has_certain, -1.0
            threshold = pools.ceilings[pool] if has_ceiling else plan.certain_floors[pool]
            table, out = plan.grid.lowest, screen.certain_count
        if is_needed:
            _bound(plan, pool, block, threshold, sign, screen.grid_places)
            _look_up(table, screen.grid_places, size, out)
    has_certain = (
        has_certain and not has_ceiling and _mean_share(screen.certain_count, size) > _FEWEST_CERTAIN
    )

    for cell in range(size):
        first = np.int32(screen.quiet_first[cell]) + 1 if has_floor else 0
        stop = np.int32(screen.certain_count[cell]) if has_ceiling else 256
        if has_certain:
            stop += np.int32(screen.certain_count[cell])
        screen.quiet_first[cell] = first
        screen.quiet_count[cell] = min(max(stop - first, 0), 255)
    is_useful = 1 - _mean_share(screen.quiet_count, size) < _MOST_LISTED
    return is_useful, is_useful and has_certain


@routine
def list_open_cells(leading: Pointer, size: int, first: Pointer, count: Pointer, cells: Pointer) -> int:
    length = 0
    for at in range(0, size, BYTE_LANES):
        is_open = load_64(leading, at) - load_64(first, at) >= load_64(count, at)
        length = append_lanes(cells, length, at, is_open)
    return length


@routine
def list_certain_cells(leading: Pointer, size: int, count: Pointer, cells: Pointer) -> int:
    length = 0
    for at in range(0, size, BYTE_LANES):
        length = append_lanes(cells, length, at, load_64(leading, at) < load_64(count, at))
    return length
