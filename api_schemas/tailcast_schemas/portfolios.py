"""Positions that are stored once, and named by id in later requests."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from tailcast_schemas.base import AS_LIST, GATHERED, InputWarnings, Schema
from tailcast_schemas.positions import Position
from tailcast_schemas.results import Result


class NewPortfolio(Schema):
    name: Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")] | None = None
    positions: Annotated[list[Position], Field(min_length=1), GATHERED, AS_LIST]
    input_warnings: InputWarnings = Field(
        default=[],
        description="Warnings about the file that the positions were read from. Every request that names "
        "the portfolio gains them.",
    )


class StoredPortfolio(Result):
    id: str = Field(description="A digest of the name, the positions and any `input_warnings`.")
    name: str | None
    position_count: int
    created_at: datetime


class PortfolioPage(Result):
    portfolios: list[StoredPortfolio] = Field(description="Newest first.")
    next_cursor: str | None
