"""What comes back. Losses are positive and in the portfolio's currency; `null` marks what has no meaning."""

from pydantic import BaseModel, ConfigDict, Field


class Result(BaseModel):
    model_config = ConfigDict(frozen=True)


class ResultWarning(Result):
    code: str = Field(description="Stable, for programs.")
    message: str


class Contributions(Result):
    """Euler contributions, which add up to the measure. The lists run in parallel."""

    keys: list[str | None] = Field(description="In order of first appearance; `null` for untagged positions.")
    values: list[float]
    std_errors: list[float] | None
    capitals: list[float] | None = Field(description="Each value less the group's expected loss.")
    standalone_values: list[float] | None = Field(description="The measure of each group alone.")
    standalone_std_errors: list[float] | None


class MeasureResult(Result):
    name: str
    kind: str
    level: float | None
    value: float | None = Field(description="`null`, with a warning, if the measure is infinite.")
    std_error: float | None
    interval: tuple[float, float] | None = Field(description="95% confidence; not always symmetric.")
    capital: float | None = Field(description="The value less the expected loss.")
    tail_scenarios: float | None = Field(
        description="How many equally weighted scenarios the measure in effect rests on."
    )
    bandwidth: float | None = Field(
        description="Half the range of losses over which VaR contributions are averaged."
    )
    contributions: dict[str, Contributions]


class Groups(Result):
    keys: list[str | None]
    exposures: list[float]
    expected_losses: list[float]


class Distribution(Result):
    losses: list[float] = Field(description="In rising order, dense in the tail.")
    exceedance: list[float] = Field(description="The probability of a strictly greater loss.")


class Run(Result):
    backend: str
    method: str
    scenarios: int | None
    seed: int | None
    seconds: float
    version: str


class RiskResult(Result):
    expected_loss: float = Field(description="Computed, not simulated.")
    measures: list[MeasureResult]
    groups: dict[str, Groups]
    distribution: Distribution
    run: Run
    warnings: list[ResultWarning]
