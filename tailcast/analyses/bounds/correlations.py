"""The correlations of risks that rise together or against each other (Embrechts, McNeil and Straumann)."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from tailcast.analyses.bounds.margins import (
    BEYOND_REACH,
    PROBABILITIES,
    Continuous,
    Discrete,
    Margin,
    has_correlation,
)
from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats


def attainable_correlations(margins: Sequence[Margin], tick: Callable[[], None]) -> tuple[Floats, Floats]:
    """Returns each pair's lowest and highest correlation (Hoeffding; Frechet), or NaN where it has none."""
    has_one = [has_correlation(margin) for margin in margins]
    lowest = np.full((len(margins), len(margins)), np.nan)
    np.fill_diagonal(lowest, np.where(has_one, 1.0, np.nan))
    highest = lowest.copy()
    for i, j in itertools.combinations(np.flatnonzero(has_one).tolist(), 2):
        tick()
        for matrix, is_opposed in ((lowest, True), (highest, False)):
            matrix[i, j] = matrix[j, i] = _rounded(_product(margins[i], margins[j], 1.0, is_opposed))
    return lowest, highest


def worst_var_correlation(first: Margin, second: Margin, tail: float) -> float | None:
    """Returns the correlation of risks that rise together outside this tail, and are opposed within it."""
    if not (has_correlation(first) and has_correlation(second)):
        return None
    outside = _product(first, second, 1.0, False) - _product(first, second, tail, False)
    return _rounded(outside + _product(first, second, tail, True))


def _rounded(correlation: float) -> float:
    return math.copysign(1.0, correlation) if abs(correlation) > 1 - 1e-10 else correlation


def _product(first: Margin, second: Margin, tail: float, is_opposed: bool) -> float:
    """Returns the integral over the tail of the product of the standardised losses."""
    checkpoint()
    if isinstance(first, Discrete):
        edges = np.minimum(first.edges[: np.searchsorted(first.edges, tail) + 1], tail)
        shares = np.diff(
            -second.standardised_integral(tail - edges) if is_opposed else second.standardised_integral(edges)
        )
        return float(first.standardised_losses[: len(shares)] @ shares)
    if isinstance(second, Discrete):
        return _product(second, first, tail, is_opposed)
    x, y, order = first.standardised(tail), second.standardised(tail), -1 if is_opposed else 1
    # A variance that is barely finite lies mostly beyond the reach, where the product is a pure power.
    powers = _powers(first, tail) + _powers(second, tail)[::order]
    ends = BEYOND_REACH * (x[-2:] * y[-2:][::order] / (1 - powers)).sum()
    return tail * float((x[:-2] * y[:-2][::order]) @ PROBABILITIES + ends)


def _powers(margin: Continuous, tail: float) -> Floats:
    """Returns how fast the loss grows at the mild and at the worst end of the tail."""
    return np.array([(tail == 1) / margin.law.lower_index, 1 / margin.law.upper_index])
