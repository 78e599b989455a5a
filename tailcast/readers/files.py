"""A file as the user gave it, and how its faults are reported."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.readers.errors import DocumentTooLarge, MalformedDocument
from tailcast_schemas.files import FileFault

if TYPE_CHECKING:
    from tailcast.readers.tables.cells import Grid

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]
_BYTES_PER_CELL = 16


@dataclass(frozen=True)
class File:
    """The four fields after the name settle what the content leaves open."""

    data: bytes
    name: str | None = None
    sheet: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None
    grid: "Grid | None" = None  # The cells of a frame, which has no bytes.

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith(b"PK\x03\x04")

    def fault(self, detail: str, row: int | None = None, column: str | None = None) -> FileFault:
        return FileFault(pointer="#", detail=detail, file=self.name, row=row, column=column and column[:1000])

    def refusal(self, detail: str, row: int | None = None, column: str | None = None) -> InvalidRequest:
        return InvalidRequest([self.fault(detail, row, column)])

    def malformed(self, detail: str) -> MalformedDocument:
        return MalformedDocument([self.fault(detail)])

    def check_unpacked_size(self, size: int, limits: Limits) -> None:
        if size > limits.max_body_bytes:
            raise self.too_large(
                f"the file unpacks to more than the limit of {limits.max_body_bytes:,} bytes"
            )

    def check_extent(self, rows: int, columns: int, limits: Limits) -> None:
        """Refuses a table of too many cells.

        Empty cells count, since they cost memory although they take no room in the file.
        """
        if rows * columns > (most := limits.max_body_bytes // _BYTES_PER_CELL):
            raise self.too_large(f"{rows:,} rows by {columns:,} columns exceed the limit of {most:,} cells")

    def too_large(self, cause: str) -> DocumentTooLarge:
        remedy = "delete the rows, columns and sheets that are not needed, or raise TAILCAST_MAX_BODY_BYTES"
        return DocumentTooLarge([self.fault(f"{cause}; {remedy}")])
