"""The analyses of a book of positions: its risk, and the decisions."""

from typing import Any

from tailcast.readers.options import FOR_A_TAPE
from tailcast_service.analyses.analysis import Analysis

RISK = Analysis(
    name="risk",
    command="run",
    summary="Measure a portfolio's risk, and allocate it to positions.",
    prepare="tailcast.analyses.risk.analysis:prepare",
    request_schema="tailcast_schemas:RiskRequest",
    result_schema="tailcast_schemas:RiskResult",
    portfolio_path=(),
    reader="tailcast.readers.documents:read_risk_request",
    table="Positions",
    file_options=FOR_A_TAPE,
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


def _decision(
    name: str, schemas: str, summary: str, example: dict[str, Any], *, adds: bool = False
) -> Analysis:
    code = name.replace("-", "_")
    return Analysis(
        name=name,
        command=name,
        summary=summary,
        prepare=f"tailcast.analyses.{code}.analysis:prepare",
        request_schema=f"tailcast_schemas.decisions:{schemas}Request",
        result_schema=f"tailcast_schemas.decisions:{schemas}Result",
        portfolio_path=("base",),
        reader=f"tailcast.readers.tapes.decisions:{'read_trade' if adds else 'read_decision'}",
        table="New positions" if adds else None,
        file_options=("base", "add", *FOR_A_TAPE) if adds else ("base", *FOR_A_TAPE),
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
    adds=True,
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
