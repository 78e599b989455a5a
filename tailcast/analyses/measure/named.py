"""Measures of a named law."""

import math

import numpy as np
from scipy import special

from tailcast.analyses.measure.quadrature import Integral, distorted_mean, divergence
from tailcast.analyses.risk.result_builder import normalised
from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast.measures.catalogue import normalising_ratio
from tailcast.measures.distortions import distortion_of, tail_of
from tailcast_schemas import measures
from tailcast_schemas.results import Distribution, ResultWarning

_SHOWN_TAILS = np.union1d(np.linspace(0, 1, 101)[1:-1], np.geomspace(1e-8, 0.999, 250))[::-1]


def measure_law(measure: measures.Measure, law: NamedDistribution) -> Integral:
    value, error = _raw(measure, law)
    return Integral(normalised(measure, value, law.mean), abs(normalising_ratio(measure)) * error)


def _raw(measure: measures.Measure, law: NamedDistribution) -> Integral:
    match measure:
        case measures.Mean():
            return Integral(law.mean)
        case measures.Std():
            return Integral(law.std)
        case measures.GaussianValueAtRisk():
            return Integral(law.mean + float(special.ndtri(measure.level)) * law.std)
        case measures.ValueAtRisk():
            level = measure.level
            return Integral(float(law.upper_quantile(tail_of(level)) if level > 0.5 else law.quantile(level)))
        case _:  # TCE too, which is ES on a law without atoms
            return distorted_mean(law, distortion_of(measure))


def why_infinite(measure: measures.Measure, law: NamedDistribution, name: str | None = None) -> ResultWarning:
    raw = _raw(measure, law).value
    is_moment = isinstance(measure, measures.Std | measures.GaussianValueAtRisk)
    power = "a power-law tail of index"
    if math.isfinite(raw):
        cause = f"undefined, because the law has no mean: it has {power} {law.tail_index.either:g}"
    elif is_moment or math.isnan(raw):
        what = "undefined" if math.isnan(raw) else "infinite"
        cause = f"{what}, because the law has {power} {law.tail_index.either:g}"
    elif not divergence(law, distortion_of(measure)):
        cause = "finite, but too large to write: it is beyond 1e300"
    elif raw > 0:
        cause = f"infinite, because the loss has {power} {law.upper_index:g}"
    else:
        cause = f"minus infinity, because the gain has {power} {law.lower_index:g}"
    return ResultWarning(code="infinite_measure", message=f"{name or measure.name} is {cause}.")


def outline_of(law: NamedDistribution) -> Distribution:
    losses, first = np.unique(law.upper_quantile(_SHOWN_TAILS), return_index=True)
    return Distribution(losses=losses.tolist(), exceedance=_SHOWN_TAILS[first].tolist())
