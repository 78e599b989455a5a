"""Risk measures of your own losses, or of a named law."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, model_validator

from tailcast_schemas.base import IN_CHUNKS, AnalysisRequest, Flag, Fraction, Name, Schema, Text
from tailcast_schemas.from_data.distributions import Law
from tailcast_schemas.from_data.shared import Amounts, check_one_of
from tailcast_schemas.measures import Measure
from tailcast_schemas.results import Distribution, MeasuredResult, MeasureEstimate, Result, ResultWarning, Run
from tailcast_schemas.risk import DEFAULT_MEASURES


def _shape(value: Any) -> str:
    first = value[0] if isinstance(value, list | tuple) and value else None
    is_matrix = getattr(value, "ndim", 0) > 1 or getattr(first, "ndim", isinstance(first, list | tuple))
    return "matrix" if is_matrix else "list"


ListOrMatrix = Annotated[
    Annotated[Amounts, Tag("list")]
    | Annotated[list[Amounts], Field(min_length=1, fail_fast=True), IN_CHUNKS, Tag("matrix")],
    Discriminator(_shape),
]


class SampleOrLaw(AnalysisRequest):
    """What goes with a list of outcomes, or stands in its place."""

    loss_law: Law | None = Field(default=None, description="In place of `losses`: the law of the loss.")
    pnl_law: Law | None = Field(default=None, description="In place of `losses`: the law of the P&L.")
    probabilities: Annotated[list[Fraction], Field(min_length=1, fail_fast=True), IN_CHUNKS] | None = Field(
        default=None, description="One for each scenario, adding up to 1. Unless stated, all are equal."
    )
    sampled: Flag | None = Field(
        default=None,
        description="True if the scenarios are independent draws, and so leave a sampling error; false if "
        "they are the whole law. Unless stated, true without `probabilities` and false with them.",
    )

    def _check_source(self, *sources: str) -> None:
        check_one_of(self, "losses", "pnl", "loss_law", "pnl_law", *sources)
        other = next((name for name in ("loss_law", "pnl_law", *sources) if getattr(self, name)), None)
        for name in ("probabilities", "sampled"):
            if other and getattr(self, name) is not None:
                raise ValueError(f"{name} goes with losses or pnl, not with {other}; leave it out")


class MeasuredPosition(Schema):
    """A column of the matrix."""

    id: Name = Field(description="Unique among the columns.")
    obligor: Name | None = Field(default=None, description="To allocate by. Defaults to the `id`.")
    tags: dict[Name, Text | None] | None = Field(default=None, description="Labels to allocate by.")


class MeasureRequest(SampleOrLaw):
    losses: ListOrMatrix | None = Field(
        default=None,
        description="A loss is positive. A number for each scenario, or a row with one for each position.",
    )
    pnl: ListOrMatrix | None = Field(default=None, description="In place of `losses`: a loss is negative.")
    measures: list[Measure] = Field(default=DEFAULT_MEASURES, min_length=1, max_length=100)
    positions: Annotated[list[MeasuredPosition], IN_CHUNKS] | None = Field(
        default=None, description="One for each column of a matrix. Unless stated, their ids count from 1."
    )
    allocate_by: list[Name] | None = Field(
        default=None,
        max_length=20,
        description="For a matrix: `position`, `obligor` or any tag. Unless stated, `position`.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_source()
        return self


class MeasuredGroups(Result):
    keys: list[str | None]
    expected_losses: list[float]


class MeasureResult(MeasuredResult):
    expected_loss: float | None = Field(
        description="The mean of the losses or of the law; `null`, with a warning, if the law has none."
    )
    measures: list[MeasureEstimate]
    groups: dict[str, MeasuredGroups]
    distribution: Distribution
    run: Run
    warnings: list[ResultWarning]
