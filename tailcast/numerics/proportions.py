"""The interval for a proportion."""

import numpy as np
from scipy import special

from tailcast.numerics.arrays import Array, Floats


def clopper_pearson(share: Array, trials: Array) -> tuple[Floats, Floats]:
    """Returns the ends of the 95% interval of Clopper and Pearson (1934). `trials` need not be whole."""
    hits, misses = share * trials, (1 - share) * trials
    return (
        np.where(hits > 0, special.betaincinv(hits, misses + 1, 0.025), 0.0),
        np.where(misses > 0, special.betaincinv(hits + 1, misses, 0.975), 1.0),
    )
