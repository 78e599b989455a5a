"""What the service says about the files that it reads."""

from typing import Any

from pydantic import Field

from tailcast_schemas.faults import Fault
from tailcast_schemas.results import Result, ResultWarning


class FileFault(Fault):
    """A fault in a table. Its pointer is into the request that the table would become."""

    file: str | None = Field(description="The name that the file was sent under.")
    row: int | None = Field(description="As a spreadsheet numbers it; `null` if no one row is at fault.")
    column: str | None = Field(description="Its header, or its letter if it has none.")

    def __str__(self) -> str:
        places = [
            self.file,
            self.row is not None and f"row {self.row}",
            self.column and f"column {self.column!r}",
        ]
        place = ", ".join(str(each) for each in places if each)
        position = "" if self.position_id is None else f" (position {self.position_id!r})"
        return f"{place}{position}: {self.detail}" if place else self.detail


class ColumnReading(Result):
    header: str = Field(description="As in the file.")
    read_as: str = Field(description="A field such as `exposure` or `losses`, or `tag`, or `ignored`.")
    note: str | None = Field(description="What was done to its values, if anything.")


class Tape(Result):
    """A table of positions or of data, read and checked."""

    request: dict[str, Any] = Field(description="A complete request, for the analysis's route or a job.")
    columns: list[ColumnReading]
    notes: list[str] = Field(description="How the file was read.")
    warnings: list[ResultWarning] = Field(
        description="What in the file deserves a second look. `request` carries these as `input_warnings`."
    )
