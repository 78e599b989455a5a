"""A book under stress. A factor's value is in its own standard units: normal, or Student-t."""

from typing import Annotated

from pydantic import Field

from tailcast_schemas.base import Amount, Fraction, Name, Schema
from tailcast_schemas.decisions.shared import Change, Decision, Where
from tailcast_schemas.quantities import Positive
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, RiskResult, Run

Move = Annotated[float, Field(strict=True, ge=-25, le=25)]
Multiplier = Annotated[float, Field(strict=True, ge=0, le=1e6)]


class CorrelationShock(Schema):
    factors: list[Name] | None = Field(
        default=None, min_length=2, fail_fast=True, description="Every factor, unless stated."
    )
    correlation: float = Field(strict=True, ge=-1, le=1, description="For every pair of these factors.")


class CreditShock(Schema):
    where: Where = Field(default={})
    pd_multiplier: Multiplier = Field(default=1.0, description="The PD stops at 1.")
    lgd_multiplier: Multiplier = Field(default=1.0, description="The LGD stops at 1.")


class StressScenario(Schema):
    name: Name
    factors: dict[Name, Move] = Field(
        default={}, description="Values to fix. The other factors follow their conditional law."
    )
    volatility_multipliers: dict[Name, Annotated[float, Field(strict=True, ge=0.01, le=10)]] = Field(
        default={}, description="By factor, a multiple of its standard deviation."
    )
    correlations: list[CorrelationShock] = Field(default=[], max_length=100, description="Applied in order.")
    credit: list[CreditShock] = Field(default=[], max_length=100, description="Those that overlap multiply.")
    weight: Fraction = Field(
        default=1.0, description="The share of its expected loss that counts in `worst`."
    )


class LadderOptions(Schema):
    factors: list[Name] | None = Field(
        default=None, min_length=1, fail_fast=True, description="Every factor, unless stated."
    )
    moves: list[Move] = Field(default=[-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0], min_length=1, max_length=101)


class SpanOptions(Schema):
    """Sixteen scenarios of price and implied volatility, for positions on one underlying."""

    where: Where = Field(default={})
    price_range: Positive = Field(description="In the units of the positions' move: 0.06 for a 6% return.")
    volatility_shift: Fraction = Field(
        default=0.0, description="Added to, and taken from, implied volatility."
    )
    extreme_ranges: float = Field(default=2.0, strict=True, ge=1, le=100, description="The extreme move.")
    extreme_weight: Fraction = Field(default=0.35, description="The share of its loss that counts.")


class ReverseOptions(Schema):
    losses: list[Amount] = Field(
        default=[], max_length=20, description="Find the most likely move that reaches each of these."
    )


class StressRequest(Decision):
    scenarios: list[StressScenario] = Field(default=[], max_length=200)
    ladders: LadderOptions | None = Field(default=None, description="Move each factor on its own.")
    span: SpanOptions | None = None
    reverse: ReverseOptions | None = Field(default=None, description="Find the factor moves behind the tail.")


class ScenarioResult(Result):
    name: str
    weight: float
    expected_loss: float = Field(description="Under the stress. Computed, not simulated.")
    naive_loss: float | None = Field(
        description="The expected loss with every other factor at 0; `null` if no factor is fixed."
    )
    factor_means: dict[str, float] | None = Field(description="Every factor's mean, given the fixed ones.")
    correlation_shrinkage: float | None = Field(
        description="The share of the base's correlations that was mixed in to make the matrix valid."
    )
    stressed: RiskResult
    change: Change


class WorstScenario(Result):
    name: str
    loss: float = Field(description="The largest of the scenarios' expected losses, each times its weight.")


class LadderResult(Result):
    factor: str
    moves: list[float]
    expected_losses: list[float] = Field(description="The other factors follow their conditional law.")
    naive_losses: list[float] = Field(description="The other factors stay at 0.")


class SpanResult(Result):
    """The lists run in parallel, over the sixteen scenarios."""

    margin: float = Field(description="The largest loss times its weight, and at least 0.")
    price_moves: list[float] = Field(description="In the units of `price_range`.")
    volatility_shifts: list[float] = Field(description="Added to implied volatility.")
    weights: list[float]
    losses: list[float]


class TailMoves(Result):
    """Each factor's mean over the scenarios behind a measure, weighted as the measure weighs them."""

    measure: str
    values: list[float]
    std_errors: list[float]


class LikelyMove(Result):
    """The most likely values of the factors at which the expected loss reaches `loss`."""

    loss: float
    values: list[float] | None = Field(description="`null`, with a warning, if no move was found.")
    distance: float | None = Field(description="Mahalanobis's: the move's size in standard deviations.")


class ReverseResult(Result):
    factors: list[str] = Field(description="The order of every list of values.")
    tail_moves: list[TailMoves]
    likely_moves: list[LikelyMove]


class StressResult(AnalysisResult):
    unstressed: RiskResult
    scenarios: list[ScenarioResult]
    worst: WorstScenario | None
    ladders: list[LadderResult]
    span: SpanResult | None
    reverse: ReverseResult | None
    run: Run
    warnings: list[ResultWarning] = Field(description="On the stresses, and those of the risk results.")
