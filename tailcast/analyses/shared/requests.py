"""Turns a parsed JSON document into a validated request."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tailcast.backend.loss_terms import ABSENT, LossTerms
from tailcast.errors import InvalidRequest
from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.portfolio.compile import CompiledPortfolio
from tailcast.portfolio.table import PositionTable, tabulated
from tailcast_schemas.base import BETWEEN_CHUNKS, GATHER
from tailcast_schemas.explain import explain
from tailcast_schemas.methods import DEFAULT_SCENARIO_CAP, DEFAULT_SCENARIOS, MonteCarlo
from tailcast_schemas.risk import RiskRequest

_Model = TypeVar("_Model", bound=BaseModel)


def parse_risk_request(document: object, limits: Limits) -> RiskRequest:
    """Checks every field on its own. Faults between fields come to light when the portfolio is compiled."""
    check_sizes(document, limits)
    return tabulated(validated(RiskRequest, document))


def validated(schema: type[_Model], document: object) -> _Model:
    """Returns the document as a model, with tables for its lists of positions. Raises `InvalidRequest`."""
    try:
        return schema.model_validate(
            document, context={BETWEEN_CHUNKS: checkpoint, GATHER: PositionTable.of_chunks}
        )
    except ValidationError as error:
        raise InvalidRequest(explain(error, schema, document)) from None


def check_sizes(document: object, limits: Limits) -> None:
    """Checks a risk request against the limits before its fields are validated, which can take seconds."""
    positions = member(document, "positions")
    if isinstance(positions, list | tuple | PositionTable):
        limits.check("max_positions", len(positions), "positions", "positions")
        scenarios = member(member(document, "method"), "scenarios")
        if isinstance(scenarios, int | float) and 0 < scenarios < float("inf"):
            _check_scenarios(int(scenarios), len(positions), limits)
    for field in ("factors", "correlation"):
        if isinstance(rows := member(member(document, "model"), field), list | tuple):
            limits.check("max_factors", len(rows), "factors", "model", field)


def most_scenarios(
    request: RiskRequest, method: MonteCarlo, portfolio: CompiledPortfolio, limits: Limits
) -> int:
    """Returns the number of scenarios to draw or, under a target error, the cap on it."""
    rows = portfolio.sampler.supplied.weights.size
    width = max(len(request.positions), len(portfolio.book.terms.amount)) + portfolio.sampler.factor_count
    groups_alone = sum(len(portfolio.groupings[name].keys) for name in set(request.standalone_by))
    count = method.scenarios or min(DEFAULT_SCENARIOS, limits.max_scenarios)
    if method.scenarios is None and method.target_error is not None and not rows:
        room = min(limits.max_cells // width, limits.max_standalone_cells // max(groups_alone, 1))
        count = max(count, min(DEFAULT_SCENARIO_CAP, limits.max_scenarios, room))
    if rows:
        # Every supplied scenario counts alike, so they are taken in whole passes.
        count = rows * (max(count // rows, 1) if _has_residuals(portfolio.book) else 1)
    count = max(count, 2)
    _check_scenarios(count, width, limits)
    limits.check("max_standalone_cells", groups_alone * count, "groups times scenarios", "standalone_by")
    return count


def _has_residuals(book: LossTerms) -> bool:
    terms, residuals = book.terms, book.variables.residuals
    return bool(residuals[terms.variable].any() or residuals[terms.recovery[terms.recovery != ABSENT]].any())


def _check_scenarios(count: int, width: int, limits: Limits) -> None:
    where = ("method", "scenarios")
    limits.check("max_scenarios", count, "scenarios", *where)
    limits.check("max_cells", count * width, "cells (positions and factors, times scenarios)", *where)


def member(holder: Any, name: str) -> Any:
    return holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)
