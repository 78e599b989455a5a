"""Rating transition matrices from rating histories, overall and by regime."""

import datetime
import math
from numbers import Integral, Real
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tailcast_schemas.base import IN_CHUNKS, AnalysisRequest, Name, Schema
from tailcast_schemas.from_data.shared import Amounts, Date, Dates, check_one_of
from tailcast_schemas.model.ratings import MAX_RATINGS
from tailcast_schemas.quantities import Years
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, Run


def _code(value: object) -> object:
    """Reads a number as a name. An array's 7 and a data frame's 7.0 are both `7`, and its gap is no name."""
    if isinstance(value, str | bool) or not isinstance(value, Real):
        return value
    if isinstance(value, Integral):
        return int(value)
    if math.isnan(number := float(value)):
        raise ValueError("the entry is NaN; fill it in, or leave out that observation")
    return int(number) if number.is_integer() else number


_Code = Annotated[Name, BeforeValidator(_code)]
_Names = Annotated[list[_Code], Field(min_length=1, fail_fast=True), IN_CHUNKS]
_Rows = dict[str, list[float]]


def _whole_months(years: float) -> float:
    months = round(12 * years)
    if not months or abs(12 * years - months) > 0.01:
        raise ValueError(f"period_years must be a whole number of months, such as 0.25 or 1, got {years:g}")
    return months / 12


def _check_parallel(table: Schema) -> None:
    lengths = {name: len(column) for name, column in table if column is not None}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{length:,} {name}" for name, length in lengths.items())
        raise ValueError(f"the lists run in parallel, but there are {found}; make them equally long")


class RatingHistories(Schema):
    """One entry for each observation, in any order. The lists run in parallel."""

    obligors: _Names
    dates: Dates
    ratings: _Names = Field(description="On the scale, or `NR`, `WR`, `WD` or `withdrawn`.")

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        _check_parallel(self)
        return self


class RegimeHistory(Schema):
    """Says which regime each period belongs to, by entries dated within it. The lists run in parallel."""

    dates: Dates
    labels: _Names | None = Field(default=None, description="The name of the regime.")
    values: Amounts | None = Field(
        default=None,
        description="In place of `labels`: a variable, such as an interest rate. Its mean over each period "
        "sorts the periods into thirds named `low`, `medium` and `high`.",
    )

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        check_one_of(self, "labels", "values")
        _check_parallel(self)
        return self


class TransitionsRequest(AnalysisRequest):
    histories: RatingHistories
    ratings: Annotated[list[_Code], Field(min_length=2, max_length=MAX_RATINGS)] | None = Field(
        default=None, description="Best first, and default last. Inferred if the ratings are an agency's."
    )
    recorded_as: Literal["actions", "snapshots"] | None = Field(
        default=None,
        description="An action holds until the next one. A snapshot lists everyone who is rated, so an "
        "obligor that it leaves out is withdrawn. Inferred unless stated.",
    )
    period_years: Annotated[Years, AfterValidator(_whole_months)] = Field(
        default=1.0, description="The time that a transition spans: a whole number of months."
    )
    start: Date | None = Field(
        default=None,
        description="When the first period begins. Unless stated, at the first snapshot, or at the first "
        "turn of a calendar period after the first action.",
    )
    end: Date | None = Field(
        default=None, description="The day up to which the histories are complete. Their last, unless stated."
    )
    regimes: RegimeHistory | None = None


class TransitionRow(Result):
    """What became of those who began a period in one rating. The lists run in parallel with `ratings`."""

    rating: str
    observations: int = Field(description="Obligors times periods, without the withdrawn.")
    withdrawn: int = Field(description="Left out, since they ended the period with no rating.")
    counts: list[int]
    probabilities: list[float]
    std_errors: list[float] | None = Field(
        description="Clustered by period, since obligors move together; `null` with a single period."
    )
    intervals: list[tuple[float, float]] | None = Field(description="95%, and clustered likewise.")
    binomial_std_errors: list[float] = Field(description="As if obligors moved independently: too small.")


class RegimeEstimate(Result):
    name: str
    period_count: int
    probability: float = Field(description="Its share of the periods.")
    rows: list[TransitionRow]


class RegimeDistance(Result):
    """The first regime's probabilities less the second's, over the cells that either has seen."""

    first: str
    second: str
    cells: int = Field(description="How many moves either regime has seen.")
    mean_absolute: float | None
    median_absolute: float | None
    mean_upgrade: float | None = Field(description="Of the signed differences below the diagonal.")
    median_upgrade: float | None


class CohortPeriods(Result):
    """The lists run in parallel. A period runs from the close of its start to the close of its end."""

    starts: list[datetime.date]
    ends: list[datetime.date]
    regimes: list[str] | None
    observations: list[int]
    upgrades: list[int]
    downgrades: list[int] = Field(description="Short of default.")
    defaults: list[int]
    withdrawn: list[int]


class TransitionsModel(Result):
    """A risk request takes this as its `model`."""

    ratings: list[str]
    transitions: _Rows
    transition_period_years: float


class WeightedTransitions(Result):
    probability: float
    transitions: _Rows


class TransitionRegimesModel(Result):
    """A risk request takes this as its `model`."""

    ratings: list[str]
    transition_regimes: list[WeightedTransitions]
    transition_period_years: float


class TransitionsResult(AnalysisResult):
    model: TransitionsModel | TransitionRegimesModel
    ratings: list[str] = Field(description="Best first, and default last.")
    recorded_as: Literal["actions", "snapshots"]
    rows: list[TransitionRow] = Field(description="Over all periods, for each rating that anyone began in.")
    regimes: list[RegimeEstimate]
    distances: list[RegimeDistance]
    periods: CohortPeriods
    run: Run
    warnings: list[ResultWarning]
