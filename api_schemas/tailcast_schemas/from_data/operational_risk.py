"""Capital against the losses above a threshold, which arrive as a Poisson process."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tailcast_schemas.base import LARGEST_AMOUNT, AnalysisRequest, ByKind, Name, Schema
from tailcast_schemas.from_data.shared import Amounts, Dates, Estimated, check_one_of
from tailcast_schemas.from_data.tail import (
    MAX_GROUPS,
    MAX_MEASURES,
    BayesianTail,
    ChainConvergence,
    FittedEs,
    FittedVar,
    GroupNames,
    LikelihoodTail,
    ObservedYears,
    usual_measures,
)
from tailcast_schemas.quantities import Positive, Years
from tailcast_schemas.results import AnalysisResult, Distribution, Result, ResultWarning, Run

Threshold = Annotated[float, Field(strict=True, ge=0, le=LARGEST_AMOUNT)]


class StatedTail(Schema):
    annual_rate: float = Field(strict=True, ge=1e-9, le=1e9, description="Of losses above the threshold.")
    shape: float = Field(strict=True, ge=-1, le=5, description="Of their generalised Pareto excesses.")
    scale: Positive = Field(description="At the threshold.")


class OperationalRiskRequest(AnalysisRequest):
    losses: Amounts | None = Field(default=None, description="A loss is positive.")
    pnl: Amounts | None = Field(default=None, description="In place of `losses`: a loss is negative.")
    parameters: dict[Name, StatedTail] | None = Field(
        default=None, min_length=1, max_length=MAX_GROUPS, description="By group, in place of any data."
    )
    dates: Dates | None = Field(default=None, description="One for each observation, in any order.")
    groups: GroupNames | None = Field(default=None, description="A desk or loss type for each observation.")
    observed_years: ObservedYears | None = Field(
        default=None, description="How long losses were recorded for. Unless stated, as long as `dates` span."
    )
    threshold: Threshold | None = Field(
        default=None,
        description="Losses above it count in full, and the others not at all. Unless stated, as for `tail`.",
    )
    group_thresholds: dict[Name, Threshold] | None = Field(
        default=None, max_length=MAX_GROUPS, description="By group, in place of `threshold`."
    )
    horizon_years: Years = 1.0
    measures: list[Annotated[FittedVar | FittedEs, ByKind()]] = Field(
        default=usual_measures(),
        min_length=1,
        max_length=MAX_MEASURES,
        description="Of the horizon's total loss. Unless stated, VaR and ES at 0.99 and 0.999.",
    )
    method: Annotated[LikelihoodTail | BayesianTail, ByKind(default="maximum_likelihood")] = LikelihoodTail()

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        check_one_of(self, "losses", "pnl", "parameters")
        if self.parameters is None:
            if self.dates is None and self.observed_years is None:
                raise ValueError(
                    "a yearly rate needs the time that the data cover; give observed_years or dates"
                )
            return self
        if self.threshold is None and self.parameters.keys() - (self.group_thresholds or {}).keys():
            raise ValueError("parameters need the threshold that they are stated at")
        unused = [name for name in ("dates", "groups", "observed_years") if getattr(self, name) is not None]
        if isinstance(self.method, BayesianTail):
            unused.append("method")
        if unused:
            raise ValueError(f"nothing is fitted to stated parameters; drop {' and '.join(unused)}")
        return self


class TotalLossMeasure(Estimated):
    name: str
    kind: str
    level: float
    capital: float | None = Field(description="The value less the expected loss.")
    lattice_error: float | None = Field(description="The error of moving losses on to a lattice.")
    predictive_quantile: float | None = Field(
        description="Under `bayesian`, VaR of the law averaged over the posterior. Never for ES, since that "
        "law has no mean."
    )


class FirmLossMeasure(TotalLossMeasure):
    sum_of_groups: float | None = Field(
        description="The groups' own values added up, as if their bad years came together."
    )


class OperationalLoss(Result):
    """Amounts are for the horizon."""

    exceedance_count: int | None
    annual_rate: Estimated = Field(description="Of losses above the threshold.")
    expected_loss: Estimated = Field(description="Of the losses above the threshold, in full.")
    provision: Estimated = Field(description="Medova and Kyriacou's: the expected sum of the excesses.")
    expected_loss_below_threshold: float | None = Field(
        description="The observed mean total of the other positive losses, which no other figure includes."
    )
    infinite_mean_probability: float | None = Field(description="Under `bayesian`, of a shape of 1 or more.")


class GroupOperationalLoss(OperationalLoss):
    key: str | None = Field(description="`null` if the request has no groups.")
    threshold: float
    shape: Estimated
    scale: Estimated
    mean_excess: Estimated
    measures: list[TotalLossMeasure]


class OperationalRiskResult(OperationalLoss, AnalysisResult):
    """The firm, whose groups are independent given their parameters."""

    measures: list[FirmLossMeasure]
    threshold: float | None = Field(description="`null` if the groups' differ.")
    observed_years: float | None
    horizon_years: float
    by_group: list[GroupOperationalLoss] = Field(description="In order of first appearance; at least one.")
    distribution: Distribution = Field(description="Of the firm's total loss; predictive under `bayesian`.")
    convergence: ChainConvergence | None
    run: Run
    warnings: list[ResultWarning]
