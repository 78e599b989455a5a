"""The bounds on a sum of risks, as tables for a terminal."""

import heapq
import itertools
from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from tailcast_schemas.from_data.bounds import BoundsResult, ExtremeVar, SumBounds
from tailcast_service.cli.tables import footer, label, table_of
from tailcast_service.text import amount_format


def report(result: BoundsResult, top: int) -> Iterator[RenderableType]:
    if result.sums:
        yield _sums(result.sums, is_exact=len(result.keys) == 2)
    yield from _correlations(result, top)
    yield from footer(result.warnings, result.run)


def _sums(sums: list[SumBounds], is_exact: bool) -> RenderableType:
    def extreme(name: str, found: ExtremeVar) -> list[tuple[str, float | None]]:
        return [(name, found.bound)] if is_exact else [(f"{name}, {field}", value) for field, value in found]

    columns: dict[str, Sequence[str]] = {}
    for each in sums:
        rows = [
            *reversed(extreme("Best VaR", each.best_var)),
            *[("Independent VaR", each.independent_var)] * is_exact,
            ("Comonotonic VaR", each.comonotonic_var),
            *extreme("Worst VaR", each.worst_var),
            ("Worst ES", each.worst_es),
        ]
        show = amount_format(value for _, value in rows)
        columns[f"{100 * each.level:.9g}%"] = [show(value) for _, value in rows]
    return table_of(columns, "Sum of the risks", [name for name, _ in rows])


def _correlations(result: BoundsResult, top: int) -> Iterator[RenderableType]:
    lowest, highest = result.lowest_correlation, result.highest_correlation
    widths = {
        (i, j): high - low
        for i, j in itertools.combinations(range(len(result.keys)), 2)
        if (low := lowest[i][j]) is not None and (high := highest[i][j]) is not None
    }
    if pairs := heapq.nsmallest(top, widths, key=widths.__getitem__):
        columns: dict[str, Sequence[str]] = {"With": [label(result.keys[j]) for _, j in pairs]}
        matrices = {
            "Lowest": lowest,
            "Highest": highest,
            "Gaussian copula's parameter": result.gaussian_correlation,
        }
        for title, matrix in matrices.items():
            columns[title] = [f"{matrix[i][j]:.4f}" if matrix else "-" for i, j in pairs]
        part = f" (narrowest {len(pairs)} of {len(widths):,})" * (len(pairs) < len(widths))
        yield Text(f"\nAttainable correlations{part}", style="bold")
        yield table_of(columns, "Risk", [result.keys[i] for i, _ in pairs])
    if result.gaussian_correlation:
        yield Text(
            "The stated correlations are attainable: a Gaussian copula with these parameters gives them."
        )
