"""Finds the equal rows of a table, so that each is computed once."""

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, Ints


def distinct_rows(*columns: Array) -> tuple[Ints, Ints]:
    """Returns one row of each set of equal rows, and each row's place among those."""
    checkpoint()
    order = np.lexsort(columns)
    is_first = np.arange(len(order)) == 0
    for column in columns:
        checkpoint()
        ordered = column[order]
        is_first[1:] |= ordered[1:] != ordered[:-1]
    place = np.empty_like(order)
    place[order] = np.cumsum(is_first) - 1
    return order[is_first], place
