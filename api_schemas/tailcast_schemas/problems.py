"""How the service reports an error."""

from pydantic import Field

from tailcast_schemas.faults import Fault
from tailcast_schemas.files import FileFault
from tailcast_schemas.results import Result


class Problem(Result):
    """An RFC 9457 problem."""

    type: str = Field(description="Stable, for programs.", examples=["/problems/invalid-request"])
    title: str = Field(examples=["Invalid request"])
    status: int = Field(examples=[422])
    detail: str = Field(
        description="What went wrong, and how to put it right.",
        examples=["#/positions/0/pd (position 'L1'): pd must be at most 1, got 2; for 2% send 0.02"],
    )
    errors: list[FileFault | Fault] = Field(description="The faults in the request, if it has any.")
