"""The sizes that a request allows."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tailcast.analyses.shared.position_edits import PositionFilter
from tailcast.errors import InvalidRequest
from tailcast.numerics.arrays import Floats
from tailcast.portfolio.groups import Grouping
from tailcast_schemas.decisions.optimize import OptimizeRequest
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault

_ROUNDING = 1e-12  # of a limit's own scale


class Limit(NamedTuple):
    """A linear constraint on the sizes: `low <= amounts @ sizes <= high`."""

    path: tuple[str | int, ...]
    amounts: Floats
    low: float
    high: float

    @property
    def scale(self) -> float:
        return float(np.abs(self.amounts).sum()) or 1.0

    @property
    def pointer(self) -> str:
        return Fault.at(*self.path, detail="").pointer

    def holds(self, sizes: Floats) -> bool:
        slack = _ROUNDING * self.scale
        return self.low - slack <= float(self.amounts @ sizes) <= self.high + slack


class Region(NamedTuple):
    lows: Floats
    highs: Floats
    limits: list[Limit]
    turnover: Limit  # on the sizes' distances from 1; infinite if the request has none
    exposures: Floats
    returns: Floats | None

    @classmethod
    def of(cls, request: OptimizeRequest, grouping: Grouping, exposures: Floats) -> "Region":
        place = {key: index for index, key in enumerate(grouping.keys) if key is not None}
        InvalidRequest.raise_if_any(_unknown_keys(request, place))
        lows, highs = np.ones((2, len(grouping.keys)))
        for key, index in place.items():
            bounds = request.group_bounds.get(key, request.bounds)
            lows[index], highs[index] = bounds.min, bounds.max

        limits, position_filter = [], PositionFilter(request.base.positions)
        if request.budget is not None:
            limits.append(Limit(("budget",), grouping.total(exposures), request.budget, request.budget))
        for index, stated in enumerate(request.limits):
            rows = position_filter.rows(stated.where, "limits", index)
            amounts = np.bincount(grouping.of_position[rows], exposures[rows], len(lows)).astype(np.float64)
            low, high = (
                -np.inf if stated.min is None else stated.min,
                np.inf if stated.max is None else stated.max,
            )
            limits.append(Limit(("limits", index), amounts, low, high))
        most = np.inf if request.max_turnover is None else request.max_turnover
        turnover = Limit(("max_turnover",), grouping.total(np.abs(exposures)), -np.inf, most)
        returns = _returns(request, grouping, (lows != 1) | (highs != 1))
        return cls(
            lows=lows,
            highs=highs,
            limits=limits,
            turnover=turnover,
            exposures=grouping.total(exposures),
            returns=returns,
        )

    def with_return(self, least: float | None) -> "Region":
        if least is None or self.returns is None:
            return self
        return self._replace(limits=[*self.limits, Limit(("required_return",), self.returns, least, np.inf)])

    def holds(self, sizes: Floats) -> bool:
        return (
            bool(((self.lows <= sizes) & (sizes <= self.highs)).all())
            and all(limit.holds(sizes) for limit in self.limits)
            and self.turnover.holds(np.abs(sizes - 1))
        )


def _unknown_keys(request: OptimizeRequest, known: Mapping[str, int]) -> Iterator[Fault]:
    for field in ("expected_returns", "group_bounds"):
        for key in getattr(request, field) or ():
            if key not in known:
                detail = f"no group by {request.by!r} has the key {key!r}; {suggestion(key, known)}"
                yield Fault.at(field, key, detail=detail)


def _returns(request: OptimizeRequest, grouping: Grouping, may_move: np.ndarray) -> Floats | None:
    stated = request.expected_returns
    if stated is None:
        if request.objective != "min_risk" or request.required_return is not None or request.frontier_points:
            detail = "a return on risk, a required return and a frontier all need expected_returns"
            raise InvalidRequest([Fault.at("expected_returns", detail=detail)])
        return None
    InvalidRequest.raise_if_any(
        Fault.at("expected_returns", detail=f"{key!r} has no expected return; give one, even if it is 0")
        for key, is_free in zip(grouping.keys, may_move, strict=True)
        if is_free and key not in stated
    )
    return np.array([0.0 if key is None else stated.get(key, 0.0) for key in grouping.keys])
