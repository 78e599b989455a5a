"""Reads the tables of `tailcast.backend.tables`."""

from tailcast.backend.tables import (
    EXP_LIMIT,
    EXP_SERIES,
    FIRST_QUANTILE_SEGMENT,
    FIRST_SCORE_SEGMENT,
    LN2_HIGH,
    LN2_LOW,
    LOG2_E,
    SEGMENT_SHIFT,
    Curves,
    Splines,
    segment_of,
)
from tailcast_cpu.compiled.jit import inlined, routine
from tailcast_cpu.compiled.kernels.random import ONE_AS_BITS, random_bits, to_uniform
from tailcast_cpu.compiled.simd.memory import Pointer, gather, gather_four, load, offset, store
from tailcast_cpu.compiled.simd.vectors import (
    LANES,
    Vector,
    absolute,
    bits_of,
    floor,
    from_bits,
    full,
    maximum,
    minimum,
    to_index,
    truncate,
    where,
)

_QUANTILE_SEGMENTS = segment_of(0.5) + 1 - FIRST_QUANTILE_SEGMENT


@inlined
def _cubic(cubics: Pointer, starts: Vector | Pointer, x: Vector) -> Vector:
    constant, linear, square, cube = gather_four(cubics, starts)
    return ((cube * x + square) * x + linear) * x + constant


@inlined
def _find_segment(first: int, segments: int, above: Vector, magnitude: Vector) -> tuple[Vector, Vector]:
    """Returns where the magnitude's cubic starts in an octave table, and the position within it."""
    bits = bits_of(magnitude)
    segment = minimum((bits >> SEGMENT_SHIFT) - first, segments - 1)
    within = from_bits((bits & ((1 << SEGMENT_SHIFT) - 1)) << (52 - SEGMENT_SHIFT) | ONE_AS_BITS) - 1.0
    return where(above, segment + segments, segment) << 2, within


@inlined
def _find_quantile(uniform: Vector) -> tuple[Vector, Vector]:
    nearer_tail = minimum(uniform, 1.0 - uniform)
    return _find_segment(FIRST_QUANTILE_SEGMENT, _QUANTILE_SEGMENTS, uniform > 0.5, nearer_tail)


@inlined
def quantile(table: Pointer, uniform: Vector) -> Vector:
    starts, within = _find_quantile(uniform)
    return _cubic(table, starts, within)


# One loop finds the places in a table and another fetches them, as the processor overlaps short loops better.


@routine
def _apply_cubics(table: Pointer, starts: Pointer, count: int, values: Pointer) -> None:
    for at in range(0, count, LANES):
        store(values, at, _cubic(table, offset(starts, at), load(values, at)))


@routine
def quantiles(table: Pointer, leading: Pointer, following: Pointer, count: int, out: Pointer) -> None:
    """Overwrites `following`."""
    for at in range(0, count, LANES):
        starts, within = _find_quantile(to_uniform(random_bits(leading, following, at)))
        store(following, at, starts)
        store(out, at, within)
    _apply_cubics(table, following, count, out)


@routine
def apply_score(table: Pointer, segments: int, count: int, spare: Pointer, values: Pointer) -> None:
    for at in range(0, count, LANES):
        x = load(values, at)
        starts, within = _find_segment(FIRST_SCORE_SEGMENT, segments, x > 0.0, 1.0 + absolute(x))
        store(spare, at, starts)
        store(values, at, within)
    _apply_cubics(table, spare, count, values)


@routine
def apply_spline(splines: Splines, index: int, count: int, values: Pointer) -> None:
    first, stop = splines.starts[index], splines.starts[index + 1]
    for at in range(0, count if stop > first else 0, LANES):
        x = maximum(load(values, at), splines.knots[first])
        piece, width = full(first), stop - first
        while width > 1:
            half = width >> 1
            piece = where(gather(offset(splines.knots, half), piece) <= x, piece + half, piece)
            width -= half
        store(values, at, _cubic(splines.cubics, piece << 2, x - gather(splines.knots, piece)))


@routine
def read_curve(curves: Curves, index: int, scores: Pointer, count: int, spare: Pointer, out: Pointer) -> None:
    nodes = offset(curves.values, curves.starts[index])
    intervals = float(curves.starts[index + 1] - curves.starts[index] - 3)
    origin, density = curves.origins[index], curves.densities[index]
    for at in range(0, count, LANES):
        place = minimum(maximum((load(scores, at) - origin) * density, 0.0), intervals)
        interval = minimum(floor(place), intervals - 1)
        store(spare, at, to_index(interval))
        store(out, at, place - interval)
    for at in range(0, count, LANES):
        x = load(out, at)
        before, left, right, after = gather_four(nodes, offset(spare, at))
        chord = right - left
        bend_left, bend_right = chord - (left - before), (after - right) - chord
        bend = ((1.0 - x) * (1 / 6)) * ((2.0 - x) * bend_left + (1.0 + x) * bend_right)
        store(out, at, left + x * (chord - bend))


@inlined
def exp(x: Vector) -> Vector:
    x = minimum(maximum(x, -EXP_LIMIT), EXP_LIMIT)
    power = floor(x * LOG2_E + 0.5)
    rest = (x - power * LN2_HIGH) - power * LN2_LOW
    series = rest * 0.0
    for coefficient in EXP_SERIES:
        series = series * rest + coefficient
    return series * from_bits((truncate(power) << 52) + ONE_AS_BITS)
