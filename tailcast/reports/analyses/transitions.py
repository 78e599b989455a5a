"""The report on rating transitions: the matrix overall or in a regime, defaults, and each period's moves."""

from collections.abc import Sequence
from dataclasses import replace

from tailcast.reports.charts import Axis, Chart, Colour, Line
from tailcast.reports.columns import error, interval, pluck
from tailcast.reports.formats import COUNT, PROBABILITY, Format, counted
from tailcast.reports.parts import Bar, Choice, Column, Figure, Group, Matrix, Parts, Ratios, Table, Text
from tailcast_schemas.from_data.transitions import (
    CohortPeriods,
    RegimeDistance,
    TransitionRow,
    TransitionsResult,
)

_POINTS = Format("amount", 2, scale=100)
_PERCENT = replace(_POINTS, suffix="%")


def parts(result: TransitionsResult) -> Parts:
    periods, regimes = result.periods, result.regimes
    months = counted(round(12 * result.model.transition_period_years), "month")
    span = f"{periods.starts[0]} to {periods.ends[-1]}"
    basis = f"obligors times periods, read as {result.recorded_as}"
    yield Figure(f"Periods of {months}", len(periods.ends), span, COUNT)
    yield Figure("Observations", sum(periods.observations), basis, COUNT)
    yield Figure("Defaults", sum(periods.defaults), format=COUNT)
    yield Figure("Withdrawn", sum(periods.withdrawn), "left out", COUNT)
    more = ", with a matrix for each regime" if regimes else ""
    files = [("model", result.model.model_dump_json())]
    yield Text(f"A risk request takes the result's model as it is{more}.", style="notice", files=files)

    def case(index: int) -> Parts:
        rows = regimes[index - 1].rows if index else result.rows
        yield _matrix(result.ratings, rows)
        yield replace(_defaults(rows), remark=names[index], is_detail=index > 0)

    names = ["All periods", *(f"{each.name}: {counted(each.period_count, 'period')}" for each in regimes)]
    yield from [Choice("Regime", names, case)] if regimes else case(0)
    yield Group([_periods(periods) if len(periods.ends) > 1 else None, _distances(result.distances)])


def _matrix(ratings: Sequence[str], rows: Sequence[TransitionRow]) -> Matrix:
    def layer(title: str, field: str, format: Format) -> list[Column]:
        lists = pluck(rows, field)
        values = [each or [None] * len(ratings) for each in lists]
        return [Column(title, values, format)] if any(lists) else []

    layers = layer("Probability in %", "probabilities", _POINTS)
    layers += layer("Std error in points", "std_errors", _POINTS) + layer("Count", "counts", COUNT)
    readout = layer("Probability", "probabilities", _PERCENT)
    readout += layer("Count", "counts", COUNT) + layer("95% interval", "intervals", _PERCENT)
    names, remark = pluck(rows, "rating"), "From the row's rating to the column's"
    # The colours follow the root, or the diagonal would have them all.
    return Matrix(
        "Transitions", "From", names, ratings, layers, remark, link="to", readout=readout, power=0.5
    )


def _defaults(rows: Sequence[TransitionRow]) -> Table:
    counts, values, sizes, intervals = (
        [each[-1] if each else None for each in pluck(rows, field)]
        for field in ("counts", "probabilities", "std_errors", "intervals")
    )
    columns = [
        Column("From", pluck(rows, "rating")),
        Column("Observations", pluck(rows, "observations"), COUNT),
        Column("Withdrawn", pluck(rows, "withdrawn"), COUNT),
        Column("Defaults", counts, COUNT),
        Column("PD", values, _PERCENT),
        error(sizes, _PERCENT),
        interval(intervals, _PERCENT),
    ]
    note = "Errors are clustered by period, since obligors move together." if any(intervals) else ""
    return Table("Defaults", columns, note=note, bars=[Bar("", values, intervals)], keep="all")


def _periods(periods: CohortPeriods) -> Chart:
    def line(name: str, moves: list[int], colour: Colour) -> Line:
        return Line(
            name, periods.ends, Ratios(moves, periods.observations), colour, has_points=len(moves) <= 60
        )

    lines = [
        line("Upgrades", periods.upgrades, 2),
        line("Downgrades", periods.downgrades, 1),
        line("Defaults", periods.defaults, "mark"),
    ]
    return Chart(
        "Moves in each period", Axis("End of period", "date"), Axis("Share of obligors", PROBABILITY), lines
    )


def _distances(distances: list[RegimeDistance]) -> Table:
    columns = [
        Column("Regimes", [f"{each.first} less {each.second}" for each in distances]),
        Column("Cells", pluck(distances, "cells"), COUNT, "The moves that either regime has seen"),
        Column("Mean", pluck(distances, "mean_absolute"), _POINTS),
        Column("Median", pluck(distances, "median_absolute"), _POINTS),
        Column("Mean upgrade", pluck(distances, "mean_upgrade"), _POINTS.signed),
        Column("Median upgrade", pluck(distances, "median_upgrade"), _POINTS.signed),
    ]
    note = "In percentage points: absolute over all cells, and signed over upgrades."
    return Table("Differences between regimes", columns, note=note)
