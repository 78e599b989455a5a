"""What risks of known laws can do together when their dependence is unknown."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tailcast_schemas.base import WHOLE, Amount, AnalysisRequest, Fraction, Name, Schema
from tailcast_schemas.from_data.distributions import Law
from tailcast_schemas.from_data.shared import check_one_of
from tailcast_schemas.model import Correlation
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, Run

MOST_RISKS = 100
MOST_RISK_LEVELS = 500  # risks times levels
_MOST_NUMBERS = 1_000_000
_Sample = Annotated[list[Amount], Field(min_length=1, max_length=_MOST_NUMBERS, fail_fast=True)]
_Level = Annotated[float, Field(strict=True, ge=0.001, le=0.999999, description="Such as 0.999.")]


class BoundsRisk(Schema):
    """A sample or a named law. The field's name says which sign is bad."""

    name: Name
    losses: _Sample | None = Field(default=None, description="A loss is positive.")
    pnl: _Sample | None = Field(default=None, description="In place of `losses`: a loss is negative.")
    probabilities: Annotated[list[Fraction], Field(max_length=_MOST_NUMBERS, fail_fast=True)] | None = Field(
        default=None, description="Of each number of a sample. Equal, unless stated."
    )
    loss_law: Law | None = None
    pnl_law: Law | None = None

    @model_validator(mode="after")
    def _check_sign(self) -> Self:
        check_one_of(self, "losses", "pnl", "loss_law", "pnl_law")
        if self.probabilities is not None and self.losses is None and self.pnl is None:
            raise ValueError("probabilities goes with losses or pnl, not with a named law; leave it out")
        return self


class BoundsRequest(AnalysisRequest):
    risks: list[BoundsRisk] = Field(min_length=2, max_length=MOST_RISKS, fail_fast=True)
    levels: list[_Level] = Field(
        default=[0.99, 0.999],
        max_length=20,
        description=f"Of the VaR of the sum. Risks times levels may be up to {MOST_RISK_LEVELS}.",
    )
    correlation: Correlation | None = Field(
        default=None,
        description="Linear correlations of the losses, to be checked: one number for every pair, or a "
        "matrix in the order of `risks`. They do not narrow the bounds on VaR.",
    )
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**64), WHOLE] = Field(
        default=0, description="Of the rearrangement's start."
    )


class ExtremeVar(Result):
    """The true figure lies between `attained` and `bound`. For two risks all three are equal, and exact."""

    attained: float = Field(description="Some dependence gives a VaR at least as extreme as this.")
    estimate: float = Field(description="Rearrangement's figure from the other side; not a proof.")
    bound: float = Field(description="No dependence gives a VaR more extreme than this.")


class SumBounds(Result):
    level: float
    best_var: ExtremeVar
    worst_var: ExtremeVar
    comonotonic_var: float = Field(description="The sum of the risks' own VaRs.")
    worst_es: float | None = Field(
        description="The sum of their own ES; `null`, with a warning, if infinite."
    )
    independent_var: float | None = Field(description="For two risks.")
    worst_var_correlation: float | None = Field(
        description="For two risks, their correlation when they are comonotonic below the level and "
        "countermonotonic above it, which gives the worst VaR."
    )


class BoundsResult(AnalysisResult):
    keys: list[str] = Field(description="The risks' names: the order of every matrix.")
    lowest_correlation: list[list[float | None]] = Field(
        description="Of each pair's losses. `null`, with a warning, where a variance is infinite or zero."
    )
    highest_correlation: list[list[float | None]]
    gaussian_correlation: list[list[float]] | None = Field(
        description="The matrix of a Gaussian copula that gives the stated `correlation`, and so proves it "
        "attainable. `null` if none was stated, or with a warning if none was found."
    )
    sums: list[SumBounds] = Field(description="In the order of `levels`.")
    run: Run
    warnings: list[ResultWarning]
