"""Nodes and weights for integration."""

from functools import lru_cache

import numpy as np
from scipy import special

from tailcast.numerics.arrays import Floats

_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = special.roots_legendre(8)


@lru_cache(maxsize=256)
def gauss_panels(count: int) -> tuple[Floats, Floats]:
    """Returns nodes and weights on the unit interval, for eight-point Gauss-Legendre on equal panels."""
    nodes = (np.arange(count)[:, None] + (1 + _LEGENDRE_NODES) / 2) / count
    return nodes.ravel(), np.tile(_LEGENDRE_WEIGHTS / (2 * count), count)
