"""Who the positions are on, and how each obligor loads on the factors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Array, Ints, SparseRows, starts_of
from tailcast.portfolio.groups import Grouping
from tailcast.portfolio.mappings import Mappings
from tailcast.portfolio.position_rows import PositionRows
from tailcast_schemas.faults import MAX_FAULTS, Fault
from tailcast_schemas.positions import BasePosition


@dataclass(frozen=True)
class Obligors:
    batch: PositionRows[BasePosition]
    field: str  # that holds the loadings: of the obligors' own variables, or of their recoveries
    names: list[str]
    of_position: Ints  # by row of the batch
    stated_loadings: Mappings  # A stated 0 is kept, since it differs from none.
    source: Ints  # the row that states each obligor's loadings, or else its first

    def fault(self, obligor: int, *path: str, detail: str) -> Fault:
        return self.batch.fault(int(self.source[obligor]), self.field, *path, detail=detail)

    def refuse(self, is_wrong: Array, detail: Callable[[int], str]) -> None:
        wrong = np.flatnonzero(is_wrong)[:MAX_FAULTS].tolist()
        InvalidRequest.raise_if_any(self.fault(obligor, detail=detail(obligor)) for obligor in wrong)

    def refuse_loadings(self, detail: str) -> None:
        stated = self.stated_loadings
        self.refuse(np.bincount(stated.row_of_entries()[stated.values != 0]), lambda _: detail)

    def factor_names(self) -> set[str]:
        return set(self.stated_loadings.used_names())

    def loadings(self, factors: list[str]) -> SparseRows:
        """Returns them without zeros and in the factors' order, so that their own order changes no bit."""
        found = self.stated_loadings.canonical(factors)
        return SparseRows(found.starts, found.keys, found.values)


def gather_obligors(batch: PositionRows[BasePosition], field: str = "loadings") -> Obligors:
    names, loadings = batch.positions.labels("obligor"), batch.positions.mappings(field)
    of_position = source = np.arange(len(batch))
    if "obligor" in batch.positions.columns:  # Otherwise the names are the ids, which are distinct.
        grouping = Grouping.of(names)
        of_position = grouping.of_position
        source = np.lexsort((loadings.sizes == 0, of_position))[starts_of(grouping.sizes)[:-1]]
        _refuse_conflicts(batch, field, source[of_position])
        names, loadings = list(filter(None, grouping.keys)), loadings[source]
    return Obligors(
        batch=batch,
        field=field,
        names=names,
        of_position=of_position,
        stated_loadings=loadings,
        source=source,
    )


def _refuse_conflicts(batch: PositionRows[BasePosition], field: str, sources: Ints) -> None:
    """Refuses a position whose stated loadings differ, zeros aside, from its row's in `sources`."""
    stated, ids = batch.positions.mappings(field), batch.positions.ids
    rows = np.flatnonzero((stated.sizes > 0) & (sources != np.arange(len(batch))))
    own, first = (stated[each].canonical(stated.names) for each in (rows, sources[rows]))
    differs, alike = np.zeros(len(batch), bool), np.flatnonzero(own.sizes == first.sizes)
    differs[rows[own.sizes != first.sizes]] = True
    own, first = own[alike], first[alike]
    differs[rows[alike][own.row_of_entries()[(own.keys != first.keys) | (own.values != first.values)]]] = True
    batch.refuse(
        differs,
        field,
        detail=lambda row: (
            f"obligor {batch.positions[row].obligor or ids[row]!r} has other {field} in position "
            f"{ids[sources[row]]!r}; give it one set, or name another obligor"
        ),
    )
