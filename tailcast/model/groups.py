"""The ways to split a portfolio for allocation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Protocol

import numpy as np

from api_schemas.explain import suggestion
from api_schemas.faults import Fault
from api_schemas.methods import SmoothMethod
from api_schemas.risk import RiskRequest
from tailcast.arrays import Floats, Ints, starts_of
from tailcast.errors import InvalidRequest
from tailcast.interruption import checked, checkpoint

_RESERVED = ("position", "obligor")


class Labelled(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def obligor(self) -> str | None: ...

    @property
    def tags(self) -> dict[str, str | None] | None: ...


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

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.of_position, values).astype(np.float64)

    def members(self) -> list[Ints]:
        return np.split(np.argsort(self.of_position, kind="stable"), starts_of(self.sizes)[1:-1])


def groupings_of(request: RiskRequest) -> dict[str, Grouping]:
    asked: dict[tuple[str | int, ...], str] = {
        (field, index): name
        for field, names in (("allocate_by", request.allocate_by), ("standalone_by", request.standalone_by))
        for index, name in enumerate(names)
    }
    if isinstance(request.method, SmoothMethod) and request.method.hessian:
        asked["method", "hessian", "by"] = request.method.hessian.by
    return groupings_by(request.positions, asked)


def groupings_by(
    positions: Sequence[Labelled], asked: dict[tuple[str | int, ...], str]
) -> dict[str, Grouping]:
    """`asked` holds each name under its place in the request. Also checks the ids and the tags' names."""
    ids = [position.id for position in checked(positions)]
    if len(set(checked(ids))) < len(ids):
        raise InvalidRequest(_repeated_ids(ids))
    tags = dict.fromkeys(chain.from_iterable(position.tags or () for position in checked(positions)))
    if any(name in tags for name in _RESERVED):
        raise InvalidRequest(_reserved_tags(positions))
    InvalidRequest.raise_if_any(
        Fault.at(*path, detail=f"no position has the tag {name!r}; {suggestion(name, [*_RESERVED, *tags])}")
        for path, name in asked.items()
        if name not in tags and name not in _RESERVED
    )

    return {name: Grouping.of(labels_of(positions, name)) for name in dict.fromkeys(asked.values())}


def labels_of(positions: Sequence[Labelled], name: str) -> list[str | None]:
    """Each position's id, obligor or tag of this name."""
    checkpoint()
    if name == "position":
        return [position.id for position in positions]
    if name == "obligor":
        return [position.obligor or position.id for position in positions]
    return [position.tags.get(name) if position.tags else None for position in positions]


def _repeated_ids(ids: list[str]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for index, name in enumerate(ids):
        if first.setdefault(name, index) != index:
            detail = (
                f"duplicate id: position {first[name]} has it too; give each position its own id, and the "
                "same obligor if they are on one name"
            )
            yield Fault.at("positions", index, "id", detail=detail, position_id=name)


def _reserved_tags(positions: Sequence[Labelled]) -> Iterator[Fault]:
    for index, position in enumerate(positions):
        for name in _RESERVED:
            if name in (position.tags or ()):
                detail = f"{name!r} is reserved for allocate_by; give the tag another name"
                yield Fault.at("positions", index, "tags", name, detail=detail, position_id=position.id)
