"""The request for risk measures and their allocation."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tailcast_schemas.base import AS_LIST, GATHERED, Amount, AnalysisRequest, Name, Schema, is_frame
from tailcast_schemas.measures import ExpectedShortfall, Measure, ValueAtRisk
from tailcast_schemas.methods import Method, MonteCarlo
from tailcast_schemas.model import Model
from tailcast_schemas.positions import Position

DEFAULT_MEASURES: list[Measure] = [
    measure(level=level) for level in (0.99, 0.999) for measure in (ValueAtRisk, ExpectedShortfall)
]


class Tranche(Schema):
    """Bears the part of the loss between two amounts."""

    attachment: Amount
    detachment: Amount

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.detachment <= self.attachment:
            raise ValueError("detachment must be above attachment; both are losses in the book's currency")
        return self


class RiskRequest(AnalysisRequest):
    model: Model = Model()
    positions: Annotated[list[Position], Field(min_length=1), GATHERED, AS_LIST]
    measures: list[Measure] = Field(default=DEFAULT_MEASURES, min_length=1, max_length=100)
    allocate_by: list[Name] = Field(
        default=[], max_length=20, description="`position`, `obligor` or any tag."
    )
    standalone_by: list[Name] = Field(
        default=[],
        max_length=20,
        description="Allocate by these too, and measure each of their groups on its own.",
    )
    tranches: list[Tranche] = Field(default=[], max_length=100, description="Give each one's expected loss.")
    exceedance_at: list[Amount] = Field(
        default=[], max_length=100, description="Give the probability of a loss greater than each of these."
    )
    method: Method = MonteCarlo()

    @model_validator(mode="before")
    @classmethod
    def _read_frames(cls, request: object) -> object:
        if is_frame(request):
            raise ValueError("this is a frame, not a request; make one of it with tailcast.read_tape(frame)")
        if not isinstance(request, dict):
            return request
        model = request.get("model")
        if not any(
            map(is_frame, [request.get("positions"), *(model.values() if isinstance(model, dict) else ())])
        ):
            return request
        from tailcast import notebook  # Only the library knows a tape's rules.

        return notebook.read_frames(request)
