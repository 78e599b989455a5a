"""The ways to split a portfolio for allocation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from tailcast.errors import InvalidRequest
from tailcast.interruption import checked
from tailcast.numerics.arrays import Floats, Ints, starts_of
from tailcast.portfolio.table import PositionTable
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault
from tailcast_schemas.methods import SmoothMethod
from tailcast_schemas.risk import RiskRequest

_RESERVED = ("position", "obligor")


@dataclass(frozen=True)
class Grouping:
    keys: list[str | None]  # in order of first appearance
    of_position: Ints

    @classmethod
    def of(cls, labels: Sequence[str | None]) -> "Grouping":
        # The checkpoints also let other threads run while a million labels are hashed.
        keys = list(dict.fromkeys(checked(labels)))
        if len(keys) == len(labels):
            return cls(keys, np.arange(len(keys)))
        place = dict(zip(checked(keys), range(len(keys)), strict=True))
        return cls(keys, np.fromiter(map(place.__getitem__, checked(labels)), np.int64, len(labels)))

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.of_position)

    def place_of_key(self) -> dict[str | None, int]:
        return {key: place for place, key in enumerate(checked(self.keys))}

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.of_position, values).astype(np.float64)

    def members(self) -> list[Ints]:
        return np.split(np.argsort(self.of_position, kind="stable"), starts_of(self.sizes)[1:-1])


def groupings_of(request: RiskRequest) -> dict[str, Grouping]:
    """Returns the groupings that the request asks for, by name."""
    asked: dict[tuple[str | int, ...], str] = {
        (field, index): name
        for field, names in (("allocate_by", request.allocate_by), ("standalone_by", request.standalone_by))
        for index, name in enumerate(names)
    }
    if isinstance(request.method, SmoothMethod) and request.method.hessian:
        asked["method", "hessian", "by"] = request.method.hessian.by
    return groupings_by(PositionTable.of(request.positions), asked)


def groupings_by(
    positions: PositionTable[Any], asked: dict[tuple[str | int, ...], str]
) -> dict[str, Grouping]:
    """Returns groupings by name. `asked` holds each name under its place in the request."""
    known = [*_RESERVED, *positions.mappings("tags").used_names()]
    InvalidRequest.raise_if_any(
        Fault.at(*path, detail=f"no position has the tag {name!r}; {suggestion(name, known)}")
        for path, name in asked.items()
        if name not in known
    )
    return {name: Grouping.of(positions.labels(name)) for name in dict.fromkeys(asked.values())}


def check_labels(positions: PositionTable[Any]) -> None:
    """Refuses a repeated id, and a tag with the name of a grouping that every book has."""
    ids, tags = positions.labels("position"), positions.mappings("tags")
    if len(set(checked(ids))) < len(ids):
        raise InvalidRequest(_repeated_ids(ids))
    places = tags.places(_RESERVED)
    InvalidRequest.raise_if_any(
        Fault.at(
            "positions",
            int(row),
            "tags",
            _RESERVED[place],
            detail=f"{_RESERVED[place]!r} is reserved for allocate_by; give the tag another name",
            position_id=ids[row],
        )
        for row, place in zip(tags.row_of_entries()[places >= 0], places[places >= 0], strict=True)
    )


def _repeated_ids(ids: list[str]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for index, name in enumerate(ids):
        if first.setdefault(name, index) != index:
            detail = (
                f"duplicate id: position {first[name]} has it too; give each position its own id, and the "
                "same obligor if they are on one name"
            )
            yield Fault.at("positions", index, "id", detail=detail, position_id=name)


def summing(groups: Ints, count: int, weights: Floats | None = None) -> "sparse.csr_array[np.float64]":
    """Returns the matrix that adds up rows by their groups."""
    values = np.ones(len(groups)) if weights is None else weights
    return sparse.csr_array((values, (groups, np.arange(len(groups)))), (count, len(groups)))
