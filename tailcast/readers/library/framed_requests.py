"""Reads the frames in a request: its positions, its model's matrices, and the new positions of its trades."""

from collections.abc import Mapping
from typing import Any

from tailcast.analyses.shared.requests import member, validated
from tailcast.analyses.shared.tabular import MATRICES
from tailcast.errors import InvalidRequest, faults_within
from tailcast.limits import Limits
from tailcast.portfolio.table import tabulated
from tailcast.readers.library.arguments import plain
from tailcast.readers.library.books import read_book, read_new_positions
from tailcast.readers.library.tape_request import TapePositions
from tailcast.readers.parsed_input import with_input_warnings
from tailcast.readers.tables.frames import frame_file
from tailcast.readers.tapes.groupings import name_choices, name_groupings
from tailcast_schemas.base import is_frame
from tailcast_schemas.faults import Fault
from tailcast_schemas.risk import RiskRequest


def with_frames_read(document: Any, limits: Limits) -> dict[str, Any]:
    """Returns the request without frames, and with what reading them found among its `input_warnings`."""
    request = dict(document)
    if "base" not in request:
        return _book(request, limits, has_company=False) if "positions" in request else _without_book(request)
    candidates = request.get("candidates")
    listed = candidates if isinstance(candidates, list | tuple) else ()
    trades = {"add": request} | {
        f"candidates/{index}/add": dict(each)
        for index, each in enumerate(listed)
        if isinstance(each, Mapping)
    }
    if isinstance(request["base"], Mapping):
        has_company = any(member(each, "add") is not None for each in (request, *listed))
        with faults_within("base"):
            request["base"] = _book(dict(request["base"]), limits, has_company)
    if isinstance(positions := member(request["base"], "positions"), TapePositions):
        request |= {name: plain(request[name]) for name in ("scenarios", "limits") if name in request}
        name_choices(request, positions.grouping)
    framed = {pointer: trade for pointer, trade in trades.items() if is_frame(trade.get("add"))}
    if not framed:
        return request
    with faults_within("base"):
        request["base"] = base = _checked(request["base"])
    warnings = []
    for pointer, trade in framed.items():
        name = f"the frame of candidate {trade.get('name')!r}" if trade is not request else "the frame of add"
        trade["add"] = read_new_positions(frame_file(trade["add"], name), dict(base), pointer, limits)
        warnings += [
            each.replace("New positions", _title(trade, request), 1) for each in trade["add"].reading.warnings
        ]
    if listed:
        request["candidates"] = [
            trades.get(f"candidates/{index}/add", each) for index, each in enumerate(listed)
        ]
    read: dict[str, Any] = with_input_warnings(request, warnings)
    return read


def _title(trade: dict[str, Any], request: dict[str, Any]) -> str:
    return "New positions" if trade is request else f"New positions of {trade.get('name')!r}"


def _book(request: dict[str, Any], limits: Limits, has_company: bool) -> dict[str, Any]:
    positions, model = request.get("positions"), request.get("model")
    if isinstance(positions, TapePositions):
        name_groupings(request, positions.grouping)
    fields = {name: value for name, value in request.items() if name != "positions"}
    if is_frame(positions):
        return read_book(frame_file(positions, "the frame"), {}, fields, limits, has_company)
    if not any(is_frame(member(model, name)) for name in MATRICES):
        return request
    # A matrix is matched to the factors that the positions use, so those are checked first.
    table = _checked({"positions": positions} if "positions" in request else {}).positions
    return read_book(table, {}, fields, limits)


def _checked(book: object) -> RiskRequest:
    return tabulated(validated(RiskRequest, book))


def _without_book(request: dict[str, Any]) -> dict[str, Any]:
    """Leaves the request to its own check, unless that would blame the frame for the missing base."""
    if is_frame(request.get("add")):
        raise InvalidRequest([Fault.at("base", detail="new positions need a base; give today's book there")])
    return request
