"""The best sizes for a book's positions. A size is a multiple of today's."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tailcast_schemas.base import WHOLE, Amount, Name, Schema, Text
from tailcast_schemas.decisions.shared import Decision, Size, Where
from tailcast_schemas.measures import ExpectedShortfall, Measure
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, RiskResult, Run


class SizeBounds(Schema):
    min: Size = 0.0
    max: Size = 2.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min is {self.min:g}, above max, which is {self.max:g}")
        return self


class ExposureLimit(Schema):
    """On the net exposure of some positions, in the currency."""

    where: Where = Field(default={})
    min: Amount | None = None
    max: Amount | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        return self


class OptimizeRequest(Decision):
    by: Name = Field(
        default="position",
        description="`position`, `obligor` or any tag: each group gets one size. Untagged positions stay.",
    )
    objective: Literal["min_risk", "max_return_on_risk"] = Field(
        default="min_risk", description="The least risk for `required_return`, or the most return over risk."
    )
    measure: Measure = Field(
        default=ExpectedShortfall(level=0.99), description="The risk: `std`, or any coherent measure."
    )
    expected_returns: dict[Text, Amount] | None = Field(
        default=None,
        description="By group, its expected profit by the horizon at today's size, in the currency, after "
        "funding and expected loss.",
    )
    required_return: Amount | None = Field(
        default=None, description="The least total. Under `min_risk` it defaults to today's."
    )
    bounds: SizeBounds = Field(default=SizeBounds(), description="On each group's size.")
    group_bounds: dict[Text, SizeBounds] = Field(default={}, description="By group, in place of `bounds`.")
    budget: Amount | None = Field(default=None, description="What the exposures must add up to.")
    limits: list[ExposureLimit] = Field(default=[], max_length=1000)
    max_turnover: Annotated[Amount, Field(ge=0)] | None = Field(
        default=None, description="The most exposure to buy and sell, added together, in the currency."
    )
    frontier_points: Annotated[int, Field(strict=True, ge=0, le=50), WHOLE] = Field(
        default=0, description="Trace the efficient frontier, from the least risk to the most return."
    )
    tolerance: float = Field(
        default=1e-4, strict=True, ge=1e-8, lt=1, description="Stop within this share of the best objective."
    )


class Holding(Result):
    """One choice of sizes."""

    expected_return: float | None
    fitted_risk: float = Field(description="On the scenarios that the sizes were fitted to, which flatter.")
    risk: float | None = Field(description="The measure's value on fresh scenarios; `null` if infinite.")
    std_error: float | None = Field(description="Of `risk`.")
    return_on_risk: float | None = Field(description="`expected_return` over `risk`, if that is positive.")
    exposure: float
    turnover: float = Field(description="Exposure bought plus exposure sold, to reach these sizes.")
    gap: float | None = Field(
        description="No sizes do better on the fitted scenarios by more than this share; `null` for today's."
    )
    sizes: list[float] = Field(description="In the order of `keys`.")


class OptimizeResult(AnalysisResult):
    measure: str = Field(description="Its name.")
    by: str
    keys: list[str | None]
    current: Holding
    optimum: Holding
    optimum_expected_returns: list[float] | None = Field(description="Of each group, at its optimal size.")
    binding: list[str] = Field(description="Pointers to the request's limits that hold the optimum back.")
    frontier: list[Holding] = Field(description="In order of rising return.")
    before: RiskResult = Field(description="Today's book, on the fresh scenarios. `measure` comes first.")
    after: RiskResult = Field(description="The optimum, likewise.")
    run: Run
    warnings: list[ResultWarning] = Field(description="On the search, and those of the risk results.")
