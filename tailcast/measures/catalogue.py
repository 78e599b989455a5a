"""The estimator behind each kind of measure, and Albanese and Lawi's normalisation."""

import math
from functools import lru_cache

import scipy  # It loads `integrate` only when that is used.
from scipy import special

from tailcast.interruption import checkpoint
from tailcast.measures.distortions import Power, distortion_of, tail_of
from tailcast.measures.estimate import Estimate
from tailcast.measures.moments import mean_and_std
from tailcast.measures.quantile import tail_conditional_expectation, value_at_risk
from tailcast.measures.sample import Sample
from tailcast.measures.spectral import spectral_measure
from tailcast_schemas import measures


def estimate(measure: measures.Measure, sample: Sample, expected_loss: float) -> Estimate:
    """Estimates the measure, normalised if it asks to be.

    Its weighting is that of the measure before normalising.
    """
    checkpoint()
    raw, ratio = _raw_estimate(measure, sample), normalising_ratio(measure)
    if ratio == 1:
        return raw
    low, high = sorted(expected_loss + ratio * (end - expected_loss) for end in raw.interval)
    value = expected_loss + ratio * (raw.value - expected_loss)
    return raw._replace(
        value=value,
        std_error=abs(ratio) * raw.std_error,
        interval=(low, high),
        deviations=ratio * raw.deviations,
    )


def _raw_estimate(measure: measures.Measure, sample: Sample) -> Estimate:
    match measure:
        case measures.Std():
            return mean_and_std(sample, 0.0, 1.0)
        case measures.GaussianValueAtRisk():
            return mean_and_std(sample, 1.0, float(special.ndtri(measure.level)))
        case measures.ValueAtRisk():
            return value_at_risk(sample, tail_of(measure.level))
        case measures.TailConditionalExpectation():
            return tail_conditional_expectation(sample, tail_of(measure.level))
        case _:
            return spectral_measure(sample, distortion_of(measure))


def normalising_ratio(measure: measures.Measure) -> float:
    """Returns VaR over the measure, on a standard normal law."""
    is_normalized = isinstance(measure, measures.MeasureAtLevel) and measure.normalized
    if not is_normalized or isinstance(measure, measures.ValueAtRisk | measures.GaussianValueAtRisk):
        return 1.0
    distortion = distortion_of(measure)
    return _normal_ratio(distortion.reach, distortion.exponent if isinstance(distortion, Power) else 1.0)


@lru_cache(maxsize=256)
def _normal_ratio(tail: float, exponent: float) -> float:
    tail = min(tail, 1 - 1e-9)  # beyond, the measure of a normal law is lost in rounding
    quantile, width = -float(special.ndtri(tail)), 1 / math.sqrt(exponent)

    def distorted(x: float) -> float:
        # This works in logarithms, since a small exponent gives weight to probabilities that underflow.
        return math.exp(exponent * (float(special.log_ndtr(-quantile - width * x)) - math.log(tail)))

    excess = width * scipy.integrate.quad(distorted, 0, 50, epsabs=1e-13, epsrel=1e-12, limit=200)[0]
    return quantile / (quantile + excess)
