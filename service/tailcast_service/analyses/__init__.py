"""The one table of analyses. Each row is a route, a command and a kind of job."""

from pkgutil import resolve_name

from tailcast_service.analyses.analysis import Analysis
from tailcast_service.analyses.from_data import FROM_DATA
from tailcast_service.analyses.portfolio import DIVERSIFICATION, OPTIMIZE, RISK, STRESS, WHAT_IF

__all__ = ["ANALYSES", "DIVERSIFICATION", "FROM_DATA", "OPTIMIZE", "RISK", "STRESS", "WHAT_IF", "Analysis"]

ANALYSES = {each.name: each for each in [RISK, WHAT_IF, STRESS, OPTIMIZE, DIVERSIFICATION, *FROM_DATA]}


def import_analyses() -> None:
    """Imports what the library leaves until its first use, so that no request to a server waits for that."""
    for name in (*(each.prepare for each in ANALYSES.values()), "tailcast.analyses.risk.analytic"):
        resolve_name(name)
