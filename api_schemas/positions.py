"""What a portfolio holds."""

from typing import Annotated, Literal

from pydantic import Field

from api_schemas.base import Amount, ByKind, Fraction, Name, Number, Schema, Text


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


class Loan(BasePosition):
    """Loses `exposure * lgd` if the obligor defaults."""

    kind: Literal["loan"] = "loan"
    exposure: Amount = Field(description="Exposure at default; negative for a short or a hedge.")
    pd: Fraction = Field(description="Probability of default, cumulative to the horizon.")
    lgd: Fraction = Field(description="Loss given default, as a fraction of the exposure.")


Position = Annotated[Loan, ByKind(default="loan")]
