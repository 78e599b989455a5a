"""What can honestly be said of the error of a measure, with no model behind the sample."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tailcast.measures.catalogue import estimate, normalising_ratio
from tailcast.measures.distortions import Power, distortion_of
from tailcast.measures.estimate import Estimate
from tailcast.measures.heavy_tails import TailIndex, has_infinite_variance
from tailcast.measures.sample import Sample, standard_error
from tailcast.methods.monte_carlo.rare_losses import NO_RARE_LOSSES
from tailcast.methods.monte_carlo.unsampled_error import UnsampledError
from tailcast.methods.monte_carlo.warnings import FEW_TAIL_SCENARIOS, rests_on_the_unseen
from tailcast.numerics.arrays import Floats
from tailcast_schemas import measures
from tailcast_schemas.results import ResultWarning

# With fewer expected in the tail, there is over a 1 in 150 chance of none, and no interval can be read off.
FEWEST_FOR_AN_ERROR = 5
_MOST_SHAPE = 0.7  # of the shape at which a measure becomes infinite
_FEWEST_EXTREMES = 20
_REMEDY = "Give more scenarios, or fit the tail with the tail analysis."


class _Shape(NamedTuple):
    """The shape of a generalised Pareto tail, with its standard error."""

    value: float = 0.0
    error: float = 0.0

    @property
    def clear_index(self) -> float:
        """The tail's index, which is infinite unless the shape is significantly positive."""
        return 1 / self.value if self.value > 2.5 * self.error else math.inf


class Evidence:
    """Judges how far independent draws support a measure."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    def estimate(self, measure: measures.Measure, mean: float) -> Estimate:
        """Estimates the measure as a simulation does, but with an error in the expected loss too.

        It also allows for samples that are small.
        """
        sample, ratio = self._sample, normalising_ratio(measure)
        found = estimate(measure, sample, mean)
        if isinstance(measure, measures.ValueAtRisk):
            return found
        # Beyond the worst scenario the tail goes on in the shape it seems to have, short of an infinite one.
        distortion, shape = distortion_of(measure), 0.0
        if distortion.is_curved:
            exponent = distortion.exponent if isinstance(distortion, Power) else 1.0
            shape = min(self._shapes[0].value, _MOST_SHAPE * exponent)
        index = 1 / shape if shape > 0 else math.inf
        unsampled_error = UnsampledError(sample, NO_RARE_LOSSES, TailIndex(index, index))
        return unsampled_error.widen(measure, with_mean(sample, found, 1 - ratio))

    def support(self, measure: measures.Measure, found: Estimate) -> float:
        """Returns how many scenarios the error rests on.

        Where nearly all are equal, only the others show any.
        """
        is_quantile = isinstance(measure, measures.ValueAtRisk)
        return found.tail_scenarios if is_quantile else min(found.tail_scenarios, self._varied)

    def has_error(self, measure: measures.Measure, found: Estimate) -> bool:
        return round(self.support(measure, found), 1) >= FEWEST_FOR_AN_ERROR

    def warnings(self, name: str, measure: measures.Measure, found: Estimate) -> Iterator[ResultWarning]:
        support = self.support(measure, found)
        loss, gain = (shape.clear_index for shape in self._shapes)
        if has_infinite_variance(measure, TailIndex(loss, min(loss, gain))):
            yield ResultWarning(
                code="heavy_tail",
                message=f"The most extreme scenarios suggest so heavy a tail that {name} tends to "
                "understate the risk, and its standard error is only a guide.",
            )
        if support < found.tail_scenarios:
            others = f" but {support:,.0f}" if support > 0 else ""
            basis = f"{name} rests on scenarios of which all{others} have the same loss, so it"
        elif support < 2:
            basis = f"{name} rests on fewer than two scenarios, so it"
        else:
            basis = f"{name} rests on only about {support:.2g} scenarios, so it"
        if not self.has_error(measure, found):
            message = f"{basis} describes this sample alone, and has no standard error. {_REMEDY}"
            yield ResultWarning(code="few_tail_scenarios", message=message)
        elif round(support) < FEW_TAIL_SCENARIOS:
            message = f"{basis} may understate both the risk and its own error. {_REMEDY}"
            yield ResultWarning(code="few_tail_scenarios", message=message)
        elif rests_on_the_unseen(found):
            yield ResultWarning(
                code="unsampled_loss",
                message=f"{name} weighs losses beyond the worst of the sample, so it is more likely to "
                "understate the risk than to overstate it. Its standard error allows for them.",
            )

    @cached_property
    def _varied(self) -> float:
        starts = self._sample.starts
        commonest = int(np.diff(starts).max())
        return math.inf if commonest == 1 < starts[-1] else float(starts[-1] - commonest)

    @cached_property
    def _shapes(self) -> list[_Shape]:
        """The shapes of the losses' tail and of the gains'."""
        sample = self._sample
        count = min(int(3 * math.sqrt(len(sample.order))), len(sample.order) // 5) + 1
        return [
            _shape_of(sign * sample.losses[sample.atom_of[ranks]], sample.probabilities[ranks])
            for sign, ranks in ((1, slice(count)), (-1, slice(None, -count - 1, -1)))
        ]


def with_mean(sample: Sample, found: Estimate, multiple: float) -> Estimate:
    """Gives the estimate the error of itself plus this multiple of the mean, allowing for skewness."""
    deviations = found.deviations
    if multiple:
        of_mean = sample.deviations(sample.per_probability(0, sample.losses - sample.losses[-1]))
        deviations = deviations + multiple * of_mean
    added = float(standard_error(deviations) - standard_error(found.deviations))
    error, critical = max(found.std_error + added, 0.0), sample.critical_value
    below, above = (error * extra + added * critical for extra in _skew_allowance(deviations, critical))
    low, high = min(found.interval[0] - below, found.value), max(found.interval[1] + above, found.value)
    return found._replace(std_error=error, interval=(low, high), deviations=deviations)


def _skew_allowance(deviations: Floats, critical: float) -> tuple[float, float]:
    """Returns standard errors to add below and above an interval.

    A sample that is short of large losses has both a low estimate and a low error. So the long side is moved
    out by the Cornish-Fisher term of a studentised mean (Johnson, "Modified t tests and confidence intervals
    for asymmetrical populations", 1978), doubled because such a sample also understates its skewness.
    """
    size = float(np.abs(deviations).max())
    if not size:
        return 0.0, 0.0
    scaled = deviations / size
    shift = float((scaled**3).sum() / (scaled**2).sum() ** 1.5) * (2 * critical**2 + 1) / 6
    return max(-2 * shift, 0.0), max(2 * shift, 0.0)


def _shape_of(extremes: Floats, probabilities: Floats) -> _Shape:
    """Estimates a tail's shape from falling values.

    It uses their excesses' probability-weighted moments (Hosking and Wallis, 1987).
    """
    excess, shares = extremes[:-1] - extremes[-1], probabilities[:-1] / (probabilities[:-1].sum() or 1.0)
    if len(np.unique(excess)) < _FEWEST_EXTREMES:
        return _Shape()
    mean, moment = float(shares @ excess), float(shares @ (excess * (np.cumsum(shares) - shares / 2)))
    error = math.sqrt(4 / 3 * float(shares @ shares))  # on an exponential tail
    return _Shape(2 - mean / (mean - 2 * moment), error) if mean > 2 * moment else _Shape()
