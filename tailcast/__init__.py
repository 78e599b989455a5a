"""Scenario simulation for portfolio risk. The names listed here are the library's whole public surface."""

from api_schemas import Fault, RiskRequest, RiskResult
from api_schemas.decisions import (
    DiversificationRequest,
    DiversificationResult,
    OptimizeRequest,
    OptimizeResult,
    StressRequest,
    StressResult,
    WhatIfRequest,
    WhatIfResult,
)
from tailcast.backends import select_backend
from tailcast.decisions.diversification.analysis import diversification
from tailcast.decisions.optimize.analysis import optimize
from tailcast.decisions.stress.analysis import stress
from tailcast.decisions.what_if.analysis import what_if
from tailcast.errors import BackendUnavailable, InvalidRequest, InvalidSetting, LimitExceeded, TailcastError
from tailcast.limits import Limits
from tailcast.risk import VERSION, run

__version__ = VERSION
__all__ = [
    "BackendUnavailable",
    "DiversificationRequest",
    "DiversificationResult",
    "Fault",
    "InvalidRequest",
    "InvalidSetting",
    "LimitExceeded",
    "Limits",
    "OptimizeRequest",
    "OptimizeResult",
    "RiskRequest",
    "RiskResult",
    "StressRequest",
    "StressResult",
    "TailcastError",
    "WhatIfRequest",
    "WhatIfResult",
    "diversification",
    "optimize",
    "run",
    "select_backend",
    "stress",
    "what_if",
]
