"""The report on indices of acceptability, and on the curves of risk that they are read from."""

from dataclasses import replace

from tailcast.reports.charts import Axis, Chart, Line, Mark
from tailcast.reports.columns import errors, estimate_figure, estimates, pluck
from tailcast.reports.formats import significant
from tailcast.reports.parts import Column, Figure, Group, Parts, Table
from tailcast_schemas.from_data.acceptability import AcceptabilityResult

_INDEX = replace(significant(4), infinite="unbounded")
_MEANING = (
    "An index is the most stress that the P&L bears before its risk is positive. Higher is better, and 0 "
    "means no expected gain. Compare books under one index, not one index with another."
)
_CURVES = (
    "Each index is where its curve crosses 0. A curve that crosses is drawn to at most twice its index. An "
    "infinite risk is not drawn."
)


def parts(result: AcceptabilityResult) -> Parts:
    mean, indices = result.expected_return, result.indices
    yield Figure("Expected return", "no finite mean" if mean is None else mean, "the mean P&L")
    yield from (estimate_figure(each.name, each, _INDEX) for each in indices)
    values, intervals = estimates("Value", indices, _INDEX, is_main=True)
    columns = [Column("Index", pluck(indices, "name")), values, *errors(indices, significant(2)), intervals]
    chart = Chart(
        "Risk under stress",
        Axis("Stress", _INDEX),
        Axis("Risk, as a loss", covers=[0]),
        [Line(each.name, each.curve.stresses, each.curve.risks) for each in indices],
        marks=[Mark(each.name, each.value, 0, colour) for colour, each in enumerate(indices) if each.value],
        note=_CURVES,
        height=300,
    )
    yield Group([Table("Indices", columns, note=_MEANING, keep="all"), chart])
