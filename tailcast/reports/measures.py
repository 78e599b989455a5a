"""The table of measures and the exceedance curve, which every report on a distribution of losses has."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tailcast.reports.charts import Axis, Chart, Line, Mark
from tailcast.reports.columns import CAPITAL, UNITS, bar_of, estimates_with_errors, pluck
from tailcast.reports.formats import COMPACT, PROBABILITY, Format, amount_format, distinct
from tailcast.reports.parts import Column, Table, Text

_MOST_MARKS = 8
_WIDEST_LINEAR = 30  # A tail that reaches this many times the last mark gets a log scale of losses too.
_NEARLY_CERTAIN = 0.99  # Rarer gains are left off, or one windfall would squeeze the tail into a corner.
_PREDICTIVE = (
    "The same quantile of the law averaged over the posterior, so with the uncertainty of its parameters"
)


def measures_table(
    measures: Sequence[object], more: Callable[[Format], Column | None] = lambda _: None
) -> Table:
    format = amount_format(
        each for field in ("value", "capital", "systematic") for each in pluck(measures, field)
    )
    columns = [
        Column("Measure", distinct(pluck(measures, "name"))),
        *estimates_with_errors(measures, format),
        Column("Capital", pluck(measures, "capital"), format, CAPITAL),
        Column("Systematic", pluck(measures, "systematic"), format, "The part that the factors explain"),
        Column("Predictive", pluck(measures, "predictive_quantile"), format, _PREDICTIVE),
        more(format),
    ]
    return Table("Measures", columns, UNITS, bars=[bar_of(measures)], keep="all", style="bars_under_names")


def exceedance_axis(floor: float, top: float = 1) -> Axis:
    return Axis("Probability of more", replace(PROBABILITY, floor=floor), is_log=True, range=(floor, top))


def lifted(chances: Sequence[float | None], floor: float) -> list[float]:
    """Zero has no place on a log scale, so a curve that reaches it leaves by the bottom of the chart."""
    return [max(chance or 0, floor / 10) for chance in chances]


def exceedance_chart(results: Mapping[str, Any], note: str = "") -> Chart | Text:
    """Plots the probability of a greater loss for each named result, with VaR and ES marked."""
    results = {name: result for name, result in results.items() if result.distribution.losses}
    if not results:
        return Text("This method gives no distribution.", "Loss exceedance", is_detail=True)
    # The curve ends two decades past the highest level. Beyond that, a few scenarios would set the scale.
    level = max(0.999, *(each.level or 0 for result in results.values() for each in result.measures))
    floor = 10.0 ** (math.floor(math.log10(max(1 - level, 1e-16)) + 1e-6) - 2)
    marks = _marks(results)
    lines, ends = [], [mark.x for mark in marks]
    for name, result in results.items():
        losses, chances = result.distribution.losses, result.distribution.exceedance
        stop = next((place + 1 for place, chance in enumerate(chances) if chance < floor), len(losses))
        start = next((place for place in range(stop) if chances[place] <= _NEARLY_CERTAIN), 0)
        lines.append(Line(name, losses[:stop], lifted(chances[:stop], floor), is_stepped=True))
        ends += [losses[start], losses[stop - 1]]
    low, high = min(0, *ends), max(ends)
    is_log = bool(marks) and marks[0].x > 0 and high > _WIDEST_LINEAR * marks[-1].x
    reach = (marks[0].x / 30, high) if is_log else (low, high + (0.02 * max(high - low, abs(high)) or 1))
    return Chart(
        "Loss exceedance",
        Axis("Loss", is_log=is_log, range=reach),
        exceedance_axis(floor),
        lines,
        "Log scales" if is_log else "Log scale",
        marks=marks,
        note=note,
        label=f"Probability of a greater loss, from {COMPACT(low)} to {COMPACT(high)}",
        height=236,
    )


def _marks(results: Mapping[str, Any]) -> list[Mark]:
    """Marks every VaR and ES of one result, but only those at the highest level if there are several."""
    marks = []
    for colour, (name, result) in enumerate(results.items()):
        marked = [each for each in result.measures if each.kind in ("var", "es") and each.value is not None]
        for each in marked:
            mark = Mark(each.name, each.value, is_dashed=each.kind == "es")
            if len(results) == 1:
                marks.append(mark)
            elif each.level == max(pluck(marked, "level")):
                marks.append(replace(mark, name=f"{name}: {each.name}", colour=colour))
    return sorted(marks[:_MOST_MARKS], key=lambda mark: mark.x)
