"""The contract: requests and results, as Pydantic models."""

from tailcast_schemas.faults import Fault
from tailcast_schemas.results import RiskResult
from tailcast_schemas.risk import RiskRequest

__all__ = ["Fault", "RiskRequest", "RiskResult"]
