"""Finds many roots at once. No row's result depends on the rows beside it."""

from collections.abc import Callable

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats


def root_of(rising: Callable[[Floats], Floats], low: Floats, high: Floats, halvings: int) -> Floats:
    """Returns where a rising function is zero, by bisection and then one secant."""
    width = high - low
    for _ in range(halvings):
        checkpoint()
        width = width / 2
        low = low + width * (rising(low + width) < 0)
    below, above = rising(low), rising(low + width)
    share = np.divide(below, below - above, out=np.full_like(below, 0.5), where=above > below)
    root: Floats = low + width * np.clip(share, 0, 1)
    return root
