"""The law of a market move up to the horizon. The move rises with the obligor's variable."""

from typing import Annotated, Literal

from pydantic import Field

from tailcast_schemas.base import Amount, ByKind, Schema
from tailcast_schemas.quantities import Positive, Rate, Volatility


class NormalMarginal(Schema):
    """`mean + std * z`. As it stands it is the variable itself, and so a supplied factor's own value."""

    kind: Literal["normal"] = "normal"
    mean: Amount = 0.0
    std: Positive = 1.0


class LognormalMarginal(Schema):
    """The relative change of a lognormal price over `model.horizon_years`."""

    kind: Literal["lognormal"] = "lognormal"
    annual_volatility: Volatility
    annual_drift: Rate | None = Field(
        default=None, description="The price's expected growth. Defaults to the interest rate."
    )


class ScaledMarginal(Schema):
    location: Amount = Field(default=0.0, description="Added to the move.")
    scale: Positive = Field(default=1.0, description="Multiplies the standard law; not the move's std.")


class StudentTMarginal(ScaledMarginal):
    kind: Literal["student_t"] = "student_t"
    dof: float = Field(strict=True, ge=0.5, le=1e9, description="Degrees of freedom.")


class GammaMarginal(ScaledMarginal):
    kind: Literal["gamma"] = "gamma"
    shape: float = Field(strict=True, ge=0.01, le=1e5)


class GeneralizedParetoMarginal(ScaledMarginal):
    kind: Literal["generalized_pareto"] = "generalized_pareto"
    shape: float = Field(strict=True, ge=-2, le=2, description="Positive for a power tail; 0 is exponential.")


class EmpiricalMarginal(Schema):
    kind: Literal["empirical"] = "empirical"
    moves: list[Amount] = Field(
        min_length=1, max_length=10_000, fail_fast=True, description="Equally likely, in any order."
    )


Marginal = Annotated[
    NormalMarginal
    | LognormalMarginal
    | StudentTMarginal
    | GammaMarginal
    | GeneralizedParetoMarginal
    | EmpiricalMarginal,
    ByKind(default="normal"),
]
