"""The contract: requests and results, as Pydantic models."""

from api_schemas.faults import Fault
from api_schemas.results import RiskResult
from api_schemas.risk import RiskRequest

__all__ = ["Fault", "RiskRequest", "RiskResult"]
