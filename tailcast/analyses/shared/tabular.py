"""The parts of a request that may be frames, or may have been read from a tape."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from tailcast.analyses.shared.requests import member
from tailcast.errors import InvalidRequest
from tailcast.portfolio.table import PositionTable
from tailcast_schemas.base import is_frame
from tailcast_schemas.faults import Fault

MATRICES = ("correlation", "transitions")


class PlacedPositions(PositionTable[Any]):
    """Positions that know their cells in a tape. A table that is derived from them does not."""

    def __init__(
        self, table: PositionTable[Any], at_row: Callable[[Fault], Fault], grouping: Callable[[str], str]
    ) -> None:
        """`at_row` takes a fault whose pointer starts at the list, as `#/3/pd` does.

        `grouping` gives the request's name for the tape's column of a header.
        """
        super().__init__(table.columns)
        self.at_row, self.grouping = at_row, grouping


def grouping_named(positions: object, name: str) -> str:
    """Returns the grouping that the name means: a tape's column may be named by its header, in any case."""
    return positions.grouping(name) if isinstance(positions, PlacedPositions) else name


def needs_reading(document: object) -> bool:
    """Returns whether the request holds a frame, or may name the columns of a tape by their headers."""
    if not isinstance(document, Mapping):
        return False
    books = (document, member(document, "base"))
    matrices = [member(member(book, "model"), name) for book in books for name in MATRICES]
    parts = [*_position_lists(document).values(), *matrices]
    return any(is_frame(each) or isinstance(each, PlacedPositions) for each in parts)


@contextmanager
def faults_at_rows(document: object) -> Iterator[None]:
    """Names the row and the column of each fault in positions that were read from a tape."""
    try:
        yield
    except InvalidRequest as error:
        tapes = {
            at: each for at, each in _position_lists(document).items() if isinstance(each, PlacedPositions)
        }
        if not tapes:
            raise
        raise type(error)(_placed(fault, tapes) for fault in error.faults) from None


def _placed(fault: Fault, tapes: Mapping[str, PlacedPositions]) -> Fault:
    for pointer, positions in tapes.items():
        if fault.pointer.startswith(f"{pointer}/"):
            within = fault.model_copy(update={"pointer": f"#{fault.pointer.removeprefix(pointer)}"})
            return positions.at_row(within).model_copy(update={"pointer": fault.pointer})
    return fault


def _position_lists(document: object) -> dict[str, object]:
    """Returns whatever stands where positions may, by its pointer."""
    candidates = member(document, "candidates")
    listed = candidates if isinstance(candidates, list | tuple) else ()
    return {
        "#/positions": member(document, "positions"),
        "#/base/positions": member(member(document, "base"), "positions"),
        "#/add": member(document, "add"),
        **{f"#/candidates/{index}/add": member(each, "add") for index, each in enumerate(listed)},
    }
