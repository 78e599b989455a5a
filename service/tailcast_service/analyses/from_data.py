"""The analyses that start from data or from a named law. Their examples are synthetic, and small."""

from typing import Any

from tailcast_service.analyses.analysis import Analysis


def _from_data(
    name: str,
    summary: str,
    example: dict[str, Any],
    reader: str | None = None,
    file_options: tuple[str, ...] = (),
    *,
    table: str = "Losses or P&L",
    portfolio_path: tuple[str, ...] | None = None,
) -> Analysis:
    code, schemas = name.replace("-", "_"), name.title().replace("-", "")
    return Analysis(
        name=name,
        command=name,
        summary=summary,
        prepare=f"tailcast.analyses.{code}.analysis:prepare",
        request_schema=f"tailcast_schemas.from_data:{schemas}Request",
        result_schema=f"tailcast_schemas.from_data:{schemas}Result",
        example=example,
        portfolio_path=portfolio_path,
        reader=reader and f"tailcast.readers.data.{reader}",
        table=table if reader else None,
        file_options=file_options,
    )


# Forty quantiles of a generalised Pareto law, in a scattered order.
_LOSSES = [round(400 * (((17 * step % 41) / 41) ** -0.25 - 1), 1) for step in range(1, 41)]
_OF_NUMBERS = ("values", "column", "date_order")

FROM_DATA = [
    _from_data(
        "measure",
        "Measure the risk of your own losses, or of a named law.",
        {
            "losses": [[0, 0], [120, 0], [0, 80], [120, 80]],
            "probabilities": [0.95, 0.02, 0.025, 0.005],
            "positions": [{"id": "rates"}, {"id": "credit"}],
            "measures": [{"kind": "var", "level": 0.99}, {"kind": "es", "level": 0.99}],
        },
        "samples:read_measure",
        _OF_NUMBERS,
    ),
    _from_data(
        "acceptability",
        "Find how much stress a P&L bears before its risk is positive.",
        {"pnl": [-30, -5, 10, 40], "probabilities": [0.05, 0.2, 0.5, 0.25]},
        "samples:read_acceptability",
        _OF_NUMBERS,
        portfolio_path=("base",),
    ),
    _from_data(
        "tail",
        "Fit a law to the largest losses, and look beyond the data.",
        {"losses": _LOSSES, "threshold": 0, "measures": [{"kind": "var", "level": 0.99}]},
        "samples:read_losses",
        (*_OF_NUMBERS, "by"),
    ),
    _from_data(
        "operational-risk",
        "Set capital by the frequency and the size of large losses.",
        {
            "parameters": {"payments": {"annual_rate": 4, "shape": 0.25, "scale": 100}},
            "threshold": 50,
            "measures": [{"kind": "var", "level": 0.999}],
        },
        "samples:read_losses",
        (*_OF_NUMBERS, "by"),
    ),
    _from_data(
        "correlation",
        "Estimate a model's correlations from dated histories.",
        {
            "dates": [f"2025-03-{day:02}" for day in range(1, 25)],
            "returns": {
                "banks": [(7 * step % 25 - 12) / 1000 for step in range(24)],
                "energy": [(7 * step % 25 + 11 * step % 23 - 23) / 1000 for step in range(24)],
            },
            "method": {"kind": "kendall"},
        },
        "series:read_correlation",
        (*_OF_NUMBERS, "sectors"),
        table="Dated prices, spreads or returns",
    ),
    _from_data(
        "copula",
        "Calibrate copulas to one target, and compare their tails.",
        {
            "families": [{"kind": "gaussian"}, {"kind": "clayton"}],
            "target": {"kind": "kendall", "value": 0.3},
            "levels": [0.99],
        },
    ),
    _from_data(
        "bounds",
        "Bound correlations and the VaR of a sum, whatever the dependence.",
        {
            "risks": [
                {"name": "market", "loss_law": {"kind": "normal"}},
                {"name": "operations", "loss_law": {"kind": "lognormal"}},
            ],
            "levels": [0.99],
        },
    ),
    _from_data(
        "transitions",
        "Estimate a matrix of transitions from rating histories.",
        {
            "histories": {
                "obligors": [name for name in ("ACME", "Borel", "Cauchy") for _ in range(3)],
                "dates": ["2023-12-31", "2024-12-31", "2025-12-31"] * 3,
                "ratings": ["A", "A", "B", "B", "A", "A", "B", "B", "D"],
            },
            "ratings": ["A", "B", "D"],
        },
        "ratings:read_transitions",
        ("column", "date_order"),
        table="Rating histories",
    ),
    _from_data(
        "backtest",
        "Test VaR forecasts against the losses that followed.",
        {"losses": _LOSSES, "var": 400, "level": 0.95},
        "samples:read_backtest",
        (*_OF_NUMBERS, "var_sign"),
        table="Losses or P&L with their VaR",
    ),
]
