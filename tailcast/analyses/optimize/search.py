"""Kelley's cutting planes, with each cut taken between the best sizes so far and the programme's.

That keeps the search from leaping between corners (Ben-Ameur and Neto's in-out method, 2007). The programme's
own value is a lower bound on the risk, so the answer comes with a proof of how good it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailcast.analyses.optimize.programme import Programme
from tailcast.numerics.arrays import Floats
from tailcast.progress import Progress

_MOST_CUTS, _MOST_WORK = 3000, 15 * 10**9
_IDLE_SOLVES = 60
_LEAST_STEP, _FIRST_STEP = 0.02, 0.2
_NO_RISK = 1e-6  # of the first sizes' gross contributions


class Found(NamedTuple):
    sizes: Floats
    risk: float
    gap: float
    binding: list[str]


def least_risk(
    risk: Callable[[Floats], tuple[float, Floats]],
    programme: Programme,
    start: Floats,
    tolerance: float,
    progress: Progress,
) -> Found:
    """Minimises the risk by cutting planes. `start` must be feasible, with a unit of 1."""
    best, step, gap, done = np.append(start, [0.0, 1.0]), _FIRST_STEP, 1.0, 0.0
    least, gradient = risk(start)
    scale = float(np.abs(gradient) @ np.maximum(np.abs(start), 1)) or 1.0
    bound, binding = -np.inf, []
    for _ in range(_MOST_CUTS):
        progress(done := max(done, float(np.clip(np.log(gap) / np.log(tolerance), 0, 1))))
        programme.add_cut(gradient / scale)
        corner = programme.minimise()
        if corner is None:
            break
        bound, binding = max(bound, corner[-2] * scale), programme.binding()
        gap = max(least - bound, 0.0) / max(abs(least), _NO_RISK * scale)
        if gap <= tolerance or programme.work > _MOST_WORK:
            break
        programme.drop_idle_cuts(_IDLE_SOLVES)
        point = best + step * (corner - best)
        value, gradient = risk(point[:-2])
        is_falling = gradient @ (corner - best)[:-2] < 0
        step = min(1.5 * step, 1.0) if is_falling else max(0.8 * step, _LEAST_STEP)
        if value < least:
            best, least = point, value
    return Found(best[:-2] / best[-1], least / best[-1], gap, binding)
