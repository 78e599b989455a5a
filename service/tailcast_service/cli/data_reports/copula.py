"""Copulas side by side, as tables for a terminal."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from tailcast_schemas.from_data.copula import CopulaResult, DescribedCopula
from tailcast_service.cli.tables import footer, table_of

_ROWS: dict[str, Callable[[DescribedCopula], float | None]] = {
    "Asset correlation": lambda each: each.asset_correlation,
    "Loading": lambda each: each.loading,
    "Theta": lambda each: getattr(each.copula, "theta", None),
    "Joint default": lambda each: each.joint_default,
    "Default correlation": lambda each: each.default_correlation,
    "Kendall": lambda each: each.kendall,
    "Spearman": lambda each: each.spearman,
    "Pearson": lambda each: each.pearson,
    "Tail dependence, defaults": lambda each: each.lower_tail.dependence,
    "Tail dependence, gains": lambda each: each.upper_tail.dependence,
}
_USUAL_LEVELS = (0.99, 0.95, 0.999, 0.9, 0.995, 0.9999)  # the last is the first to go


def _thinned(levels: list[float], top: int) -> list[int]:
    """The places of the usual levels, and of an even spread of the others."""
    usual = [levels.index(level) for level in _USUAL_LEVELS if level in levels][:top]
    others = [place for place in range(len(levels)) if place not in usual]
    spread = np.linspace(0, len(others) - 1, min(top - len(usual), len(others))).round().astype(int)
    return sorted([*usual, *(others[step] for step in spread)])


def report(result: CopulaResult, top: int) -> Iterator[RenderableType]:
    copulas, names = result.copulas, [each.name for each in result.copulas]
    titles = [name if names.count(name) == 1 else f"{name} #{place}" for place, name in enumerate(names, 1)]
    rows = {name: read for name, read in _ROWS.items() if any(read(each) is not None for each in copulas)}
    figures: dict[str, Sequence[str]] = {
        title: ["-" if (value := read(each)) is None else f"{value:.6g}" for read in rows.values()]
        for title, each in zip(titles, copulas, strict=True)
    }
    yield table_of(figures, "Copula", list(rows))
    if count := len(result.levels):
        shown = _thinned(result.levels, top)
        curves: dict[str, Sequence[str]] = {
            title: [f"{100 * each.lower_tail.joint_exceedances[row]:#.4g}%" for row in shown]
            for title, each in zip(titles, copulas, strict=True)
        }
        part = f" ({len(shown)} of {count} levels; --top shows more)" * (len(shown) < count)
        yield Text(f"\nIf one loss is beyond its VaR, the chance that the other is{part}", style="bold")
        yield table_of(curves, "Level", [f"{100 * result.levels[row]:.9g}%" for row in shown])
    yield from footer(result.warnings, result.run)
