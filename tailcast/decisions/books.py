"""Choosing and changing a request's positions."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from api_schemas.explain import suggestion
from api_schemas.faults import Fault
from api_schemas.positions import BasePosition, credit, market, structural
from tailcast.arrays import Ints
from tailcast.errors import InvalidRequest
from tailcast.interruption import checked
from tailcast.model.groups import labels_of

_Position = TypeVar("_Position", bound=BasePosition)

# The fields that a position's loss is in proportion to.
SIZE_FIELDS: dict[type, tuple[str, ...]] = {
    credit.Loan: ("exposure",),
    credit.Migration: ("quantity",),
    credit.RatedBond: ("face", "value"),
    credit.ReducedFormBond: ("face",),
    credit.CreditDefaultSwap: ("notional",),
    structural.MertonDebt: ("face",),
    structural.MertonEquity: ("value",),
    structural.BarrierDebt: ("face",),
    structural.BarrierEquity: ("value",),
    market.LinearPosition: ("delta",),
    market.DeltaGamma: ("delta", "gamma"),
    market.PolynomialPosition: ("coefficients",),
    market.TablePosition: ("gains",),
    market.EuropeanOption: ("quantity",),
    market.QuadraticPosition: ("deltas", "gammas"),
}


def resized(position: _Position, size: float) -> _Position:
    def times(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: times(each) for name, each in value.items()}
        if isinstance(value, list):
            return list(map(times, value))
        return None if value is None else value * size

    if size == 1:
        return position
    fields = SIZE_FIELDS[type(position)]
    return position.model_copy(update={field: times(getattr(position, field)) for field in fields})


class Chooser:
    """Finds the positions that a `where` names."""

    def __init__(self, positions: Sequence[BasePosition]) -> None:
        self._positions = positions
        self._rows: dict[str, dict[str | None, list[int]]] = {}

    def rows(self, where: Mapping[str, str | None], *path: str | int) -> Ints:
        chosen = np.arange(len(self._positions))
        for name, value in where.items():
            by_value = self._by_value(name)
            if value not in by_value or list(by_value) == [None]:
                known = [each for each in by_value if each is not None][:2000]
                unknown = f"no position has {value!r} for its {name!r}; {suggestion(str(value), known)}"
                detail = unknown if known else self.no_such_tag(name)
                raise InvalidRequest([Fault.at(*path, "where", name, detail=detail)])
            chosen = np.intersect1d(chosen, by_value[value], assume_unique=True)
        if not chosen.size:
            raise InvalidRequest([Fault.at(*path, "where", detail="no position has all of these values")])
        return chosen

    def no_such_tag(self, name: str) -> str:
        tags = (tag for position in self._positions for tag in position.tags or ())
        return f"no position has the tag {name!r}; {suggestion(name, ['position', 'obligor', *tags])}"

    def _by_value(self, name: str) -> dict[str | None, list[int]]:
        if name not in self._rows:
            found = self._rows[name] = {}
            for row, label in enumerate(checked(labels_of(self._positions, name))):
                found.setdefault(label, []).append(row)
        return self._rows[name]
