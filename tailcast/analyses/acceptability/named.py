"""The indices of a named law."""

import math
from functools import cache

from tailcast.analyses.acceptability.families import Family
from tailcast.analyses.measure.quadrature import Integral, distorted_mean
from tailcast.analyses.risk.result_builder import finite
from tailcast.analyses.shared.named_distributions import NamedDistribution
from tailcast.progress import Progress
from tailcast_schemas.from_data.acceptability import AcceptabilityIndex

_STEP = 1e-6
_ROOT_ERROR = 1e-13


def index_of_law(family: Family, law: NamedDistribution, progress: Progress) -> AcceptabilityIndex:
    @cache
    def integral(t: float) -> Integral:
        progress(0.0)
        return distorted_mean(law, family.distortion(t)) if t else Integral(law.mean)

    def risk(t: float) -> float:
        value = integral(t).value
        return math.inf if math.isnan(value) else value  # infinite gains do not excuse infinite losses

    can_lose = float(law.upper_quantile(0.0)) > 0
    index = family.crossing(risk, 0.0, abs(law.scale)) if can_lose else math.inf
    error = 0.0
    if 0 < index < math.inf:
        step = min(_STEP * (1 + index), index)
        rise = risk(index) - risk(index - step)
        error = _ROOT_ERROR * index + (step * integral(index).error / rise if rise > 0 else step)
    return AcceptabilityIndex(
        name=family.name,
        kind=family.kind,
        value=finite(index),
        std_error=None,
        interval=None,
        integration_error=error if index < math.inf else None,
        curve=family.curve(risk, index),
    )
