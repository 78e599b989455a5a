"""What a loss with a power-law tail, `P[L > x] ~ x^-index`, does to a measure. No sample can show this."""

from api_schemas import measures
from tailcast.measures.distortions import Power, distortion_of


def _margin(measure: measures.Measure, index: float) -> float:
    """The weight beyond tail probability `s`, times the loss there, falls as `s` to this power."""
    if isinstance(measure, measures.ValueAtRisk):
        return 1.0
    if isinstance(measure, measures.Std | measures.GaussianValueAtRisk):
        return 1 - 2 / index
    distortion = distortion_of(measure)
    return (distortion.exponent if isinstance(distortion, Power) else 1.0) - 1 / index


def is_infinite(measure: measures.Measure, index: float) -> bool:
    return index < float("inf") and _margin(measure, index) <= 1e-12


def has_infinite_variance(measure: measures.Measure, index: float) -> bool:
    """Of its estimate, whose standard error is then only a guide."""
    return index < float("inf") and _margin(measure, index) <= 0.5
