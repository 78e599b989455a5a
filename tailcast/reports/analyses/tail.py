"""The report on a law fitted to the largest losses: its measures, its parameters, its groups and its fit."""

from collections.abc import Sequence

from tailcast.reports.columns import (
    MOST_FIGURES,
    amounts,
    bar_of,
    estimate_figure,
    estimates,
    leading_measure,
    per_measure,
    pluck,
    values_of,
)
from tailcast.reports.fits import convergence, estimate_rows, thresholds
from tailcast.reports.formats import COUNT, DECIMALS, PROBABILITY, amount, significant
from tailcast.reports.measures import measures_table
from tailcast.reports.parts import Choice, Column, Figure, Group, Parts, Table, Text
from tailcast.reports.tail_plots import tail_plots
from tailcast_schemas.from_data.tail import TailFit, TailResult


def parts(result: TailResult) -> Parts:
    measures, fits = result.measures, [result, *result.by_group]
    names = ["All together", *pluck(result.by_group, "key")]
    among = f"of {result.observations:,}"
    if result.observed_years:
        among += f", in {significant(3)(result.observed_years)} years"
    if result.threshold is None:
        yield Figure("Blocks", result.blocks or 0, f"made {among}", COUNT)
    else:
        yield Figure(f"Losses above {amount(result.threshold)}", result.exceedance_count or 0, among, COUNT)
    yield estimate_figure("Shape", result.shape, DECIMALS)
    yield from (estimate_figure(each.name, each) for each in measures[:MOST_FIGURES])
    yield Group(
        [Group([measures_table(measures), convergence(result)], "stack"), _parameters(result)], "wide_left"
    )

    def plots(index: int) -> Parts:
        yield Text("How well it fits", style="heading", is_detail=True)
        yield Group(list(tail_plots(fits[index])), "grid")

    if result.by_group:
        yield per_measure(measures, lambda index: _groups(fits, names, index), leading_measure(measures))
        yield Choice("Group", names, plots, summary="none")
    else:
        yield from plots(0)


def _parameters(fit: TailFit) -> Table:
    year = fit.annual_maximum
    rows = [
        ("Shape", fit.shape, DECIMALS),
        ("Scale", fit.scale, None),
        ("Location", fit.location, None),
        ("Chance of exceeding", fit.exceedance_probability, PROBABILITY),
        ("Exceedances a year", fit.annual_rate, None),
        ("Year's largest: location", year.location if year else None, None),
        ("Year's largest: scale", year.scale if year else None, None),
    ]
    plots = {"times": fit.diagnostics.z, "sizes": fit.diagnostics.w}
    scores = [
        f"{name} {DECIMALS(plot.r_squared)}"
        for name, plot in plots.items()
        if plot and plot.r_squared is not None
    ]
    note = f"QQ plots' R-squared: {', '.join(scores)}." if scores else ""
    remark = "A positive shape is a power tail; from 1 there is no mean"
    return Table("Parameters", estimate_rows("Parameter", rows), remark, note=note, keep="all")


def _groups(fits: Sequence[TailFit], names: list[str], index: int) -> Table:
    measures = [fit.measures[index] for fit in fits]
    columns = [
        Column("Group", names),
        thresholds(fits),
        Column("Exceedances", pluck(fits, "exceedance_count"), COUNT),
        Column("Blocks", pluck(fits, "blocks"), COUNT),
        *estimates("Shape", pluck(fits, "shape"), DECIMALS),
        amounts("Scale", values_of(pluck(fits, "scale"))),
        *estimates(measures[0].name, measures),
    ]
    return Table("Groups", columns, bars=[bar_of(measures)])
