"""What a loss with a power-law tail, `P[L > x] ~ x^-index`, does to a measure. No sample can show this."""

import math
from typing import NamedTuple

from tailcast.measures.distortions import Power, distortion_of
from tailcast_schemas import measures


class TailIndex(NamedTuple):
    """The indices of a loss's power-law tails. They are infinite where the tail is lighter than any power."""

    loss: float
    either: float  # of the loss or of the gain, whichever is heavier


def _margin(measure: measures.Measure, index: TailIndex) -> float:
    """Returns the power of `s` at which the measure's part beyond tail probability `s` falls.

    That part is the weight there times the amount.
    """
    if isinstance(measure, measures.ValueAtRisk):
        return 1.0
    if isinstance(measure, measures.Std | measures.GaussianValueAtRisk):
        return 1 - 2 / index.either
    distortion = distortion_of(measure)
    of_loss = (
        distortion.exponent if isinstance(distortion, Power) and index.loss < math.inf else 1.0
    ) - 1 / index.loss
    return min(of_loss, 1 - 1 / index.either) if distortion.reach == 1 else of_loss


def is_infinite(measure: measures.Measure, index: TailIndex) -> bool:
    return _margin(measure, index) <= 1e-12


def has_infinite_variance(measure: measures.Measure, index: TailIndex) -> bool:
    """Returns whether the measure's estimate has infinite variance.

    Its standard error is then only a guide.
    """
    return _margin(measure, index) <= 0.5
