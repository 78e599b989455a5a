"""What every estimator returns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from tailcast.measures.sample import Span
from tailcast.numerics.arrays import Array, Floats


class InfluenceTerm(NamedTuple):
    weights: Span
    deviations: Floats  # by replicate


class Weighting(NamedTuple):
    """The scenario weights by which a measure is allocated.

    They say how to read a contribution, and its error, off a position's own losses `X` (Overbeck, equation
    12). The contribution `C` is the sum of `weights * X`. The weights themselves are estimated, so to first
    order replicate `b` has this part in its error, where `P` is the sum of an influence term's `weights * X`:

        sum over b's scenarios of weights * X  -  C * normaliser[b]  -  sum over terms of P * deviations[b]
    """

    weights: Span
    normaliser: Floats
    influences: Sequence[InfluenceTerm] = ()
    total: float = 1.0  # of the weights: the contribution of a certain loss of 1
    bandwidth: float | None = None
    # The weight per probability of losses just above each weighted atom. By default it is the neighbours' mean.
    above: Array | None = None


class ThresholdSensitivity(NamedTuple):
    """How a measure moves as the probability at its threshold crosses its 95% interval in even steps."""

    shifts: Floats
    may_jump: bool
    own_error: float  # the standard error while the threshold stays where it is


class Estimate(NamedTuple):
    """A measure's value and its errors, estimated from a sample.

    Its functions hold no array as long as the sample, or memory would grow with measures x scenarios.
    """

    value: float
    std_error: float
    interval: tuple[float, float]
    tail_scenarios: float
    weighting: Callable[[], Weighting]  # built only if the measure is allocated
    deviations: Floats  # each replicate's part in the error, from which a paired difference gets its own
    unsampled_error: float = 0.0  # how much of `std_error` allows for what the sample cannot show
    sensitivity: Callable[[], ThresholdSensitivity] | None = None  # of a measure that is read at a threshold


def around(value: float, std_error: float, critical_value: float) -> tuple[float, float]:
    return value - critical_value * std_error, value + critical_value * std_error
