"""What kinds of position have in common."""

from pydantic import Field

from tailcast_schemas.base import Fraction, Name, Number, Schema, Text


class BasePosition(Schema):
    id: Name = Field(description="Unique in the portfolio.")
    obligor: Name | None = Field(
        default=None, description="Positions on one obligor move together. Defaults to the position's `id`."
    )
    loadings: dict[Name, Number] | None = Field(
        default=None,
        description="The obligor's loading on each factor: the root of an asset correlation, not the "
        "correlation itself. One of the obligor's positions may state it for all.",
    )
    tags: dict[Name, Text | None] | None = Field(default=None, description="Labels to allocate by.")


class PositionWithRecovery(BasePosition):
    lgd: Fraction = Field(description="Loss given default, as a fraction of the exposure, face or notional.")
    lgd_std: Fraction | None = Field(
        default=None, description="Makes the loss given default beta-distributed, with `lgd` as its mean."
    )
    recovery_loadings: dict[Name, Number] | None = Field(
        default=None,
        description="Ties the obligor's recovery to the factors: with the signs of `loadings`, recoveries "
        "fall in bad years. Needs `lgd_std`. One of the obligor's positions may state it for all.",
    )
