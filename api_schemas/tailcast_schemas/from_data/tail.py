"""A law fitted to the largest losses, and what it says beyond the data."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tailcast_schemas.base import IN_CHUNKS, WHOLE, Amount, ByKind, Name, Schema
from tailcast_schemas.from_data.shared import Dates, Estimated, Outcomes
from tailcast_schemas.measures import ExpectedShortfall, Level, ValueAtRisk
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, Run

MAX_GROUPS = 100
MAX_MEASURES = 20
_CALENDAR = ("week", "month", "quarter", "year")


def _plain(value: object) -> object:
    """Converts a NumPy value to a Python one, since NumPy's whole numbers are not Python's."""
    return value.tolist() if hasattr(value, "tolist") else value


GroupNames = Annotated[list[Name], Field(fail_fast=True), IN_CHUNKS, BeforeValidator(_plain)]
ObservedYears = Annotated[float, Field(strict=True, ge=1e-6, le=1e6)]


class FittedVar(Schema):
    """The quantile of the fitted law."""

    kind: Literal["var"] = "var"
    level: Level

    @property
    def name(self) -> str:
        return ValueAtRisk(level=self.level).name


class FittedEs(Schema):
    """The mean of the fitted law beyond its quantile."""

    kind: Literal["es"] = "es"
    level: Level

    @property
    def name(self) -> str:
        return ExpectedShortfall(level=self.level).name


class ReturnLevel(Schema):
    """The loss that a year's largest exceeds with probability `1 / period_years`."""

    kind: Literal["return_level"] = "return_level"
    period_years: float = Field(strict=True, gt=1, le=1e9)

    @property
    def name(self) -> str:
        return f"{self.period_years:,.10g}-year return level"


def usual_measures() -> list[FittedVar | FittedEs]:
    return [kind(level=level) for level in (0.99, 0.999) for kind in (FittedVar, FittedEs)]


class LikelihoodTail(Schema):
    """The generalised Pareto law over the threshold, by maximum likelihood; each group on its own."""

    kind: Literal["maximum_likelihood"] = "maximum_likelihood"


class BayesianTail(Schema):
    """The same law by Markov chain Monte Carlo. Groups borrow strength from one another."""

    kind: Literal["bayesian"] = "bayesian"
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**64), WHOLE] = 0


def _block(value: object) -> object:
    if (value := _plain(value)) in _CALENDAR:
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and value >= 1 and value % 1 == 0:
        return int(value)
    raise ValueError(f"a block is a whole number of observations, or one of {', '.join(_CALENDAR)}")


class BlockMaxima(Schema):
    """The generalised extreme value law of each block's largest loss, by maximum likelihood."""

    kind: Literal["block_maxima"] = "block_maxima"
    block: Annotated[int | Literal["week", "month", "quarter", "year"], BeforeValidator(_block)] = Field(
        description="A number of observations, or with `dates` a calendar period. 1 if the data are maxima."
    )


class TailRequest(Outcomes):
    dates: Dates | None = Field(default=None, description="One for each observation, in any order.")
    groups: GroupNames | None = Field(default=None, description="A desk or loss type for each observation.")
    observed_years: ObservedYears | None = Field(
        default=None, description="How long losses were recorded for. Unless stated, as long as `dates` span."
    )
    threshold: Amount | None = Field(
        default=None,
        description="Fit the losses above this loss. Unless stated, one is chosen from the number of losses.",
    )
    group_thresholds: dict[Name, Amount] | None = Field(
        default=None, max_length=MAX_GROUPS, description="By group, in place of `threshold`."
    )
    measures: list[Annotated[FittedVar | FittedEs | ReturnLevel, ByKind()]] = Field(
        default=list(usual_measures()),
        min_length=1,
        max_length=MAX_MEASURES,
        description="VaR and ES are those of one observation. Unless stated, both at 0.99 and 0.999.",
    )
    method: Annotated[LikelihoodTail | BayesianTail | BlockMaxima, ByKind(default="maximum_likelihood")] = (
        LikelihoodTail()
    )

    @model_validator(mode="after")
    def _check_threshold(self) -> Self:
        if isinstance(self.method, BlockMaxima) and (self.threshold is not None or self.group_thresholds):
            raise ValueError("block maxima have no threshold; drop it, or choose another method")
        return self


class TailMeasure(Estimated):
    name: str
    kind: str
    level: float | None
    period_years: float | None
    predictive_quantile: float | None = Field(
        description="Under `bayesian`, the same quantile of the law averaged over the posterior. Never for "
        "ES, since that law has no mean."
    )


class AnnualMaximum(Result):
    """Smith's point-process parameters, which are those of the law of a year's largest loss."""

    location: Estimated
    scale: Estimated
    shape: Estimated


class Band(Result):
    """A curve with its pointwise 95% interval. `null` is infinite or unbounded."""

    values: list[float | None]
    intervals: list[tuple[float | None, float | None]]


class TailCurve(Result):
    """The probability that an observation, or a block's maximum, exceeds each loss."""

    losses: list[float]
    fitted: Band = Field(description="At each of `losses`.")
    predictive: list[float] | None = Field(description="Under `bayesian`, the mean over the posterior.")
    observed_losses: list[float] = Field(description="The largest observations, or the maxima.")
    observed_exceedance: list[float] = Field(description="Each one's rank from the top, over the count + 1.")


class MeanExcessPlot(Result):
    thresholds: list[float]
    exceedance_counts: list[int] = Field(description="Of losses above each of `thresholds`.")
    observed: Band = Field(description="The mean of the losses above each threshold, less that threshold.")
    fitted: list[float | None] = Field(
        description="`null` below the threshold, and for a shape of 1 or more."
    )


class StabilityPlot(Result):
    """Fits by maximum likelihood. Both curves are flat above a threshold that is high enough."""

    thresholds: list[float]
    exceedance_counts: list[int] = Field(description="Of losses above each of `thresholds`.")
    shape: Band
    modified_scale: Band = Field(description="`scale - shape * threshold`.")


class ExponentialPlot(Result):
    """A QQ plot against the unit exponential law."""

    expected: list[float]
    observed: list[float]
    r_squared: float | None = Field(description="About the diagonal, from all points.")


class TailDiagnostics(Result):
    """Ready to plot, and thinned. A plot is `null` where the method or the data have none."""

    tail: TailCurve
    mean_excess: MeanExcessPlot | None
    stability: StabilityPlot | None
    z: ExponentialPlot | None = Field(description="Of the times between exceedances.")
    w: ExponentialPlot | None = Field(description="Of their sizes.")


class ChainConvergence(Result):
    """Of the worst parameter, after Vehtari and others (2021)."""

    chains: int
    draws: int = Field(description="Of all chains together, after the warm-up.")
    r_hat: float = Field(description="Rank-normalised, split and folded.")
    effective_draws: float = Field(description="The lesser of the bulk and tail effective sample sizes.")


class TailFit(Result):
    threshold: float | None
    observations: int
    exceedance_count: int | None
    blocks: int | None = Field(description="How many were fitted, under `block_maxima`.")
    shape: Estimated = Field(description="Positive for a power tail; from 1 there is no mean.")
    scale: Estimated = Field(description="At the threshold, or of a block's maximum.")
    location: Estimated | None = Field(description="Of a block's maximum.")
    exceedance_probability: Estimated | None = Field(description="That an observation exceeds the threshold.")
    annual_rate: Estimated | None = Field(description="Of exceedances.")
    annual_maximum: AnnualMaximum | None
    log_likelihood: float | None = Field(description="Of the excesses or the maxima, at its maximum.")
    infinite_mean_probability: float | None = Field(description="Under `bayesian`, of a shape of 1 or more.")
    measures: list[TailMeasure]
    diagnostics: TailDiagnostics


class GroupTailFit(TailFit):
    key: str


class TailResult(TailFit, AnalysisResult):
    """The fit of all the observations together, and in `by_group` that of each group."""

    observed_years: float | None
    by_group: list[GroupTailFit] = Field(
        description="In order of first appearance. One that has no fit is left out, with a warning."
    )
    convergence: ChainConvergence | None
    run: Run
    warnings: list[ResultWarning]
