"""Lets a request name a grouping by the header of its column in a tape, in any case."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tailcast.readers.tables.headers import folded
from tailcast.readers.tables.labels import respelt
from tailcast.readers.tapes.factor_model import names_in
from tailcast.readers.tapes.reader import TapeReader

_MOST_GROUPINGS = 100  # the request's own check refuses more


@dataclass(frozen=True)
class GroupingNames:
    tags: list[str]
    by_header: dict[str, str]

    @classmethod
    def of(cls, reader: TapeReader) -> "GroupingNames":
        paths = {"id": "position", "obligor": "obligor"} | {f"tags.{tag}": tag for tag in reader.tags}
        by_header = {
            folded(reader.sources[path].header): name
            for path, name in paths.items()
            if path in reader.sources
        }
        return cls(list(reader.tags), by_header | {"position": "position", "obligor": "obligor"})

    def __call__(self, name: str) -> str:
        """Returns the name that a request must use for the column of this header."""
        (name,) = respelt([name], self.tags)
        return name if name in self.tags else self.by_header.get(folded(name), name)


def name_groupings(request: dict[str, Any], grouping: Callable[[str], str]) -> None:
    """Respells the groupings of a risk request, in place."""
    for field in ("allocate_by", "standalone_by"):
        if 0 < len(names := names_in(request.get(field))) <= _MOST_GROUPINGS:
            request[field] = list(map(grouping, names))


def name_choices(request: dict[str, Any], grouping: Callable[[str], str]) -> None:
    """Respells the groupings by which a decision chooses positions, in place."""
    if isinstance(request.get("by"), str):
        request["by"] = grouping(request["by"])
    shocks = [shock for scenario in _objects(request, "scenarios") for shock in _objects(scenario, "credit")]
    for chooser in (*shocks, *_objects(request, "limits")):
        if isinstance(where := chooser.get("where"), dict):
            chooser["where"] = {grouping(str(name)): value for name, value in where.items()}


def _objects(holder: dict[str, Any], field: str) -> list[dict[str, Any]]:
    listed = holder.get(field)
    return [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
