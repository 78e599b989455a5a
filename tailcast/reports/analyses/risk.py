"""The report on a portfolio's risk."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from tailcast.reports.columns import MOST_FIGURES, UNTAGGED, amounts, errors, measure_figure, pluck
from tailcast.reports.contributions import contributions
from tailcast.reports.formats import PROBABILITY, amount_format, counted, words
from tailcast.reports.measures import exceedance_chart, measures_table
from tailcast.reports.parts import Column, Figure, Group, Matrix, Parts, Ratios, Table, Text
from tailcast_schemas.results import Exceedance, Hessian, RiskResult, TrancheResult

if TYPE_CHECKING:
    from tailcast_schemas.from_data.measure import MeasureResult

_HESSIAN_KEYS = 6


def parts(result: RiskResult) -> Parts:
    remark = ""
    if result.groups:
        fewest = min(result.groups.values(), key=lambda groups: len(groups.keys))
        exposure = math.fsum(fewest.exposures)
        positions = result.groups.get("position")
        yield Figure("Net exposure", exposure, counted(len(positions.keys), "position") if positions else "")
        remark = f"{PROBABILITY(result.expected_loss / exposure)} of exposure" if exposure > 0 else ""
    yield Figure("Expected loss", result.expected_loss, remark)
    yield from measured(result, _tranches(result.tranches), _thresholds(result.exceedances))
    if not result.groups:
        yield Text(
            "None were asked for. Choose a grouping, or set allocate_by.", "Contributions", is_detail=True
        )
    yield from (_hessian(each.name, each.hessian) for each in result.measures if each.hessian)


def measured(result: "RiskResult | MeasureResult", *tables: Table) -> Parts:
    """Yields the measures with any further tables, the curve and the contributions."""
    yield from (measure_figure(each.name, each) for each in result.measures[:MOST_FIGURES])
    stack = Group([measures_table(result.measures), *tables], "stack")
    yield Group([stack, exceedance_chart({"Loss": result})], "wide_left")
    yield from contributions(result.measures, result.groups)


def _tranches(tranches: list[TrancheResult]) -> Table:
    edge = amount_format(pluck(tranches, "detachment"))
    losses = amounts("Expected loss", pluck(tranches, "expected_loss"), is_main=True)
    widths = [each.detachment - each.attachment for each in tranches]
    columns = [
        Column("Attachment", pluck(tranches, "attachment"), edge),
        Column("Detachment", pluck(tranches, "detachment"), edge),
        losses,
        *errors(tranches, losses.format),
        Column("Of its width", Ratios(losses.values, widths), PROBABILITY),
    ]
    return Table("Tranches", columns, keep="all")


def _thresholds(exceedances: list[Exceedance]) -> Table:
    chances = Column(
        "Probability of more", pluck(exceedances, "probability"), replace(PROBABILITY, digits=4), is_main=True
    )
    columns = [
        amounts("Loss", pluck(exceedances, "loss")),
        chances,
        *errors(exceedances, replace(PROBABILITY, digits=2)),
    ]
    return Table("Thresholds", columns, keep="all")


def _hessian(name: str, hessian: Hessian) -> Matrix:
    keys = [UNTAGGED if key is None else key for key in hessian.keys]
    layer = Column(
        "Second derivative", hessian.values, amount_format(each for row in hessian.values for each in row)
    )
    return Matrix(
        f"Hessian of {name} by {hessian.by}", words(hessian.by), keys, keys, [layer], most=_HESSIAN_KEYS
    )
