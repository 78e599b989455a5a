"""The request that `read_tape` returns, with its account of the tape."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self, cast

from tailcast.analyses.shared.requests import parse_risk_request
from tailcast.analyses.shared.tabular import PlacedPositions, faults_at_rows
from tailcast.limits import Limits
from tailcast.portfolio.table import PositionTable
from tailcast.readers.documents import overlaid
from tailcast.readers.library.arguments import plain, refuse_unknown
from tailcast.readers.parsed_input import ParsedInput, describe_reading
from tailcast.readers.tapes.submissions import Book
from tailcast_schemas.files import ColumnReading
from tailcast_schemas.risk import RiskRequest

_LONGEST_SHOWN = 160


@dataclass(frozen=True, repr=False)
class Reading:
    """How a tape was read. Each of `columns` has a `header`, what it was `read_as`, and a `note`."""

    columns: list[ColumnReading]
    notes: list[str]
    warnings: list[str]

    def __repr__(self) -> str:
        lines = [*describe_reading(self.notes, self.columns), *(f"Warning: {each}" for each in self.warnings)]
        return "\n".join(lines)


class TapePositions(PlacedPositions):
    """Positions that carry all that is known of their tape, so that it stays with them in any request."""

    def __init__(self, table: PositionTable[Any], parsed: ParsedInput, book: Book) -> None:
        assert parsed.at_row is not None
        super().__init__(table, parsed.at_row, book.grouping)
        self.reading, self.base_tape = Reading(parsed.columns, parsed.notes, parsed.warnings), book.base_tape


class TapeRequest(RiskRequest):
    """A risk request that was read from a tape. It serves wherever a `RiskRequest` does."""

    @classmethod
    def of(cls, document: dict[str, Any], limits: Limits) -> Self:
        request = parse_risk_request(document, limits)
        return cast(Self, cls.model_construct(request.model_fields_set, **dict(request)))

    @property
    def reading(self) -> Reading:
        """How each column was read. It prints as the command's account of a tape does."""
        return self.positions.reading if isinstance(self.positions, TapePositions) else Reading([], [], [])

    def replace(self, **fields: Any) -> Self:
        """Returns a checked copy with these fields changed. The positions are shared, and not read again.

        `model` and `method` change field by field, unless the method is of another kind than it was. The copy
        takes the values that `tailcast.run` takes, frames included.

        Raises:
            InvalidRequest: If a field is unknown or invalid.

        Example:
            >>> import pyarrow, tailcast
            >>> frame = pyarrow.table({"exposure": [100, 50], "pd": [0.01, 0.02], "lgd": [0.4, 0.6]})
            >>> request = tailcast.read_tape(frame, method={"scenarios": 10_000})
            >>> method = request.replace(method={"seed": 7}).method
            >>> method.scenarios, method.seed
            (10000, 7)
        """
        # That module builds on this one.
        from tailcast.readers.library.framed_requests import with_frames_read

        def as_document(named: Iterable[tuple[str, Any]]) -> dict[str, Any]:
            return {name: each if name == "positions" else plain(each) for name, each in named}

        refuse_unknown("replace", fields, list(RiskRequest.model_fields))
        limits = Limits.from_environment()
        own = as_document((name, each) for name, each in self if name in self.model_fields_set)
        document = with_frames_read(overlaid(own, as_document(fields.items()), "monte_carlo"), limits)
        with faults_at_rows(document):
            return self.of(document, limits)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        for name, value in self:
            if name in self.model_fields_set:
                yield name, value if name == "positions" else _Shortened(repr(plain(value)))


class _Shortened(str):
    def __repr__(self) -> str:
        return self[: _LONGEST_SHOWN - 3] + "..." if len(self) > _LONGEST_SHOWN else self[:]
