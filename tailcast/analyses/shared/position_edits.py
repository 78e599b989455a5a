"""Choosing and changing a request's positions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.interruption import checked
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.portfolio.groups import Grouping
from tailcast.portfolio.mappings import Mappings
from tailcast.portfolio.table import Column, PositionTable, is_stated
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault
from tailcast_schemas.positions import BasePosition, credit, market, structural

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


def resized(positions: PositionTable[Any], sizes: Floats) -> PositionTable[Any]:
    """Returns the positions at these multiples of their sizes."""
    multipliers: dict[str, Floats] = {}
    for kind, rows in positions.rows_by_kind.items():
        for field in SIZE_FIELDS[kind]:
            multipliers.setdefault(field, np.ones(len(positions)))[rows] = sizes[rows]
    return positions.with_columns(
        **{field: _scaled(positions, field, by) for field, by in multipliers.items()}
    )


def _scaled(positions: PositionTable[Any], field: str, multipliers: Floats) -> Column | None:
    column = positions.columns.get(field)
    if isinstance(column, Mappings):
        return replace(column, values=_times(column.values, multipliers[column.row_of_entries()]))
    values = column if column is not None and column.dtype == object else positions.numbers(field)
    # An absent column stays absent: the field may hold mappings, which a column of NaN cannot join.
    return _times(values, multipliers) if is_stated(values).any() else None


def _times(values: Array, multipliers: Floats) -> Array:
    """Multiplies numbers, or the numbers inside lists and dicts."""
    if values.dtype != object:
        return values * multipliers
    values = values.copy()
    for row in checked(np.flatnonzero((multipliers != 1) & values.astype(bool)).tolist()):
        each, size = values[row], float(multipliers[row])
        if isinstance(each, dict):
            values[row] = {name: value * size for name, value in each.items()}
        else:
            values[row] = [value * size for value in each]
    return values


class PositionFilter:
    """Finds the positions that a `where` names."""

    def __init__(self, positions: Sequence[BasePosition]) -> None:
        self._positions = PositionTable.of(positions)
        self._groupings: dict[str, tuple[dict[str | None, int], Ints]] = {}

    def rows(self, where: Mapping[str, str | None], *path: str | int) -> Ints:
        """Returns the rows that have all these values. `path` leads to the `where`, for a fault."""
        is_chosen = np.ones(len(self._positions), bool)
        for name, value in where.items():
            places, of_position = self._grouping(name)
            if value not in places or list(islice(places, 2)) == [None]:
                known = [each for each in islice(places, 2000) if each is not None]
                unknown = f"no position has {value!r} for its {name!r}; {suggestion(str(value), known)}"
                detail = unknown if known else self.no_such_tag(name)
                raise InvalidRequest([Fault.at(*path, "where", name, detail=detail)])
            is_chosen &= of_position == places[value]
        if not is_chosen.any():
            raise InvalidRequest([Fault.at(*path, "where", detail="no position has all of these values")])
        return np.flatnonzero(is_chosen)

    def no_such_tag(self, name: str) -> str:
        tags = self._positions.mappings("tags").used_names()
        return f"no position has the tag {name!r}; {suggestion(name, ['position', 'obligor', *tags])}"

    def _grouping(self, name: str) -> tuple[dict[str | None, int], Ints]:
        if name not in self._groupings:
            grouping = Grouping.of(self._positions.labels(name))
            self._groupings[name] = grouping.place_of_key(), grouping.of_position
        return self._groupings[name]
