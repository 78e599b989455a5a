"""The rearrangement algorithm (Embrechts, Puccetti and Rueschendorf, 2013).

Each risk's tail is cut into equally likely cells, a column of a matrix. A column at a time is set in the
opposite order to the sum of the others, which evens out the rows. The least row is a quantile of the sum.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from tailcast.analyses.bounds.margins import TIE, Discrete, Margin
from tailcast.numerics.arrays import Floats, Ints

_CELLS = 20_000
_MOST_SWEEPS = 100
_PATIENCE = 3  # sweeps without a gain
_GAIN = 1e-6


def rearranged_quantile(
    margins: Sequence[Margin], tail: float, is_var: bool, bound: float, seed: int, tick: Callable[[], None]
) -> tuple[float, float]:
    """Returns the rearranged quantile with each cell at its least loss, and at its greatest.

    Some dependence attains the first.
    """
    cells = _cell_count(margins, tail)
    # To lift the lower quantile over a gap, the rows must hold more than the tail.
    rows = cells + (is_var and any(isinstance(margin, Discrete) for margin in margins))
    edges = np.arange(rows + 1) * (tail / cells)
    columns = {}
    for margin in dict.fromkeys(margins):
        tick()
        floors = margin.floor(edges)
        columns[margin] = floors[1:], (margin.var(edges) if isinstance(margin, Discrete) else floors)[:-1]
    generator = np.random.default_rng(seed)
    places = np.array([generator.permutation(rows) for _ in margins])
    attained, estimate = (
        _least_row(np.array([columns[margin][side] for margin in margins]), places, bound, tick)
        for side in (0, 1)
    )
    return attained, estimate


def _cell_count(margins: Sequence[Margin], tail: float) -> int:
    """Returns a number of cells at which atoms fill whole cells, if they can.

    A cell that straddles two atoms counts as the lesser.
    """
    unit = 1
    for margin in margins:
        for edge in margin.edges[1:17].tolist() if isinstance(margin, Discrete) else []:
            share = Fraction(min(edge / tail, 1.0)).limit_denominator(_CELLS)
            if abs(share * tail - edge) < TIE and math.lcm(unit, share.denominator) <= _CELLS:
                unit = math.lcm(unit, share.denominator)
    return unit * math.ceil(_CELLS / unit)


def _least_row(falling: Floats, places: Ints, bound: float, tick: Callable[[], None]) -> float:
    """Rearranges the losses to raise the least sum of a row, and returns that sum.

    `places` says in which row each loss stands, and is rearranged in place.
    """
    base = math.fsum(falling[:, -1])
    # A loss that lifts its row to the bound alone gains nothing by being larger, and would cost digits.
    room = max(bound - base, 0.0)
    falling = np.minimum(falling - falling[:, -1:], room)
    matrix = np.empty_like(falling)
    np.put_along_axis(matrix, places, falling, axis=1)
    sums, idle = matrix.sum(axis=0), 0
    best = float(sums.min())
    for _ in range(_MOST_SWEEPS):
        if idle == _PATIENCE or best >= room * (1 - _GAIN):
            break
        tick()
        for column, losses, order in zip(matrix, falling, places, strict=True):
            sums -= column
            order[:] = np.argsort(sums)
            column[order] = losses
            sums += column
        sums = matrix.sum(axis=0)
        idle = 0 if sums.min() > best + _GAIN * room else idle + 1
        best = max(best, float(sums.min()))
    return base + best
