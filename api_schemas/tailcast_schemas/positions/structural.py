"""Claims on a firm's assets, whose log-return is the obligor's variable."""

from typing import Literal

from pydantic import Field

from tailcast_schemas.base import Amount
from tailcast_schemas.positions.base import BasePosition, PositionWithRecovery
from tailcast_schemas.quantities import Intensity, Rate, Volatility, Years

_FACE = "The face amount held; negative for a short."
_VALUE = "Today's value of the shares held; negative for a short."


class ClaimOnAssets(BasePosition):
    annual_asset_volatility: Volatility
    maturity_years: Years = Field(description="Of the firm's debt, from today; not before the horizon.")
    annual_asset_drift: Rate | None = Field(
        default=None,
        description="The assets' expected growth up to the horizon. Defaults to the interest rate.",
    )


class MertonClaim(ClaimOnAssets):
    leverage: float = Field(
        strict=True, ge=1e-6, le=10, description="The discounted face of the firm's debt over its assets."
    )


class MertonDebt(MertonClaim):
    """Zero-coupon debt: a riskless bond less a put on the assets."""

    kind: Literal["merton_debt"] = "merton_debt"
    face: Amount = Field(description=_FACE)


class MertonEquity(MertonClaim):
    """A call on the assets, struck at the face of the debt."""

    kind: Literal["merton_equity"] = "merton_equity"
    value: Amount = Field(description=_VALUE)


class BarrierClaim(ClaimOnAssets):
    barrier: float = Field(
        strict=True,
        ge=1e-6,
        lt=1,
        description="The face of the firm's debt over its assets. It defaults if they ever fall to that.",
    )
    annual_jump_rate: Intensity = Field(default=0.0, description="The hazard rate of a sudden default.")


class BarrierDebt(BarrierClaim, PositionWithRecovery):
    """Zero-coupon debt that pays `1 - lgd` at maturity if the firm has hit its barrier or jumped."""

    kind: Literal["barrier_debt"] = "barrier_debt"
    face: Amount = Field(description=_FACE)


class BarrierEquity(BarrierClaim):
    """A call on the assets that is knocked out by the barrier or a jump."""

    kind: Literal["barrier_equity"] = "barrier_equity"
    value: Amount = Field(description=_VALUE)
