"""Reads the tables of `tailcast.backend.tables`. The order of operations is part of the definition."""

import numpy as np
from numpy.typing import NDArray

from tailcast.backend import tables
from tailcast.backend.tables import Splines
from tailcast.numerics.arrays import Floats


def _cubic(cubics: Floats, x: Floats) -> Floats:
    return ((cubics[..., 3] * x + cubics[..., 2]) * x + cubics[..., 1]) * x + cubics[..., 0]


def _read_octaves(table: Floats, first: int, above: NDArray[np.bool_], magnitude: Floats) -> Floats:
    bits = magnitude.view(np.int64)
    segment = np.minimum((bits >> tables.SEGMENT_SHIFT) - first, table.shape[1] - 1)
    within = (bits & ((1 << tables.SEGMENT_SHIFT) - 1)) * 2.0**-tables.SEGMENT_SHIFT
    return _cubic(table[above.astype(np.int64), segment], within)


def quantile(table: Floats, uniform: Floats) -> Floats:
    return _read_octaves(
        table, tables.FIRST_QUANTILE_SEGMENT, uniform > 0.5, np.minimum(uniform, 1 - uniform)
    )


def score(table: Floats, x: Floats) -> Floats:
    return _read_octaves(table, tables.FIRST_SCORE_SEGMENT, x > 0, 1 + np.abs(x)) if table.size else x


def spline(splines: Splines, index: int, x: Floats) -> Floats:
    pieces = slice(splines.starts[index], splines.starts[index + 1])
    knots = splines.knots[pieces]
    if not knots.size:
        return x
    x = np.maximum(x, knots[0])
    piece = np.searchsorted(knots, x, side="right") - 1
    return _cubic(splines.cubics[pieces][piece], x - knots[piece])


def exp(x: Floats) -> Floats:
    x = np.clip(x, -tables.EXP_LIMIT, tables.EXP_LIMIT)
    power = np.floor(x * tables.LOG2_E + 0.5)
    rest = (x - power * tables.LN2_HIGH) - power * tables.LN2_LOW
    series = np.zeros_like(x)
    for coefficient in tables.EXP_SERIES:
        series = series * rest + coefficient
    return np.ldexp(series, power.astype(np.int64))
