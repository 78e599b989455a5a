"""Positions that are described by a PD, a rating or a hazard rate."""

from typing import Annotated, Literal

from pydantic import Field

from tailcast_schemas.base import WHOLE, Amount, Fraction, Name
from tailcast_schemas.positions.base import BasePosition, PositionWithRecovery
from tailcast_schemas.quantities import Intensity, Volatility, Years

_FACE = "The face amount held; negative for a short."
_RATING = "Today's, one of `model.ratings`."
_VALUE = "What the loss is measured from. Defaults to the value at the horizon in today's rating."


class Loan(PositionWithRecovery):
    """Loses `exposure * lgd` if the obligor defaults."""

    kind: Literal["loan"] = "loan"
    exposure: Amount = Field(description="Exposure at default; negative for a short or a hedge.")
    pd: Fraction = Field(description="Probability of default, cumulative to the horizon.")


class Migration(BasePosition):
    """Loses `value` less its value in the rating that the obligor ends in."""

    kind: Literal["migration"] = "migration"
    rating: Name = Field(description=_RATING)
    values: dict[Name, Amount] = Field(description="The value at the horizon in each rating.")
    value: Amount | None = Field(default=None, description=_VALUE)
    quantity: Amount = Field(default=1.0, description="Multiplies all values; negative for a short.")


class RatedBond(PositionWithRecovery):
    """A coupon bond under rating migration, valued on `model.rating_curves`."""

    kind: Literal["rated_bond"] = "rated_bond"
    rating: Name = Field(description=_RATING)
    face: Amount = Field(description=_FACE)
    maturity_years: Years = Field(description="From today.")
    annual_coupon_rate: Fraction = Field(description="As a fraction of the face.")
    coupons_per_year: Annotated[int, Field(strict=True, ge=1, le=12), WHOLE] = 1
    value: Amount | None = Field(default=None, description=f"{_VALUE} Has the sign of `face`.")


class ReducedFormPosition(PositionWithRecovery):
    maturity_years: Years = Field(description="From today.")
    annual_hazard_rate: Intensity | None = Field(default=None, description="Give this or `annual_spread`.")
    annual_spread: Fraction | None = Field(
        default=None, description="The hazard rate times `lgd`; 0.01 is 100 basis points."
    )
    annual_spread_volatility: Volatility | None = Field(
        default=None, description="Of the spread's logarithm. Without it the spread stays as it is."
    )
    pd: Fraction | None = Field(
        default=None,
        description="Probability of default by the horizon, or by maturity if that is sooner. Defaults to "
        "what the hazard rate implies.",
    )


class ReducedFormBond(ReducedFormPosition):
    """A bond priced by a flat hazard rate."""

    kind: Literal["reduced_form_bond"] = "reduced_form_bond"
    face: Amount = Field(description=_FACE)
    annual_coupon_rate: Fraction = Field(description="As a fraction of the face, paid continuously.")


class CreditDefaultSwap(ReducedFormPosition):
    """A credit default swap priced by a flat hazard rate."""

    kind: Literal["credit_default_swap"] = "credit_default_swap"
    notional: Amount = Field(description="Positive for protection sold; negative for protection bought.")
    annual_premium_rate: Fraction | None = Field(
        default=None, description="The contract's own, paid continuously. Defaults to today's spread."
    )
