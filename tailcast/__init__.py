"""Scenario simulation for portfolio risk. The names listed here are the library's whole public surface."""

from api_schemas import Fault, RiskRequest, RiskResult
from tailcast.backends import select_backend
from tailcast.errors import BackendUnavailable, InvalidRequest, InvalidSetting, LimitExceeded, TailcastError
from tailcast.limits import Limits
from tailcast.risk import VERSION, run

__version__ = VERSION
__all__ = [
    "BackendUnavailable",
    "Fault",
    "InvalidRequest",
    "InvalidSetting",
    "LimitExceeded",
    "Limits",
    "RiskRequest",
    "RiskResult",
    "TailcastError",
    "run",
    "select_backend",
]
