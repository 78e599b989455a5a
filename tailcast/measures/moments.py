"""The standard deviation and Gaussian VaR, allocated by covariance (Martin, chapter 9)."""

import math

from tailcast.measures.estimate import Estimate, InfluenceTerm, Weighting, around
from tailcast.measures.sample import Sample, Span, standard_error
from tailcast.numerics.arrays import Array


def mean_and_std(sample: Sample, of_mean: float, of_std: float) -> Estimate:
    """Estimates `of_mean * mean + of_std * std`."""
    mean, std, scores = _standardised(sample)
    value = of_mean * mean + of_std * std

    squares = sample.per_probability(0, scores**2)
    drift, spread = sample.by_replicate(sample.per_probability(0, scores)), sample.deviations(squares) / 2
    deviations = of_mean * drift + of_std * spread
    error = std * float(standard_error(deviations))

    def weighting() -> Weighting:
        shares = sample.replicate_probabilities
        mean = InfluenceTerm(Span(0, sample.probabilities), of_std * drift - of_mean * spread)
        densities = of_mean + of_std * _standardised(sample)[2]
        return Weighting(sample.per_probability(0, densities), shares + spread, [mean], of_mean)

    shares = squares if std else Span(0, sample.probabilities)
    tail_scenarios = sample.effective_count(shares, 1 / float((shares.values**2).sum()))
    interval = around(value, error, sample.critical_value)
    return Estimate(
        value=value,
        std_error=error,
        interval=interval,
        tail_scenarios=tail_scenarios,
        weighting=weighting,
        deviations=std * deviations,
    )


def _standardised(sample: Sample) -> tuple[float, float, Array]:
    """Returns the mean, the standard deviation, and each atom's score."""
    excess = sample.losses - sample.losses[-1]
    mean_excess = float((sample.masses * excess).sum())
    centred = excess - mean_excess
    std = math.sqrt(float((sample.masses * centred**2).sum()))
    return float(sample.losses[-1]) + mean_excess, std, centred / (std or 1.0)
