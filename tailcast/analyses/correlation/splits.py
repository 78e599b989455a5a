"""Finds the jumps that a split or a reverse split leaves in prices that are not adjusted for it."""

from collections.abc import Callable, Sequence

import numpy as np

from tailcast.numerics.arrays import Floats

_FEWEST_STEPS = 5
_MEDIAN_OF_NORMAL = 0.6745  # of its absolute value, in standard deviations
# The least jump in the logarithm, and how many usual steps it must exceed. The first finds 3 for 2 and all
# larger ratios. The second finds 5 for 4 and 4 for 3, which bad news mimics more often.
_THRESHOLDS = ((0.33, 6.0), (0.18, 10.0))
_SMALL_RATIOS = ((5, 4), (4, 3), (3, 2), (5, 3), (5, 2))
_MOST_NAMED = 5


def describe_jumps(names: Sequence[str], place: Callable[[int], str], prices: Floats) -> list[str]:
    """Returns at most one message about prices that jump as a split would make them.

    `prices` has a column for each name, and `place` gives the day of a row.
    """
    jumps = []
    for name, column in zip(names, prices.T, strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        steps = np.diff(np.log(column[rows]))
        if np.count_nonzero(steps) < _FEWEST_STEPS:
            continue
        sizes = np.abs(steps) / np.sqrt(np.diff(rows))  # a step across a gap is larger
        usual = np.median(sizes[sizes > 0]) / _MEDIAN_OF_NORMAL
        is_jump = [(np.abs(steps) > least) & (sizes > times * usual) for least, times in _THRESHOLDS]
        jumps += [
            (name, int(rows[step + 1]), steps[step]) for step in np.flatnonzero(np.any(is_jump, axis=0))
        ]
    if not jumps:
        return []
    jumps.sort(key=lambda jump: -abs(jump[2]))
    named = [f"{name!r} on {place(row)} ({_as_split(step)})" for name, row, step in jumps[:_MOST_NAMED]]
    more = f", and {len(jumps) - _MOST_NAMED:,} more" if len(jumps) > _MOST_NAMED else ""
    return [
        f"A price jumps far beyond its usual step: {', '.join(named)}{more}. It counts as a real move, and "
        "one such move can ruin an estimate. If it is a split or a wrong quote, send adjusted prices."
    ]


def _as_split(step: float) -> str:
    """Returns the change, and the usual ratio that comes nearest to it."""
    ratios = [*_SMALL_RATIOS, (max(round(np.exp(abs(step))), 2), 1)]
    more, fewer = min(ratios, key=lambda ratio: abs(np.log(ratio[0] / ratio[1]) - abs(step)))
    split = f"a split of {more} for {fewer}" if step < 0 else f"a reverse split of {fewer} for {more}"
    return f"{np.expm1(step):+.0%}, like {split}"
