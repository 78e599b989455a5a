"""Named laws of a loss or of a P&L. Those that are also a position's marginal have the same fields."""

from typing import Annotated, Literal

from pydantic import Field

from tailcast_schemas.base import ByKind, Schema
from tailcast_schemas.positions.marginals import (
    GammaMarginal,
    GeneralizedParetoMarginal,
    NormalMarginal,
    ScaledMarginal,
    StudentTMarginal,
)


class GumbelLaw(ScaledMarginal):
    """The law of maxima, `exp(-exp(-x))`: its long tail is on the right."""

    kind: Literal["gumbel"] = "gumbel"


class LognormalLaw(Schema):
    """`exp(log_mean + log_std * z)`."""

    kind: Literal["lognormal"] = "lognormal"
    log_mean: float = Field(default=0.0, strict=True, ge=-60, le=60)
    log_std: float = Field(default=1.0, strict=True, ge=1e-6, le=5)


Law = Annotated[
    NormalMarginal | StudentTMarginal | GumbelLaw | GammaMarginal | GeneralizedParetoMarginal | LognormalLaw,
    ByKind(),
]
