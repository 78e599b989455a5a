"""What all positions share: the horizon, how obligors depend on each other, and the ratings."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from tailcast_schemas.base import IN_CHUNKS, NO_FRAME, Amount, Flag, Name, Schema
from tailcast_schemas.model.copulas import Copula, GaussianCopula
from tailcast_schemas.model.ratings import MAX_RATINGS, RatingCurves, Regime, Transitions, rated_count
from tailcast_schemas.quantities import Rate, Years
from tailcast_schemas.results import Result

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
    NO_FRAME,
]


class FactorScenarios(Schema):
    """Your own scenarios of the factors, such as past moves, in place of drawn ones."""

    values: dict[Name, Annotated[list[Amount], Field(min_length=1, fail_fast=True), IN_CHUNKS]] = Field(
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
        default=None,
        description="Best first, and default last. Only a withdrawn rating such as `NR` may follow default, "
        "and it is shared out among the others.",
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

    @model_validator(mode="before")
    @classmethod
    def _take_estimate(cls, model: object) -> object:
        """Accepts an estimated model, which is a part of a result with some of these fields."""
        return model.model_dump() if isinstance(model, Result) else model

    @field_validator("rating_curves")
    @classmethod
    def _fit_curves_to_default(cls, curves: RatingCurves | None, info: ValidationInfo) -> RatingCurves | None:
        """Moves the last curve from default to `NR`, where `NR` is listed last.

        Where `NR` is listed last, a curve for all but the last rating gives default one and `NR` none. Bonds
        need the reverse. Nobody ends in `NR` once it is shared out, so any curve serves for it.
        """
        ratings = info.data.get("ratings") or []
        count = rated_count(ratings)
        if curves is None or count in (0, len(ratings)):
            return curves
        yields = {name: each for name, each in curves.annual_yields.items() if name != ratings[count - 1]}
        unused = {name: [0.0] * len(curves.tenors_years) for name in ratings[count:]}
        return curves.model_copy(update={"annual_yields": yields | unused})
