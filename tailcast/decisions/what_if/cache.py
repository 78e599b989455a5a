"""Keeps the scenarios of recent bases, within a bound on memory."""

import sys
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from api_schemas.risk import RiskRequest
from tailcast.arrays import Floats, Ints
from tailcast.decisions.comparison import Side
from tailcast.decisions.what_if.trades import Base
from tailcast.interruption import checked
from tailcast.simulation.backend import Scenarios
from tailcast.simulation.sampler import Sampler

_MOST_BASES = 32
_POSITION_BYTES = 1500  # its model, its place in the indexes and its compiled terms
_RESULT_BYTES = 160  # of one group's figures for one measure
_PLAIN = frozenset((str, float, int, bool, type(None)))


class Seal:
    """A request is frozen, but a caller can still edit the lists and dicts inside it."""

    def __init__(self, request: RiskRequest) -> None:
        self._held: list[Any] = []
        level: list[Any] = [request]
        while level:
            self._held += [each for each in checked(level) if isinstance(each, list | dict)]
            level = [part for each in checked(level) for part in _parts(each) if type(part) not in _PLAIN]
        self._copies = [each.copy() for each in checked(self._held)]
        self.size = sum(map(sys.getsizeof, checked(self._copies)))

    @property
    def is_intact(self) -> bool:
        return self._held == self._copies


def _parts(whole: Any) -> Iterable[Any]:
    if isinstance(whole, list | tuple):
        return whole
    return (whole if isinstance(whole, dict) else vars(whole)).values()


@dataclass(frozen=True, eq=False)
class Drawn:
    """A base and its scenarios. The arrays are on the host, and serve any backend: all give the same bits."""

    base: Base
    seal: Seal
    most: int
    side: Side
    sampler: Sampler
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
            + self.seal.size
            + _POSITION_BYTES * len(self.base.row_of)
            + _RESULT_BYTES * figures
        )


class Cache:
    def __init__(self) -> None:
        self._kept: list[Drawn] = []  # the latest used comes last
        self._lock = threading.Lock()

    def find(self, request: RiskRequest) -> Drawn | None:
        """By equality, which costs next to nothing where the positions are the very same objects."""
        with self._lock:
            kept = self._kept[::-1]
        equal = (drawn for drawn in kept if vars(drawn.base.request) == vars(request))
        return next((drawn for drawn in equal if drawn.seal.is_intact), None)

    def keep(self, drawn: Drawn, room: int) -> None:
        with self._lock:
            self._kept = [each for each in self._kept if each is not drawn] + [drawn] * (drawn.size <= room)
            while len(self._kept) > _MOST_BASES or sum(each.size for each in self._kept) > room:
                del self._kept[0]

    def clear(self) -> None:
        with self._lock:
            self._kept = []


BASES = Cache()
