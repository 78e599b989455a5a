"""What all positions share: the horizon, how obligors depend on each other, and the ratings."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from api_schemas.base import Amount, Flag, Name, Schema
from api_schemas.model.copulas import Copula, GaussianCopula
from api_schemas.model.ratings import MAX_RATINGS, RatingCurves, Regime, Transitions
from api_schemas.quantities import Rate, Years

# The slack admits the rounding of a computed matrix, such as 1.0000000000000002 on its diagonal.
Coefficient = Annotated[float, Field(strict=True, ge=-1 - 1e-9, le=1 + 1e-9)]
Correlation = Annotated[
    Annotated[Coefficient, Tag("number")]
    | Annotated[
        list[Annotated[list[Coefficient], Field(fail_fast=True)]], Field(fail_fast=True), Tag("matrix")
    ],
    Discriminator(
        lambda value: "matrix" if getattr(value, "ndim", isinstance(value, list | tuple)) else "number"
    ),
]


class FactorScenarios(Schema):
    """Your own scenarios of the factors, such as past moves, in place of drawn ones."""

    values: dict[Name, Annotated[list[Amount], Field(min_length=1, fail_fast=True)]] = Field(
        min_length=1, description="For each factor, its value in each scenario."
    )
    weights: Annotated[list[Annotated[Amount, Field(ge=0)]], Field(fail_fast=True)] | None = Field(
        default=None, description="The relative probability of each scenario. Equal unless stated."
    )


class Model(Schema):
    factors: Annotated[list[Name], Field(fail_fast=True)] | None = Field(
        default=None, description="Defaults to the factors that the loadings name, sorted."
    )
    correlation: Correlation | None = Field(
        default=None,
        description="One number for every pair of factors, or a matrix in the order of `factors`. "
        "Required when there are several factors.",
    )
    repair_correlation: Flag = Field(
        default=False, description="Mend an indefinite matrix, with a warning, rather than refuse it."
    )
    market_loadings: dict[Name, Annotated[float, Field(strict=True, ge=-1, le=1)]] | None = Field(
        default=None,
        description="In place of `correlation`: each factor's loading on one market factor. Two factors are "
        "correlated by the product of theirs.",
    )
    copula: Copula = GaussianCopula()
    factor_scenarios: FactorScenarios | None = None
    horizon_years: Years = Field(
        default=1.0, description="When positions are valued again. A stated `pd` is never rescaled to it."
    )
    annual_interest_rate: Rate = Field(
        default=0.0, description="The riskless rate for pricing, compounded continuously."
    )
    ratings: Annotated[list[Name], Field(min_length=2, max_length=MAX_RATINGS)] | None = Field(
        default=None, description="Best first, and default last."
    )
    transitions: Transitions | None = Field(
        default=None, description="For each rating today, the probability of ending in each of `ratings`."
    )
    transition_regimes: Annotated[list[Regime], Field(min_length=1, max_length=100)] | None = Field(
        default=None, description="In place of `transitions`: matrices to average by their probabilities."
    )
    transition_period_years: Years = Field(
        default=1.0, description="The time that the transitions span. They are carried to the horizon."
    )
    rating_curves: RatingCurves | None = Field(default=None, description="To value `rated_bond` positions.")
