"""Albanese and Lawi's study: the risk of a growing number of independent replicas of a book."""

from typing import Annotated

from pydantic import Field

from api_schemas.base import WHOLE
from api_schemas.decisions.shared import Decision
from api_schemas.results import Result, ResultWarning, Run


class DiversificationRequest(Decision):
    replicas: Annotated[int, Field(strict=True, ge=2, le=1000), WHOLE] = Field(
        default=50, description="Study every number of replicas from 1 to this."
    )


class Property(Result):
    holds: bool
    fails_at: list[int] = Field(description="The numbers of replicas at which the last one breaks it.")


class DiversificationCurve(Result):
    """The lists run in parallel with `replicas`. Losses are measured from the expected loss."""

    name: str
    kind: str
    level: float | None
    values: list[float]
    errors: list[float] = Field(description="Of the values, from the lattice and from the factors' integral.")
    per_replica: list[float]
    relative_to_gaussian: list[float] | None = Field(
        description="Over Gaussian VaR at the level, or else at 99%; `null` unless that is positive."
    )
    positive_marginal_risk: Property = Field(description="`values` never fall.")
    monotone_specific_risk: Property = Field(description="`per_replica` never rises.")
    gaussian_diversification: Property | None = Field(description="`relative_to_gaussian` never rises.")


class DiversificationResult(Result):
    expected_loss: float = Field(description="Of one replica.")
    std: float = Field(description="Of one replica.")
    replicas: list[int]
    measures: list[DiversificationCurve]
    run: Run
    warnings: list[ResultWarning]
