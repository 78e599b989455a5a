"""Analyses that start from data or from a named law, rather than from a book of positions."""

from tailcast_schemas.from_data.acceptability import AcceptabilityRequest, AcceptabilityResult
from tailcast_schemas.from_data.backtest import BacktestRequest, BacktestResult
from tailcast_schemas.from_data.bounds import BoundsRequest, BoundsResult
from tailcast_schemas.from_data.copula import CopulaRequest, CopulaResult
from tailcast_schemas.from_data.correlation import CorrelationRequest, CorrelationResult
from tailcast_schemas.from_data.measure import MeasureRequest, MeasureResult
from tailcast_schemas.from_data.operational_risk import OperationalRiskRequest, OperationalRiskResult
from tailcast_schemas.from_data.tail import TailRequest, TailResult
from tailcast_schemas.from_data.transitions import TransitionsRequest, TransitionsResult

__all__ = [
    "AcceptabilityRequest",
    "AcceptabilityResult",
    "BacktestRequest",
    "BacktestResult",
    "BoundsRequest",
    "BoundsResult",
    "CopulaRequest",
    "CopulaResult",
    "CorrelationRequest",
    "CorrelationResult",
    "MeasureRequest",
    "MeasureResult",
    "OperationalRiskRequest",
    "OperationalRiskResult",
    "TailRequest",
    "TailResult",
    "TransitionsRequest",
    "TransitionsResult",
]
