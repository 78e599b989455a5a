"""Keeps the scenarios of recent bases, within a bound on memory."""

import threading
from dataclasses import dataclass, field

from tailcast.analyses.risk.comparison import RunSummary
from tailcast.analyses.what_if.trades import Base
from tailcast.backend.factor_model import FactorModel
from tailcast.backend.protocol import Scenarios
from tailcast.numerics.arrays import Floats, Ints
from tailcast_schemas.risk import RiskRequest

_MOST_BASES = 32
_POSITION_BYTES = 400  # its places in the indexes, and its compiled terms
_RESULT_BYTES = 160  # of one group's figures for one measure


@dataclass(frozen=True, eq=False)
class CachedBase:
    """A base and its scenarios. The arrays are on the host, and serve any backend: all give the same bits."""

    base: Base
    most: int
    side: RunSummary
    sampler: FactorModel
    scenarios: Scenarios
    order: Ints  # of the scenarios, worst first
    factors: dict[int, Floats] = field(default_factory=dict)  # the values of those that trades have needed

    @property
    def size(self) -> int:
        arrays = [*self.scenarios, self.order, *self.factors.values(), self.base.portfolio.book.curves.values]
        result = self.side.result
        figures = sum(len(groups.keys) for groups in result.groups.values()) * (1 + len(result.measures))
        return (
            sum(array.nbytes for array in arrays if array is not None)
            + 5 * self.sampler.supplied.factors.nbytes
            + self.base.positions.nbytes
            + _POSITION_BYTES * len(self.base.row_of)
            + _RESULT_BYTES * figures
        )


class Cache:
    def __init__(self) -> None:
        self._kept: list[CachedBase] = []  # the latest used comes last
        self._lock = threading.Lock()

    def find(self, request: RiskRequest) -> CachedBase | None:
        """Finds a base by equality, which costs next to nothing where the table is the very same one."""
        with self._lock:
            kept = self._kept[::-1]
        return next((drawn for drawn in kept if vars(drawn.base.request) == vars(request)), None)

    def keep(self, drawn: CachedBase, room: int) -> None:
        with self._lock:
            self._kept = [each for each in self._kept if each is not drawn]
            if drawn.size <= room:
                self._kept.append(drawn)
            while len(self._kept) > _MOST_BASES or sum(each.size for each in self._kept) > room:
                del self._kept[0]

    def clear(self) -> None:
        with self._lock:
            self._kept = []


BASES = Cache()
