"""Whether one obligor is too large a part of a figure for a method that smooths over obligors."""

import numpy as np

from tailcast.methods.analytic.pools import ObligorPools
from tailcast.methods.analytic.solution import Solution

_LARGEST_SHARE = {"normal": 0.1, "granularity": 0.1, "saddlepoint": 0.25}  # of the figure's reach
_LARGEST_SHARE_AT_ATOM, _ATOM_FALL = 0.05, 0.1


def reach_of(solution: Solution, loss: float, expected_loss: float) -> float:
    """Returns how far the loss is from the middle of the law, and at least the width of that middle.

    One rare giant can make the expected loss far larger than any usual loss, so the median counts too.
    """
    high, median, low = solution.laws[0].quantiles(np.array([0.25, 0.5, 0.75]))
    return float(max(min(abs(loss - expected_loss), abs(loss - median)), (high - low) / 2))


def is_lumpy(kind: str, solution: Solution, loss: float, reach: float) -> bool:
    size, law = solution.largest_approximated, solution.laws[0]
    if kind not in _LARGEST_SHARE or size <= _LARGEST_SHARE_AT_ATOM * reach:
        return False
    # If the tail ends within one obligor's loss, it is an atom spread out, and even ES is off by that much.
    is_at_atom = law.exceedance(loss + size) < _ATOM_FALL * law.exceedance(loss)
    return is_at_atom or size > _LARGEST_SHARE[kind] * reach


def atom_spacing(book: ObligorPools) -> float:
    """Returns about how far apart the possible losses are.

    That is the smallest obligor's loss, or the usual gap between sizes.
    """
    sizes = np.unique(np.concatenate([block.ranges for block in book.blocks]))
    gaps = np.diff(sizes)
    gaps = gaps[gaps > 1e-9 * sizes[1:]]  # the others are rounding
    return min(book.smallest_range, float(np.median(gaps)) if gaps.size else np.inf)
