"""Analyses that start from a risk request, their `base`, and lead to a decision."""

from api_schemas.decisions.diversification import DiversificationRequest, DiversificationResult
from api_schemas.decisions.optimize import OptimizeRequest, OptimizeResult
from api_schemas.decisions.stress import StressRequest, StressResult
from api_schemas.decisions.what_if import WhatIfRequest, WhatIfResult

__all__ = [
    "DiversificationRequest",
    "DiversificationResult",
    "OptimizeRequest",
    "OptimizeResult",
    "StressRequest",
    "StressResult",
    "WhatIfRequest",
    "WhatIfResult",
]
