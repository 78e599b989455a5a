"""Who the positions are on, and how each obligor loads on the factors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter

import numpy as np

from api_schemas.faults import MAX_FAULTS, Fault
from api_schemas.positions import BasePosition
from tailcast.arrays import Array, Ints, SparseRows, starts_of
from tailcast.errors import InvalidRequest
from tailcast.interruption import checked
from tailcast.model.batches import Batch
from tailcast.model.groups import Grouping


@dataclass(frozen=True)
class Obligors:
    batch: Batch[BasePosition]
    field: str  # that holds the loadings: of the obligors' own variables, or of their recoveries
    names: list[str]
    of_position: Ints  # by row of the batch
    stated_loadings: list[dict[str, float]]
    source: Ints  # the row that states each obligor's loadings, or else its first

    def fault(self, obligor: int, *path: str, detail: str) -> Fault:
        return self.batch.fault(int(self.source[obligor]), self.field, *path, detail=detail)

    def refuse(self, is_wrong: Array, detail: Callable[[int], str]) -> None:
        wrong = np.flatnonzero(is_wrong)[:MAX_FAULTS].tolist()
        InvalidRequest.raise_if_any(self.fault(obligor, detail=detail(obligor)) for obligor in wrong)

    def refuse_loadings(self, detail: str) -> None:
        self.refuse([any(stated.values()) for stated in self.stated_loadings], lambda _: detail)

    def factor_names(self) -> set[str]:
        return set(chain.from_iterable(checked(self.stated_loadings)))

    def loadings(self, factors: list[str]) -> SparseRows:
        """Without zeros and in the factors' order, so that the order of a request's keys changes no bit."""
        place = {name: index for index, name in enumerate(factors)}
        stated = self.stated_loadings
        rows = np.repeat(np.arange(len(stated)), np.fromiter(map(len, stated), np.int64, len(stated)))
        columns = np.fromiter(
            map(place.__getitem__, chain.from_iterable(checked(stated))), np.int64, len(rows)
        )
        values = np.fromiter(chain.from_iterable(map(dict.values, checked(stated))), np.float64, len(rows))
        kept = np.argsort(rows * len(factors) + columns, kind="stable")
        kept = kept[values[kept] != 0]
        return SparseRows(
            starts_of(np.bincount(rows[kept], minlength=len(stated))), columns[kept], values[kept]
        )


def gather_obligors(batch: Batch[BasePosition], field: str = "loadings") -> Obligors:
    names = [position.obligor or position.id for position in checked(batch.positions)]
    grouping = Grouping.of(names)
    loadings = [stated or {} for stated in map(attrgetter(field), checked(batch.positions))]
    source = np.arange(len(batch))
    if len(grouping.keys) < len(batch):
        has_none = np.fromiter((not stated for stated in loadings), bool, len(loadings))
        order = np.lexsort((has_none, grouping.of_position))
        source = order[starts_of(grouping.sizes)[:-1]]
        InvalidRequest.raise_if_any(_conflicts(batch, field, loadings, source[grouping.of_position].tolist()))
        names, loadings = [names[row] for row in checked(source)], [loadings[row] for row in source]
    return Obligors(batch, field, names, grouping.of_position, loadings, source)


def _conflicts(
    batch: Batch[BasePosition], field: str, loadings: list[dict[str, float]], sources: list[int]
) -> Iterator[Fault]:
    def nonzero(stated: dict[str, float]) -> dict[str, float]:
        return {name: value for name, value in stated.items() if value}

    for row, (stated, source) in enumerate(zip(checked(loadings), sources, strict=True)):
        if stated and stated != loadings[source] and nonzero(stated) != nonzero(loadings[source]):
            position = batch.positions[row]
            detail = (
                f"obligor {position.obligor or position.id!r} has other {field} in position "
                f"{batch.positions[source].id!r}; give it one set, or name another obligor"
            )
            yield batch.fault(row, field, detail=detail)
