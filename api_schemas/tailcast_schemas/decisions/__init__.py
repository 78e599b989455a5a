"""Analyses that start from a risk request, their `base`, and lead to a decision."""

from tailcast_schemas.decisions.diversification import DiversificationRequest, DiversificationResult
from tailcast_schemas.decisions.optimize import OptimizeRequest, OptimizeResult
from tailcast_schemas.decisions.stress import StressRequest, StressResult
from tailcast_schemas.decisions.what_if import WhatIfRequest, WhatIfResult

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
