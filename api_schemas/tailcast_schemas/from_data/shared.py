"""What several analyses of data have in common."""

import datetime
import re
import reprlib
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from tailcast_schemas.base import IN_CHUNKS, Amount, AnalysisRequest, Schema
from tailcast_schemas.results import Result

_ISO_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def _day(value: object) -> datetime.date:
    if getattr(getattr(value, "dtype", None), "kind", None) == "M":  # NumPy's datetime64
        value = str(value)[:10]
    if isinstance(value, datetime.date) and value == value:  # pandas' NaT is a date, and unequal to itself
        return datetime.date(value.year, value.month, value.day)
    if not isinstance(value, str) or not _ISO_DAY.fullmatch(value):
        raise ValueError(f"write a date as YYYY-MM-DD, which reads one way only, got {reprlib.repr(value)}")
    try:
        return datetime.date.fromisoformat(value)
    except ValueError:
        raise ValueError(f"there is no day {value}; write a date as YYYY-MM-DD") from None


Date = Annotated[datetime.date, BeforeValidator(_day)]
Dates = Annotated[list[Date], Field(fail_fast=True), IN_CHUNKS]
Amounts = Annotated[list[Amount], Field(min_length=1, fail_fast=True), IN_CHUNKS]


def check_one_of(request: Schema, *fields: str) -> None:
    given = [name for name in fields if getattr(request, name) is not None]
    if len(given) != 1:
        choices = f"{', '.join(fields[:-1])} or {fields[-1]}"
        raise ValueError(f"give one of {choices}" + (f", not {' and '.join(given)}" if given else ""))


class Outcomes(AnalysisRequest):
    """The field's name says which sign is bad, so that it is never guessed. Results are always losses."""

    losses: Amounts | None = Field(default=None, description="A loss is positive.")
    pnl: Amounts | None = Field(default=None, description="In place of `losses`: a loss is negative.")

    @model_validator(mode="after")
    def _check_sign(self) -> Self:
        check_one_of(self, "losses", "pnl")
        return self


class Estimated(Result):
    value: float | None = Field(description="`null`, with a warning, if it is infinite.")
    std_error: float | None
    interval: tuple[float | None, float | None] | None = Field(
        description="95%; not always symmetric. An end is `null` if the data set no bound on that side."
    )
