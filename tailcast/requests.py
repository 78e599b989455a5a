"""From a parsed JSON document to a validated request."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from api_schemas.explain import explain
from api_schemas.risk import DEFAULT_SCENARIO_CAP, DEFAULT_SCENARIOS, RiskRequest
from tailcast.errors import InvalidRequest
from tailcast.limits import Limits


def parse_risk_request(document: object, limits: Limits) -> RiskRequest:
    """Checks every field on its own. Faults between fields come to light when the portfolio is compiled."""
    # Sizes first, since validating millions of positions takes seconds.
    positions = _member(document, "positions")
    if isinstance(positions, list | tuple):
        limits.check("max_positions", len(positions), "positions", "positions")
        scenarios = _member(_member(document, "method"), "scenarios")
        if isinstance(scenarios, int | float) and 0 < scenarios < float("inf"):
            _check_scenarios(int(scenarios), len(positions), limits)
    for field in ("factors", "correlation"):
        if isinstance(rows := _member(_member(document, "model"), field), list | tuple):
            limits.check("max_factors", len(rows), "factors", "model", field)
    try:
        return RiskRequest.model_validate(document)
    except ValidationError as error:
        raise InvalidRequest(explain(error, RiskRequest, document)) from None


def most_scenarios(request: RiskRequest, factor_count: int, groups_alone: int, limits: Limits) -> int:
    """The number of scenarios to draw or, under a target error, the cap on it."""
    method, width = request.method, len(request.positions) + factor_count
    count = method.scenarios
    if count is None:
        usual = DEFAULT_SCENARIOS if method.target_error is None else DEFAULT_SCENARIO_CAP
        room = [
            limits.max_scenarios,
            limits.max_cells // width,
            limits.max_standalone_cells // max(groups_alone, 1),
        ]
        count = max(min(usual, *room), min(DEFAULT_SCENARIOS, limits.max_scenarios), 2)
    _check_scenarios(count, width, limits)
    limits.check("max_standalone_cells", groups_alone * count, "groups times scenarios", "standalone_by")
    return count


def _check_scenarios(count: int, width: int, limits: Limits) -> None:
    where = ("method", "scenarios")
    limits.check("max_scenarios", count, "scenarios", *where)
    limits.check("max_cells", count * width, "cells (positions and factors, times scenarios)", *where)


def _member(holder: Any, name: str) -> Any:
    return holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)
