"""How ratings change, and what each rating's debt yields."""

from typing import Annotated

from pydantic import Field

from api_schemas.base import Fraction, Name, Schema

MAX_RATINGS = 100

Transitions = dict[Name, Annotated[list[Fraction], Field(fail_fast=True)]]
_Yield = Annotated[float, Field(strict=True, ge=-0.5, le=1)]


class Regime(Schema):
    probability: Fraction
    transitions: Transitions = Field(description="As `model.transitions`, in this regime.")


class RatingCurves(Schema):
    """Zero-coupon yields as they will stand at the horizon: linear between tenors, and flat beyond."""

    tenors_years: list[Annotated[float, Field(strict=True, ge=0, le=100)]] = Field(
        min_length=1, max_length=1000, fail_fast=True, description="Rising, and counted from the horizon."
    )
    annual_yields: dict[Name, Annotated[list[_Yield], Field(fail_fast=True)]] = Field(
        description="For each rating but default, the yield at each tenor, compounded once a year."
    )
