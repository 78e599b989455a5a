"""Estimated correlations or loadings as tables for a terminal."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import combinations

from rich.console import RenderableType
from rich.text import Text

from tailcast_schemas.from_data.correlation import CorrelationResult, PairEstimates, SeriesEstimates
from tailcast_service.cli.tables import footer, label, table_of
from tailcast_service.text import amount_format

Parts = Iterator[RenderableType]
_RANK_TITLES = {"spearman": "Spearman's rho", "kendall": "Kendall's tau"}


def report(result: CorrelationResult, top: int) -> Parts:
    if result.correlations:
        yield from _pairs(result, result.correlations, top)
    if result.issuer_loadings and result.loadings:
        sectors = [label(next(iter(result.loadings[key]))) for key in result.issuer_loadings.keys[:top]]
        yield from _loadings(
            "Loadings on sectors", "Issuer", result.issuer_loadings, top, {"Sector": sectors}
        )
    if result.market_loadings:
        yield Text()
        yield from _loadings("Loadings on the market", "Sector", result.market_loadings, top, {})
    if (dof := result.dof) and dof.value and dof.interval:
        low, high = dof.interval
        reach = f"{low:.3g} or more" if high is None else f"{low:.3g} to {high:.3g}"
        yield Text(f"\nStudent-t copula with {dof.value:.3g} degrees of freedom (95% interval {reach})")
    yield from _volatilities(result, top)
    yield Text("\nWith --json, `model` is ready for a risk request.")
    yield from footer(result.warnings, result.run)


def _title(title: str, count: int, of: int, which: str = "first") -> Text:
    return Text(title + f" ({which} {count} of {of:,})" * (count < of), style="bold")


def _decimals(values: Sequence[float]) -> list[str]:
    return [f"{value:.3f}" for value in values]


def _errors(
    std_errors: Sequence[float], intervals: Sequence[tuple[float, float]], counts: Sequence[int]
) -> dict[str, Sequence[str]]:
    return {
        "Std error": _decimals(std_errors),
        "95% interval": [f"{low:.3f} to {high:.3f}" for low, high in intervals],
        "Moves": [f"{count:,}" for count in counts],
    }


def _pairs(result: CorrelationResult, table: PairEstimates, top: int) -> Parts:
    count = len(table.keys)
    pairs = heapq.nlargest(
        top, combinations(range(count), 2), lambda pair: abs(table.values[pair[0]][pair[1]])
    )
    columns: dict[str, Sequence[str]] = {
        "With": [label(table.keys[j]) for _, j in pairs],
        "Correlation": _decimals([table.values[i][j] for i, j in pairs]),
    }
    columns |= _errors(
        [table.std_errors[i][j] for i, j in pairs],
        [table.intervals[i][j] for i, j in pairs],
        [table.observations[i][j] for i, j in pairs],
    )
    if ranks := result.rank_correlations:
        columns[_RANK_TITLES[result.run.method]] = _decimals([ranks.values[i][j] for i, j in pairs])
    yield _title("Correlations", len(pairs), count * (count - 1) // 2, "strongest")
    yield table_of(columns, "Series", [table.keys[i] for i, _ in pairs])


def _loadings(
    title: str, first: str, table: SeriesEstimates, top: int, lead: dict[str, Sequence[str]]
) -> Parts:
    keys = table.keys[:top]
    errors = _errors(table.std_errors[:top], table.intervals[:top], table.observations[:top])
    yield _title(title, len(keys), len(table.keys))
    yield table_of(lead | {"Loading": _decimals(table.values[:top])} | errors, first, keys)


def _volatilities(result: CorrelationResult, top: int) -> Parts:
    table = result.annual_volatilities
    if not (keys := table.keys[:top]):
        return
    show = amount_format(table.values[:top])
    columns: dict[str, Sequence[str]] = {
        "Annual volatility": list(map(show, table.values[:top])),
        "Std error": list(map(show, table.std_errors[:top])),
    }
    if ratios := result.variance_ratios:
        for title, values in {"Variance ratio": ratios.values, "Its error": ratios.std_errors}.items():
            cells = dict(zip(ratios.keys, _decimals(values), strict=True))
            columns[title] = [cells.get(key, "-") for key in keys]
    yield Text()
    yield _title("Volatilities", len(keys), len(table.keys))
    yield table_of(columns, "Series", keys)
    yield Text("Of prices, a fraction: 0.25 is 25%. Of spreads or returns, in the input's own unit.")
