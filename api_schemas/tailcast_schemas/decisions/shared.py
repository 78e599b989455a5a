"""What several decisions have in common."""

from typing import Annotated

from pydantic import Field

from tailcast_schemas.base import AnalysisRequest, Name, Text
from tailcast_schemas.results import Result
from tailcast_schemas.risk import RiskRequest

Size = Annotated[
    float, Field(strict=True, ge=-1e6, le=1e6, description="A multiple of today's size: 1 is no change.")
]
Where = Annotated[
    dict[Name, Text | None],
    Field(
        max_length=20,
        description="The positions that have all these values, by `position`, `obligor` or any tag. "
        "Empty for the whole book.",
    ),
]


class Decision(AnalysisRequest):
    base: RiskRequest = Field(description="Today's book, with its model, measures and method.")


class MeasureChange(Result):
    """A measure's new value less the base's. Both use the same random numbers, so most noise cancels."""

    name: str
    kind: str
    level: float | None
    value: float | None = Field(description="`null` if the measure is infinite on either side.")
    std_error: float | None
    interval: tuple[float, float] | None = Field(description="95% confidence.")
    capital: float | None = Field(description="The value less the change in expected loss.")


class Change(Result):
    expected_loss: float
    measures: list[MeasureChange]
