"""Indices of acceptability: how much stress a P&L bears before its risk turns positive."""

from typing import Literal, Self

from pydantic import Field, model_validator

from tailcast_schemas.base import Amount
from tailcast_schemas.from_data.measure import SampleOrLaw
from tailcast_schemas.from_data.shared import Amounts, Estimated
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, Run
from tailcast_schemas.risk import RiskRequest

IndexKind = Literal["aiw", "aimin", "aimax", "exponential"]


class AcceptabilityRequest(SampleOrLaw):
    losses: Amounts | None = Field(default=None, description="A loss is positive, and a gain negative.")
    pnl: Amounts | None = Field(default=None, description="In place of `losses`: a loss is negative.")
    base: RiskRequest | None = Field(
        default=None, description="In place of `losses`: a book to simulate. Its measures play no part."
    )
    expected_return: Amount | None = Field(
        default=None,
        description="The base's expected profit by the horizon, in the currency, after funding and expected "
        "loss. Its P&L is then this, plus the expected loss, less the loss. Unless stated, minus the loss.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_source("base")
        if self.expected_return is not None and self.base is None:
            raise ValueError("expected_return goes with base; add any income to the P&L itself")
        return self


class AcceptabilityCurve(Result):
    """The risk as the stress rises. The index is where it crosses 0. The lists run in parallel."""

    stresses: list[float] = Field(description="Values of `t`, from 0.")
    risks: list[float | None] = Field(description="As losses; `null` if infinite.")


class AcceptabilityIndex(Estimated):
    """The largest stress `t` at which the risk is not positive. Higher is better."""

    name: str
    kind: IndexKind
    integration_error: float | None = Field(default=None, description="For a named law.")
    curve: AcceptabilityCurve


class AcceptabilityResult(AnalysisResult):
    expected_return: float | None = Field(description="The mean P&L; `null` if the law has none.")
    indices: list[AcceptabilityIndex]
    run: Run
    warnings: list[ResultWarning]
