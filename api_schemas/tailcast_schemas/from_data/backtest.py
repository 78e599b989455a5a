"""A history of VaR forecasts against the losses that followed."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from tailcast_schemas.base import Amount
from tailcast_schemas.from_data.shared import Amounts, Dates, Estimated, Outcomes
from tailcast_schemas.measures import Level
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, Run

_Forecasts = Annotated[
    Annotated[Amount, Tag("number")] | Annotated[Amounts, Tag("list")],
    Discriminator(
        lambda value: "list" if getattr(value, "ndim", isinstance(value, list | tuple)) else "number"
    ),
]


def _confidence(level: float) -> float:
    if level < 0.5:
        raise ValueError(
            f"level is a confidence of at least 0.5; for a tail of {level:g} send {1 - level:.12g}"
        )
    return level


class BacktestRequest(Outcomes):
    var: _Forecasts = Field(
        description="The VaR forecast for each outcome, or one number for all. A loss is positive here, "
        "even beside `pnl`."
    )
    level: Annotated[Level, AfterValidator(_confidence)] = Field(description="Of the VaR, such as 0.99.")
    dates: Dates | None = Field(
        default=None, description="One for each outcome, in any order. Without them, list the oldest first."
    )

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        count = len(self.losses or self.pnl or ())
        for name, column in (("var", self.var), ("dates", self.dates)):
            if isinstance(column, list) and len(column) != count:
                raise ValueError(
                    f"{name} has {len(column):,} entries; give one for each of {count:,} outcomes"
                )
        return self


class LikelihoodRatioTest(Result):
    statistic: float
    p_value: float = Field(description="Exact: the chance of a statistic at least as large, if all is well.")
    asymptotic_p_value: float = Field(description="By the chi-square law, which is poor with few exceptions.")


class TrafficLight(Result):
    zone: Literal["green", "yellow", "red"]
    exception_count: int
    cumulative_probability: float = Field(description="Of at most that many exceptions, if the VaR is right.")
    yellow_from: int = Field(description="The fewest exceptions that are not green.")
    red_from: int


class BaselTrafficLight(TrafficLight):
    plus_factor: float = Field(description="What the 1996 framework adds to the capital multiplier of 3.")


class BacktestDays(Result):
    """Oldest first. The lists run in parallel."""

    indices: list[int] = Field(description="Each outcome's place in the request's lists, from 0.")
    dates: list[datetime.date] | None
    losses: list[float]
    var: list[float]
    excesses: list[float] = Field(description="The loss less the VaR: positive for an exception.")


class BacktestResult(AnalysisResult):
    level: float
    observations: int
    exception_count: int = Field(description="Of losses strictly above their VaR.")
    expected_exception_count: float
    exception_rate: Estimated
    kupiec: LikelihoodRatioTest = Field(description="Is the rate of exceptions right?")
    independence: LikelihoodRatioTest = Field(description="Does an exception change the odds of the next?")
    conditional_coverage: LikelihoodRatioTest = Field(description="Both questions at once.")
    traffic_light: TrafficLight = Field(description="Over the whole history.")
    basel: BaselTrafficLight | None = Field(
        description="Over the latest 250 days; `null` unless there are so many and the level is 0.99."
    )
    exceptions: BacktestDays = Field(description="All of them.")
    series: BacktestDays = Field(description="For a plot. A long history is thinned to its extremes.")
    run: Run
    warnings: list[ResultWarning]
