"""Albanese and Lawi's study: the risk of a growing number of independent replicas of a book."""

from typing import Annotated

from pydantic import Field

from tailcast_schemas.base import WHOLE
from tailcast_schemas.decisions.shared import Decision
from tailcast_schemas.results import AnalysisResult, Result, ResultWarning, Run


class DiversificationRequest(Decision):
    replicas: Annotated[int, Field(strict=True, ge=2, le=1000), WHOLE] = Field(
        default=50, description="Study every number of replicas from 1 to this."
    )


class DiversificationProperty(Result):
    holds: bool
    fails_at: list[int] = Field(description="The numbers of replicas at which the last one breaks it.")


class DiversificationCurve(Result):
    """The lists run in parallel with `replicas`."""

    name: str
    kind: str
    level: float | None
    capitals: list[float] = Field(
        description="The measure less the expected loss; for `std`, the std itself."
    )
    errors: list[float] = Field(description="Of `capitals`, from the lattice and from the factors' integral.")
    capitals_per_replica: list[float]
    relative_to_gaussian: list[float] | None = Field(
        description="Over Gaussian VaR at the level, or else at 99%; `null` unless that is positive."
    )
    positive_marginal_risk: DiversificationProperty = Field(description="`capitals` never fall.")
    monotone_specific_risk: DiversificationProperty = Field(description="`capitals_per_replica` never rise.")
    gaussian_diversification: DiversificationProperty | None = Field(
        description="`relative_to_gaussian` never rises."
    )


class DiversificationResult(AnalysisResult):
    expected_loss: float = Field(description="Of one replica.")
    std: float = Field(description="Of one replica.")
    replicas: list[int]
    measures: list[DiversificationCurve]
    run: Run
    warnings: list[ResultWarning]
