"""The report on the best sizes: the frontier, each group's new size, and today's book beside the optimum."""

from tailcast.reports.charts import Axis, Chart, Line, Mark
from tailcast.reports.columns import (
    UNITS,
    amounts,
    error,
    error_remark,
    key_column,
    largest,
    or_infinite,
    pluck,
    values_of,
)
from tailcast.reports.comparison import compared_contributions, compared_measures, warned
from tailcast.reports.formats import COMPACT, fixed, percent
from tailcast.reports.measures import exceedance_chart
from tailcast.reports.parts import Bar, Column, Figure, Group, Parts, Table, Text
from tailcast_schemas.decisions.optimize import OptimizeResult

_FIGURES = (
    ("Expected return", "expected_return", COMPACT),
    ("Return on risk", "return_on_risk", percent(1)),
    ("Net exposure", "exposure", COMPACT),
)


def parts(result: OptimizeResult) -> Parts:
    sides, today, best = {"Today": result.before, "Optimum": result.after}, result.current, result.optimum
    yield from warned(sides)
    remark = f"{error_remark(best)}; today {COMPACT(or_infinite(today.risk))}"
    yield Figure(f"Optimal {result.measure}", or_infinite(best.risk), remark, is_detail=True)
    for name, field, format in _FIGURES:
        if (value := getattr(best, field)) is not None:
            yield Figure(name, value, f"today {format(getattr(today, field))}", format, is_detail=True)
    yield Figure("Turnover", best.turnover, "bought and sold", is_detail=True)
    yield Group([_frontier(result) if result.frontier else None, exceedance_chart(sides)])
    yield _sizes(result)
    if result.binding:
        limits = (each.removeprefix("#/").replace("~1", "/").replace("~0", "~") for each in result.binding)
        yield Text(f"Limits that bind: {', '.join(limits)}", style="notice")
    yield _holdings(result)
    yield compared_measures(sides, is_detail=True)
    yield from compared_contributions(sides)


def _frontier(result: OptimizeResult) -> Chart:
    def line(name: str, field: str, colour: int) -> Line:
        points = [point for point in result.frontier if getattr(point, field) is not None]
        return Line(name, pluck(points, field), pluck(points, "expected_return"), colour, has_points=True)

    lines = [line("As fitted", "fitted_risk", 1), line("On fresh scenarios", "risk", 0)]
    books = {"Today": result.current, "Optimum": result.optimum}
    marks = [
        Mark(name, each.risk, each.expected_return) for name, each in books.items() if each.risk is not None
    ]
    return Chart(
        "Efficient frontier", Axis(result.measure), Axis("Expected return"), lines, marks=marks, height=296
    )


def _sizes(result: OptimizeResult) -> Table:
    sizes = result.optimum.sizes
    old, new = (side.groups[result.by].exposures for side in (result.before, result.after))
    columns = [
        key_column(result.by, result.keys),
        Column("Size", sizes, fixed(6), is_main=True),
        amounts("Exposure today", old),
        amounts("New exposure", new),
        amounts("Expected return", result.optimum_expected_returns, "At the new size"),
    ]
    if found := result.after.measures[0].contributions.get(result.by):
        risks = amounts("Contribution", found.values, f"To {result.measure}, at the new size")
        columns += [risks, error(found.std_errors, risks.format)]
    bars = [Bar("Sell or buy", [size - 1 for size in sizes])]
    keep = largest([after - before for before, after in zip(old, new, strict=True)], "most changed")
    return Table("Optimal sizes", columns, "As multiples of today's", bars=bars, keep=keep)


def _holdings(result: OptimizeResult) -> Table:
    books = [result.current, result.optimum, *result.frontier]
    names = ["Today", "Optimum", *(f"Frontier {place + 1}" for place in range(len(result.frontier)))]
    risk = amounts(result.measure, values_of(books, "risk"), "On fresh scenarios", is_main=True)
    fitted = "On the scenarios that the sizes were fitted to, which flatter"
    gap = "No sizes do better on the fitted scenarios by more than this"
    columns = [
        Column("Book", names),
        amounts("Expected return", pluck(books, "expected_return")),
        risk,
        error(pluck(books, "std_error"), risk.format),
        amounts("As fitted", pluck(books, "fitted_risk"), fitted),
        Column("Return on risk", pluck(books, "return_on_risk"), percent(2)),
        amounts("Exposure", pluck(books, "exposure")),
        amounts("Turnover", pluck(books, "turnover")),
        Column("Gap", pluck(books, "gap"), percent(2), gap, is_detail=True),
    ]
    return Table("Risk and return", columns, UNITS, keep="all")
