"""What a trade does to a book's risk."""

from typing import Annotated

from pydantic import Field

from tailcast_schemas.base import AS_LIST, GATHERED, Amount, Name, Schema
from tailcast_schemas.decisions.shared import Decision, MeasureChange, Size
from tailcast_schemas.positions import Position
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, RiskResult, Run

MAX_CANDIDATES = 1000


class Trade(Schema):
    add: Annotated[list[Position], GATHERED, AS_LIST] = Field(
        default=[], description="New positions. To replace one, remove its id too."
    )
    remove: list[Name] = Field(default=[], fail_fast=True, description="Ids of the base's positions.")
    resize: dict[Name, Size] = Field(default={}, description="By id, the new size as a multiple of today's.")
    expected_return: Amount | None = Field(
        default=None,
        description="What the trade adds to the expected profit by the horizon, in the currency, after "
        "funding and expected loss.",
    )


class Candidate(Trade):
    name: Name


class WhatIfRequest(Trade, Decision):
    candidates: list[Candidate] = Field(
        default=[], max_length=MAX_CANDIDATES, description="Trades to rank, each applied to the base alone."
    )


class TradeMeasure(MeasureChange):
    integration_error: float | None = Field(
        default=None, description="Under an analytic method, the error that integration leaves in `value`."
    )
    lattice_error: float | None = Field(
        default=None, description="Under `fourier`, the error that the lattice leaves in `value`."
    )
    contribution: float | None = Field(
        default=None, description="The trade's Euler contribution to the measure after it, as one position."
    )
    contribution_std_error: float | None = None
    contribution_capital: float | None = Field(
        default=None, description="The contribution less the trade's expected loss."
    )
    return_on_capital: float | None = Field(
        default=None, description="`expected_return` over `contribution_capital`, if that is positive."
    )
    return_on_capital_std_error: float | None = None


class TradeChange(Result):
    expected_loss: float
    measures: list[TradeMeasure]


class RankedCandidate(Result):
    name: str
    expected_return: float | None
    change: TradeChange
    warnings: list[ResultWarning] = Field(description="Those that the base does not have.")


class WhatIfResult(AnalysisResult):
    before: RiskResult
    after: RiskResult
    change: TradeChange
    candidates: list[RankedCandidate] = Field(description="Best first, by the first measure.")
    base_cached: bool = Field(description="Whether the base's scenarios were at hand from an earlier call.")
    run: Run
    warnings: list[ResultWarning] = Field(description="On the comparison, and those of both sides.")
