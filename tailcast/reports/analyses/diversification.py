"""The report on each measure against the number of independent replicas of a book."""

from tailcast.reports.charts import Axis, Chart, Line
from tailcast.reports.columns import amounts, error, per_measure, pluck
from tailcast.reports.formats import COUNT, DECIMALS, listed, significant
from tailcast.reports.parts import Column, Figure, Group, Parts, Selection, Table
from tailcast_schemas.decisions.diversification import (
    DiversificationCurve,
    DiversificationProperty,
    DiversificationResult,
)

_MOST_FAILURES = 5
_CURVES = {
    "capitals": "Capital",
    "capitals_per_replica": "Capital per replica",
    "relative_to_gaussian": "Relative to Gaussian VaR",
}
_PROPERTIES = {
    "positive_marginal_risk": "Risk never falls",
    "monotone_specific_risk": "Risk per replica never rises",
    "gaussian_diversification": "Ratio to Gaussian VaR never rises",
}


def parts(result: DiversificationResult) -> Parts:
    curves, replicas = result.measures, result.replicas

    def chart(field: str, title: str) -> Chart | None:
        found = enumerate(zip(curves, pluck(curves, field), strict=True))
        lines = [Line(curve.name, replicas, values, colour) for colour, (curve, values) in found if values]
        return Chart(title, Axis("Replicas", "count"), Axis(title), lines) if lines else None

    yield Figure("Expected loss", result.expected_loss, "of one replica")
    yield Figure("Standard deviation", result.std, "of one replica")
    yield Figure("Replicas", f"1 to {replicas[-1]:,}", "independent; risk is measured from the expected loss")
    yield Group([chart(*each) for each in _CURVES.items()], "narrow")
    verdicts = [
        Column(title, list(map(_verdict, pluck(curves, field)))) for field, title in _PROPERTIES.items()
    ]
    yield Table("Properties", [Column("Measure", pluck(curves, "name")), *verdicts], keep="all")
    yield per_measure(curves, lambda index: _figures(replicas, curves[index]))


def _verdict(found: DiversificationProperty | None) -> str | None:
    if found is None:
        return None
    return "Holds" if found.holds else f"Fails at {listed(found.fails_at, _MOST_FAILURES)}"


def _figures(replicas: list[int], curve: DiversificationCurve) -> Table:
    def spread(top: int) -> list[int]:
        """Spaces the rows evenly on a log scale."""
        if top >= len(replicas):
            return list(range(len(replicas)))
        return sorted({round(len(replicas) ** (step / max(top - 1, 1))) - 1 for step in range(top)})

    columns = [
        Column("Replicas", replicas, COUNT),
        amounts("Capital", curve.capitals),
        error([size or None for size in curve.errors], significant(2), "Numerical error"),
        amounts("Per replica", curve.capitals_per_replica),
        Column("Relative to Gaussian VaR", curve.relative_to_gaussian or (), DECIMALS),
    ]
    return Table("Figures", columns, keep=Selection("a spread of", spread))
