"""What every estimator returns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tailcast.measures.sample import Sample, Span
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
    # The weight per probability just above each weighted atom. By default it is the mean of its neighbours'.
    above: Array | None = None
    # So many of the last influence terms are the weights at other atoms, to which the threshold may jump.
    rival_count: int = 0
    may_jump: bool = True  # If not, the rivals show only how a contribution bends as the threshold moves.

    @classmethod
    def with_rivals(cls, sample: Sample, weights: Span, rivals: Sequence[Span]) -> "Weighting":
        """Returns a weighting whose contributions' errors allow for a jump to any of the rival weights."""
        terms = [InfluenceTerm(each, np.zeros(sample.replicate_count)) for each in rivals]
        return cls(weights, sample.by_replicate(weights), terms, rival_count=len(terms))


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
    # Conditional contributions are too precise to smooth over ties. This gives None where they cannot serve.
    conditional_weighting: Callable[[], Weighting | None] = lambda: None


def around(value: float, std_error: float, critical_value: float) -> tuple[float, float]:
    return value - critical_value * std_error, value + critical_value * std_error
