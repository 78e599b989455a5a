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
from api_schemas.from_data import (
    AcceptabilityRequest,
    AcceptabilityResult,
    BacktestRequest,
    BacktestResult,
    BoundsRequest,
    BoundsResult,
    CopulaRequest,
    CopulaResult,
    CorrelationRequest,
    CorrelationResult,
    MeasureRequest,
    MeasureResult,
    OperationalRiskRequest,
    OperationalRiskResult,
    TailRequest,
    TailResult,
    TransitionsRequest,
    TransitionsResult,
)
from tailcast.backends import select_backend
from tailcast.context import VERSION
from tailcast.decisions.diversification.analysis import diversification
from tailcast.decisions.optimize.analysis import optimize
from tailcast.decisions.stress.analysis import stress
from tailcast.decisions.what_if.analysis import what_if
from tailcast.errors import BackendUnavailable, InvalidRequest, InvalidSetting, LimitExceeded, TailcastError
from tailcast.from_data.acceptability.analysis import acceptability
from tailcast.from_data.backtest.analysis import backtest
from tailcast.from_data.bounds.analysis import bounds
from tailcast.from_data.copula.analysis import copula
from tailcast.from_data.correlation.analysis import correlation
from tailcast.from_data.measure.analysis import measure
from tailcast.from_data.operational_risk.analysis import operational_risk
from tailcast.from_data.tail.analysis import tail
from tailcast.from_data.transitions.analysis import transitions
from tailcast.limits import Limits
from tailcast.risk import run

__version__ = VERSION
__all__ = [
    "AcceptabilityRequest",
    "AcceptabilityResult",
    "BackendUnavailable",
    "BacktestRequest",
    "BacktestResult",
    "BoundsRequest",
    "BoundsResult",
    "CopulaRequest",
    "CopulaResult",
    "CorrelationRequest",
    "CorrelationResult",
    "DiversificationRequest",
    "DiversificationResult",
    "Fault",
    "InvalidRequest",
    "InvalidSetting",
    "LimitExceeded",
    "Limits",
    "MeasureRequest",
    "MeasureResult",
    "OperationalRiskRequest",
    "OperationalRiskResult",
    "OptimizeRequest",
    "OptimizeResult",
    "RiskRequest",
    "RiskResult",
    "StressRequest",
    "StressResult",
    "TailRequest",
    "TailResult",
    "TailcastError",
    "TransitionsRequest",
    "TransitionsResult",
    "WhatIfRequest",
    "WhatIfResult",
    "acceptability",
    "backtest",
    "bounds",
    "copula",
    "correlation",
    "diversification",
    "measure",
    "operational_risk",
    "optimize",
    "run",
    "select_backend",
    "stress",
    "tail",
    "transitions",
    "what_if",
]
