"""An error that rests on a few events is too low whenever chance has drawn fewer of them than usual.

After `k` events, Poisson's 95% upper bound on their mean is close to `k + 1.96 sqrt(k + 2.5)`: it is 3 after
none, and 6.3 after two. So the error counts 2.5 events more than were seen.
"""

import math

import numpy as np

from tailcast.backend.streams import REPLICATES
from tailcast.measures.sample import standard_error
from tailcast.numerics.arrays import Array, Floats

_EXTRA_EVENTS = 2.5
_ENOUGH_EVENTS = 30


def is_few(shares: Array) -> bool:
    """Returns whether a sum of these, which are not negative, rests on few of them by Kish's count."""
    return float(shares.sum()) ** 2 < _ENOUGH_EVENTS * float((shares**2).sum())


def few_events_error(deviations: Floats, one_event: float = 0.0) -> float:
    """Returns the error to add in quadrature where few events drive an estimate.

    `one_event` is what a further event might add, if more than those seen.
    """
    if len(deviations) < REPLICATES:  # so few replicates always look like few events
        return 0.0
    centred = deviations - np.median(deviations)
    if not (largest := float(np.abs(centred).max())):
        return math.sqrt(_EXTRA_EVENTS) * one_event
    # Kish's count of the replicates that make the variance: 85 if all are normal.
    squares = (centred / largest) ** 2
    events = float(squares.sum() ** 2 / (squares**2).sum())
    size = max(float(standard_error(deviations)) / math.sqrt(events), one_event)
    return math.sqrt(_EXTRA_EVENTS * max(1 - events / _ENOUGH_EVENTS, 0)) * size
