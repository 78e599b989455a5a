"""The proportion-of-failures test of Kupiec (1995)."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy import special

from tailcast.analyses.backtest.binomial import at_least, at_most
from tailcast.numerics.arrays import Array

SIGNIFICANCE = 0.05


def statistic(count: Array, days: int, rate: float) -> Array:
    """Returns twice the log of the likelihood ratio of the observed rate to the promised one."""
    divergence = special.rel_entr(count, days * rate) + special.rel_entr(days - count, days * (1 - rate))
    return np.maximum(2 * divergence, 0.0)


def with_ties(observed: float) -> float:
    """Returns just under the statistic, so that outcomes equal to it but for rounding count as ties."""
    return observed - 1e-9 * (1 + observed)


def exact_p_value(count: int, days: int, rate: float) -> float:
    least = with_ties(statistic(count, days, rate))
    return _chance_that(lambda other: statistic(other, days, rate) >= least, days, rate, rate)


def power(days: int, rate: float, true_rate: float) -> float:
    """Returns the chance that the exact test rejects `rate`, when exceptions come at `true_rate`."""
    return _chance_that(lambda count: exact_p_value(count, days, rate) <= SIGNIFICANCE, days, rate, true_rate)


def _chance_that(is_extreme: Callable[[int], bool], days: int, rate: float, true_rate: float) -> float:
    """Returns the probability of an extreme count, when exceptions come at `true_rate`.

    The statistic falls up to the expected count and rises after it, so extreme counts form two tails.
    """
    middle = math.floor(days * rate) + 1
    low = bisect_left(range(middle), True, key=lambda count: not is_extreme(count))
    high = bisect_left(range(days + 1), True, lo=middle, key=is_extreme)
    return min(at_most(low - 1, days, true_rate) + at_least(high, days, true_rate), 1.0)
