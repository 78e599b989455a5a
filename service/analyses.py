"""The one table of analyses. Each row is a route, a command and a kind of job.

Code is named rather than imported, so that `tailcast --help` loads no numerical library.
"""

from contextlib import suppress
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pydantic import BaseModel

    from tailcast.limits import Limits
    from tailcast.simulation.backend import Backend, Progress


class _Tripped(Exception):
    pass


class _Tripwire:
    def __getattr__(self, name: str) -> Any:
        raise _Tripped

    def __call__(self, fraction: float) -> None:
        raise _Tripped


@dataclass(frozen=True, kw_only=True)
class Analysis:
    name: str  # of its route, and in a job
    command: str
    summary: str
    function: str  # takes the arguments of `tailcast.run`, and validates the request
    request_schema: str
    result_schema: str
    report: str  # (result, rows) -> what a terminal shows
    example: dict[str, Any]
    book_path: tuple[str, ...] | None  # to the object that may name a stored `portfolio`, if one may

    def run(
        self, document: object, backend: "Backend | None", progress: "Progress", limits: "Limits"
    ) -> "BaseModel":
        result: BaseModel = resolve_name(self.function)(document, backend, progress=progress, limits=limits)
        return result

    def check(self, document: object, limits: "Limits") -> None:
        """Raises what `run` would raise before it first uses the backend or reports progress."""
        tripwire = _Tripwire()
        with suppress(_Tripped):
            self.run(document, tripwire, tripwire, limits)


RISK = Analysis(
    name="risk",
    command="run",
    summary="Measure a portfolio's risk, and allocate it to positions.",
    function="tailcast:run",
    request_schema="api_schemas:RiskRequest",
    result_schema="api_schemas:RiskResult",
    report="service.cli.risk_report:report",
    book_path=(),
    example={
        "model": {"correlation": 0.5},
        "positions": [
            {
                "id": name,
                "exposure": exposure,
                "pd": pd,
                "lgd": 0.45,
                "loadings": {sector: 0.45},
                "tags": {"sector": sector},
            }
            for name, exposure, pd, sector in [
                ("L1", 2_500_000, 0.012, "banks"),
                ("L2", 1_000_000, 0.03, "energy"),
                ("L3", 4_000_000, 0.004, "energy"),
            ]
        ],
        "measures": [{"kind": "var", "level": 0.999}, {"kind": "es", "level": 0.999}],
        "allocate_by": ["position", "sector"],
    },
)


def _decision(name: str, schemas: str, summary: str, example: dict[str, Any]) -> Analysis:
    code = name.replace("-", "_")
    return Analysis(
        name=name,
        command=name,
        summary=summary,
        function=f"tailcast:{code}",
        request_schema=f"api_schemas.decisions:{schemas}Request",
        result_schema=f"api_schemas.decisions:{schemas}Result",
        report=f"service.cli.decision_reports:{code}",
        book_path=("base",),
        example={"base": RISK.example, **example},
    )


WHAT_IF = _decision(
    "what-if",
    "WhatIf",
    "Find what a trade does to the risk, or rank several.",
    {
        "add": [{"id": "L4", "exposure": 1_500_000, "pd": 0.02, "lgd": 0.45, "loadings": {"banks": 0.45}}],
        "expected_return": 12_000,
    },
)
STRESS = _decision(
    "stress",
    "Stress",
    "Measure the risk under stressed factors, correlations, PDs and LGDs.",
    {
        "scenarios": [
            {"name": "Energy slump", "factors": {"energy": -3}},
            {"name": "Bank PDs double", "credit": [{"where": {"sector": "banks"}, "pd_multiplier": 2}]},
        ],
        "ladders": {},
        "reverse": {"losses": [500_000]},
    },
)
OPTIMIZE = _decision(
    "optimize",
    "Optimize",
    "Choose the sizes of positions that give the least risk for a return.",
    {
        "expected_returns": {"L1": 20_000, "L2": 15_000, "L3": 12_000},
        "budget": 7_500_000,
        "frontier_points": 5,
    },
)
DIVERSIFICATION = _decision(
    "diversification",
    "Diversification",
    "Measure the risk of a growing number of independent replicas of a small book.",
    {"replicas": 20},
)

ANALYSES = {analysis.name: analysis for analysis in [RISK, WHAT_IF, STRESS, OPTIMIZE, DIVERSIFICATION]}
