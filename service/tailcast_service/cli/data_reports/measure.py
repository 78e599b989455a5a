"""Measures of a user's own losses, or of a named law, for a terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType

from tailcast_schemas.from_data.measure import MeasureResult
from tailcast_schemas.results import Groups, RiskResult
from tailcast_service.cli import risk_report


def report(result: MeasureResult, top: int) -> Iterator[RenderableType]:
    """As a risk result whose exposures are unknown, and so are not shown."""
    fields: dict[str, Any] = dict(result)
    unknown: list[Any] = [None]
    fields["groups"] = {
        name: Groups.model_construct(**vars(groups), exposures=unknown * len(groups.keys))
        for name, groups in result.groups.items()
    }
    return risk_report.report(RiskResult.model_construct(**fields), top)
