"""Estimated transition matrices as tables for a terminal."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from tailcast_schemas.from_data.transitions import TransitionRow, TransitionsResult
from tailcast_service.cli.tables import footer, label, table_of

_MOST_COLUMNS = 9


def _percent(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{100 * value:.1g}" if 0 < abs(value) < 5e-5 else f"{100 * value:.2f}"


def _matrix(ratings: Sequence[str], rows: Sequence[TransitionRow]) -> Iterator[RenderableType]:
    """In blocks of columns, since a scale with notches is wider than a terminal."""
    for start in range(0, len(ratings), _MOST_COLUMNS):
        places = range(start, min(start + _MOST_COLUMNS, len(ratings)))
        # The spaces keep apart two long names that are shortened alike.
        columns: dict[str, Sequence[str]] = {
            " " * (len(ratings[place]) > 30) * place + label(ratings[place]): [
                _percent(row.probabilities[place]) for row in rows
            ]
            for place in places
        }
        yield table_of(columns, "From", [row.rating for row in rows])


def _defaults(rows: Sequence[TransitionRow]) -> RenderableType:
    columns: dict[str, Sequence[str]] = {
        "Observed": [f"{row.observations:,}" for row in rows],
        "Withdrawn": [f"{row.withdrawn:,}" for row in rows],
        "Defaults": [f"{row.counts[-1]:,}" for row in rows],
        "PD %": [_percent(row.probabilities[-1]) for row in rows],
        "Std error": [_percent(row.std_errors[-1]) if row.std_errors else "-" for row in rows],
        "95% interval": [
            " to ".join(map(_percent, row.intervals[-1])) if row.intervals else "-" for row in rows
        ],
    }
    return table_of(columns, "From", [row.rating for row in rows])


def _periods(count: int) -> str:
    return f"{count:,} period{'s' * (count > 1)}"


def report(result: TransitionsResult, top: int) -> Iterator[RenderableType]:
    periods = result.periods
    span = f"{_periods(len(periods.ends))} from {periods.starts[0]} to {periods.ends[-1]}"
    yield Text(f"Transitions in %, over {span}, read as {result.recorded_as}", style="bold")
    yield from _matrix(result.ratings, result.rows)
    yield Text("\nDefaults, with errors clustered by period", style="bold")
    yield _defaults(result.rows)
    for regime in result.regimes[:top]:
        yield Text(f"\nRegime {label(regime.name)}, {_periods(regime.period_count)}", style="bold")
        yield from _matrix(result.ratings, regime.rows)
    if pairs := result.distances[:top]:
        yield Text(
            "\nDifferences in percentage points: absolute over all cells, signed over upgrades", style="bold"
        )
        columns: dict[str, Sequence[str]] = {
            "Cells": [str(pair.cells) for pair in pairs],
            "Mean": [_percent(pair.mean_absolute) for pair in pairs],
            "Median": [_percent(pair.median_absolute) for pair in pairs],
            "Mean upgrade": [_percent(pair.mean_upgrade) for pair in pairs],
            "Median upgrade": [_percent(pair.median_upgrade) for pair in pairs],
        }
        yield table_of(columns, "Regimes", [f"{pair.first} less {pair.second}" for pair in pairs])
    yield from footer(result.warnings, result.run)
