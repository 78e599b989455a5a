"""Who the positions are on, and how each obligor loads on the factors."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from api_schemas.explain import suggestion
from api_schemas.faults import Fault
from api_schemas.positions import BasePosition
from tailcast.arrays import Ints, SparseRows, starts_of
from tailcast.errors import InvalidRequest
from tailcast.model.groups import Grouping


@dataclass(frozen=True)
class Obligors:
    names: list[str]
    of_position: Ints
    stated_loadings: list[dict[str, float]]
    source: Ints  # the position that states each obligor's loadings, or else its first
    positions: Sequence[BasePosition]

    def fault(self, obligor: int, *path: str, detail: str) -> Fault:
        index = int(self.source[obligor])
        return Fault.at("positions", index, *path, detail=detail, position_id=self.positions[index].id)

    def factor_names(self, declared: list[str] | None) -> list[str]:
        named = set(chain.from_iterable(self.stated_loadings))
        if declared is None:
            return sorted(named)
        for name, count in Counter(declared).most_common(1):
            if count > 1:
                detail = f"factor {name!r} is listed {count} times; list each once"
                raise InvalidRequest([Fault.at("model", "factors", detail=detail)])
        if unknown := named.difference(declared):
            raise InvalidRequest(
                self.fault(
                    obligor,
                    "loadings",
                    name,
                    detail=f"unknown factor {name!r}; add it to model.factors, or "
                    f"{suggestion(name, declared)}",
                )
                for obligor, loadings in enumerate(self.stated_loadings)
                for name in loadings
                if name in unknown
            )
        return declared

    def loadings(self, factors: list[str]) -> SparseRows:
        """Without zeros and in the factors' order, so that the order of a request's keys changes no bit."""
        place = {name: index for index, name in enumerate(factors)}
        stated = self.stated_loadings
        rows = np.repeat(np.arange(len(stated)), np.fromiter(map(len, stated), np.int64, len(stated)))
        columns = np.fromiter(map(place.__getitem__, chain.from_iterable(stated)), np.int64, len(rows))
        values = np.fromiter(chain.from_iterable(map(dict.values, stated)), np.float64, len(rows))
        kept = np.argsort(rows * len(factors) + columns, kind="stable")
        kept = kept[values[kept] != 0]
        return SparseRows(
            starts_of(np.bincount(rows[kept], minlength=len(stated))), columns[kept], values[kept]
        )


def gather_obligors(positions: Sequence[BasePosition]) -> Obligors:
    names = [position.obligor or position.id for position in positions]
    grouping = Grouping.of(names)
    loadings = [position.loadings or {} for position in positions]
    source = np.arange(len(positions))
    if len(grouping.keys) < len(positions):
        has_none = np.fromiter((not stated for stated in loadings), bool, len(loadings))
        order = np.lexsort((has_none, grouping.of_position))
        source = order[starts_of(grouping.sizes)[:-1]]
        faults = _conflicts(positions, loadings, source[grouping.of_position].tolist())
        InvalidRequest.raise_if_any(faults)
        names, loadings = [names[index] for index in source], [loadings[index] for index in source]
    return Obligors(names, grouping.of_position, loadings, source, positions)


def _conflicts(
    positions: Sequence[BasePosition], loadings: list[dict[str, float]], sources: list[int]
) -> Iterator[Fault]:
    def nonzero(stated: dict[str, float]) -> dict[str, float]:
        return {name: value for name, value in stated.items() if value}

    for index, (stated, source) in enumerate(zip(loadings, sources, strict=True)):
        if stated and stated != loadings[source] and nonzero(stated) != nonzero(loadings[source]):
            position = positions[index]
            detail = (
                f"obligor {position.obligor or position.id!r} has other loadings in position "
                f"{positions[source].id!r}; give it one set, or name another obligor"
            )
            yield Fault.at("positions", index, "loadings", detail=detail, position_id=position.id)
