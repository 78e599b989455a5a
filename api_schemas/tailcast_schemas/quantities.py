"""Numbers with a unit. Their bounds lie far beyond any market's, and catch percentages sent as they are."""

from typing import Annotated

from pydantic import Field

Years = Annotated[float, Field(strict=True, ge=1e-9, le=100)]
Rate = Annotated[float, Field(strict=True, ge=-1, le=1)]
Volatility = Annotated[float, Field(strict=True, ge=1e-9, le=10)]
Intensity = Annotated[float, Field(strict=True, ge=0, le=10)]
Positive = Annotated[float, Field(strict=True, ge=1e-30, le=1e30)]
