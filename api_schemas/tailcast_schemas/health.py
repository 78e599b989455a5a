"""What the probes answer."""

from typing import Literal

from pydantic import Field

from tailcast_schemas.results import Result


class Health(Result):
    status: Literal["ok"]
    version: str


class Readiness(Result):
    status: Literal["ready"]
    backend: str = Field(examples=["cpu"])
    description: str = Field(description="What the backend runs on.")
    reason: str = Field(description="Why this backend was chosen.")
