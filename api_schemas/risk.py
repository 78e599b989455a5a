"""The request for risk measures and their allocation."""

from typing import Annotated, Literal

from pydantic import Field, WrapValidator

from api_schemas.base import WHOLE, ByKind, Name, Schema, in_chunks
from api_schemas.measures import ExpectedShortfall, Measure, ValueAtRisk
from api_schemas.model import Model
from api_schemas.positions import Position

DEFAULT_SCENARIOS = 100_000
DEFAULT_SCENARIO_CAP = 20_000_000
_DEFAULT_MEASURES: list[Measure] = [
    measure(level=level) for level in (0.99, 0.999) for measure in (ValueAtRisk, ExpectedShortfall)
]


class MonteCarlo(Schema):
    kind: Literal["monte_carlo"] = "monte_carlo"
    scenarios: Annotated[int, Field(strict=True, ge=2), WHOLE] | None = Field(
        default=None,
        description=f"How many to draw: {DEFAULT_SCENARIOS:,} unless stated. With `target_error`, the most "
        f"to draw: {DEFAULT_SCENARIO_CAP:,} unless stated.",
    )
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**64), WHOLE] = 0
    sampling: Literal["auto", "plain"] = Field(
        default="auto", description="`auto` draws more scenarios in the tail, and weights them."
    )
    target_error: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = Field(
        default=None, description="Draw until every measure has this relative standard error."
    )


Method = Annotated[MonteCarlo, ByKind(default="monte_carlo")]


class RiskRequest(Schema):
    model: Model = Model()
    positions: Annotated[list[Position], Field(min_length=1), WrapValidator(in_chunks)]
    measures: list[Measure] = Field(default=_DEFAULT_MEASURES, min_length=1, max_length=100)
    allocate_by: list[Name] = Field(
        default=[], max_length=20, description="`position`, `obligor` or any tag."
    )
    standalone_by: list[Name] = Field(
        default=[],
        max_length=20,
        description="Allocate by these too, and measure each of their groups on its own.",
    )
    method: Method = MonteCarlo()
