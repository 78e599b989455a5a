"""A fitted tail as tables for a terminal."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from tailcast_schemas.from_data.shared import Estimated
from tailcast_schemas.from_data.tail import ChainConvergence, TailFit, TailResult
from tailcast_service.cli.tables import footer, label, table_of
from tailcast_service.text import amount_format

Row = tuple[str, Estimated | None]


def estimates_table(first: str, rows: Sequence[Row]) -> Table:
    """Each row has its own decimals, since shapes stand beside amounts."""
    shown = [(name, _cells(each)) for name, each in rows if each is not None]
    titles = ("Value", "Std error", "95% interval", "Capital", "Predictive")
    columns: dict[str, Sequence[str]] = {
        title: [cells[place] for _, cells in shown] for place, title in enumerate(titles)
    }
    return table_of(columns, first, [name for name, _ in shown])


def _cells(each: Estimated) -> tuple[str, ...]:
    capital = getattr(each, "capital", None)
    show = amount_format([each.value, each.std_error, capital])
    ends = ["unbounded" if end is None else show(end) for end in each.interval or ()]
    predictive = getattr(each, "predictive_quantile", None)
    return show(each.value), show(each.std_error), " to ".join(ends) or "-", show(capital), show(predictive)


def about_chains(convergence: ChainConvergence | None) -> Iterator[Text]:
    if convergence:
        yield Text(
            f"\nValues are posterior medians. {convergence.chains} chains: R-hat {convergence.r_hat:.3f}, "
            f"{convergence.effective_draws:,.0f} effective draws"
        )


def above(threshold: float | None) -> str:
    return " above " + ("their thresholds" if threshold is None else amount_format([threshold])(threshold))


def _fit(fit: TailFit, title: str) -> Iterator[RenderableType]:
    basis = f"{fit.exceedance_count:,} exceedances" if fit.blocks is None else f"{fit.blocks:,} blocks"
    yield Text(f"{title}: {basis} in {fit.observations:,} observations", style="bold")
    rows: list[Row] = [("Shape", fit.shape), ("Scale", fit.scale), ("Location", fit.location)]
    rows += [("Exceedances a year", fit.annual_rate), *((each.name, each) for each in fit.measures)]
    yield estimates_table("Figure", rows)
    plots = (("times", fit.diagnostics.z), ("sizes", fit.diagnostics.w))
    if scores := [
        f"{name} {plot.r_squared:.3f}" for name, plot in plots if plot and plot.r_squared is not None
    ]:
        yield Text(f"QQ plots' R-squared: {', '.join(scores)}")


def report(result: TailResult, top: int) -> Iterator[RenderableType]:
    yield from _fit(
        result, "Block maxima" if result.threshold is None else f"Losses{above(result.threshold)}"
    )
    for group in result.by_group[:top]:
        own = above(group.threshold) if group.threshold != result.threshold else ""
        yield from _fit(group, f"\n{label(group.key)}{own}")
    if len(result.by_group) > top:
        yield Text(f"\nThe first {top} of {len(result.by_group)} groups")
    yield from about_chains(result.convergence)
    yield from footer(result.warnings, result.run)
