"""How ratings change, and what each rating's debt yields."""

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from tailcast_schemas.base import NO_FRAME, Fraction, Name, Schema

MAX_RATINGS = 100

Transitions = Annotated[dict[Name, Annotated[list[Fraction], Field(fail_fast=True)]], NO_FRAME]
_Yield = Annotated[float, Field(strict=True, ge=-0.5, le=1)]
_WITHDRAWN = re.compile(
    r"(nr|wr|wd|(ratings?)?withdra(wn|wals?)(ratings?)?|notrated|nonrated|unrated|norating"
    r"|ohnerating|nichtgeratet|zurückgezogen|nonnoté|retiré|sincalificación)+"
)


def is_withdrawn(name: str) -> bool:
    """Returns whether the name marks a withdrawn rating, as `NR`, `N.R.` and `Withdrawn (WR)` do."""
    return bool(_WITHDRAWN.fullmatch(re.sub(r"[\W_]", "", name[:100].casefold())))


def rated_count(ratings: Sequence[str]) -> int:
    """Returns how many ratings there are up to default. Agencies list the withdrawn after it."""
    return max((place + 1 for place, name in enumerate(ratings) if not is_withdrawn(name)), default=0)


class Regime(Schema):
    probability: Fraction
    transitions: Transitions = Field(description="As `model.transitions`, in this regime.")


class RatingCurves(Schema):
    """Zero-coupon yields as they will stand at the horizon: linear between tenors, and flat beyond."""

    tenors_years: list[Annotated[float, Field(strict=True, ge=0, le=100)]] = Field(
        min_length=1, max_length=1000, fail_fast=True, description="Rising, and counted from the horizon."
    )
    annual_yields: dict[Name, Annotated[list[_Yield], Field(fail_fast=True)]] = Field(
        description="For each rating but default, the yield at each tenor, compounded once a year."
    )
