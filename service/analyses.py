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

ANALYSES = {analysis.name: analysis for analysis in [RISK]}
