"""The four families, and the search for the stress at which a risk reaches a level.

Jacquier, "A numerical approach to spectral risk measures". A family's risk is the mean loss at `t = 0`, and
rises with `t` to the worst loss.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from tailcast.analyses.risk.result_builder import finite
from tailcast.measures.distortions import Distortion, Exponential, PiecewiseLinear, Power, WorstOf
from tailcast_schemas import measures
from tailcast_schemas.from_data.acceptability import AcceptabilityCurve, IndexKind

_DEEPEST = 680.0  # its exponential is still finite
_CURVE_POINTS = 25
Risk = Callable[[float], float]


class Family(NamedTuple):
    kind: IndexKind
    name: str
    distortion: Callable[[float], Distortion]
    measure: Callable[[float], measures.Measure]  # the same, for a sample's errors; past a request's bounds
    stress_at: Callable[[float], float] = float  # that weighs tails of about `exp(-depth)`

    def crossing(self, risk: Risk, level: float, unit: float) -> float:
        """Returns the largest stress at which the risk is at most the level.

        `unit` is a usual size of loss.
        """

        def excess(depth: float) -> float:
            return math.atan((risk(self.stress_at(depth)) - level) / unit)  # bounded, though a risk is not

        if excess(0.0) >= 0:
            return 0.0
        low, high = 0.0, 1.0
        while excess(high) <= 0:
            if high == _DEEPEST:
                return math.inf
            low, high = high, min(2 * high, _DEEPEST)
        return self.stress_at(optimize.brentq(excess, low, high, xtol=1e-16, rtol=1e-14, maxiter=500))

    def curve(self, risk: Risk, index: float) -> AcceptabilityCurve:
        last = 2 * index if 0 < index < math.inf else self.stress_at(2.0)
        stresses = np.linspace(0, min(last, self.stress_at(_DEEPEST)), _CURVE_POINTS).tolist()
        return AcceptabilityCurve(stresses=stresses, risks=[finite(risk(t)) for t in stresses])


FAMILIES = (
    Family(
        "aiw",
        "AIW",
        lambda t: PiecewiseLinear.shortfall(math.exp(-t)),
        lambda t: measures.ExpectedShortfall.model_construct(level=-math.expm1(-min(t, 30.0))),
    ),
    Family("aimin", "AIMIN", lambda t: WorstOf(math.exp(t)), lambda t: measures.AiMin.model_construct(t=t)),
    Family(
        "aimax", "AIMAX", lambda t: Power(math.exp(-t), 1.0), lambda t: measures.AiMax.model_construct(t=t)
    ),
    Family(
        "exponential",
        "Exponential",
        lambda t: Exponential.or_flat(t, 1.0),
        lambda t: measures.ExponentialMeasure.model_construct(kappa=t),
        math.expm1,
    ),
)
