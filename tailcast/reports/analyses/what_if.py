"""The report on a book before and after a trade, and on candidate trades in their ranking."""

from collections.abc import Sequence

from tailcast.reports.columns import (
    MOST_FIGURES,
    UNITS,
    amounts,
    bar_of,
    error,
    errors,
    measure_figure,
    per_measure,
    pluck,
)
from tailcast.reports.comparison import compared_contributions, compared_measures, warned
from tailcast.reports.formats import COMPACT, COUNT, amount_format, distinct, percent
from tailcast.reports.measures import exceedance_chart
from tailcast.reports.parts import Column, Figure, Parts, Table, Warned
from tailcast_schemas.decisions.what_if import RankedCandidate, TradeMeasure, WhatIfResult


def parts(result: WhatIfResult) -> Parts:
    sides = {"Before": result.before, "After": result.after}
    candidates, changes = result.candidates, result.change.measures
    # The trade is named, or a warning that it shares with a candidate would seem to be the candidate's alone.
    nested = {*result.before.warnings, *result.after.warnings}
    yield from warned(sides)
    yield Warned(
        "The trade", [each for each in result.warnings if each.code != "check_file" and each not in nested]
    )
    yield from (Warned(each.name, each.warnings) for each in candidates)

    is_traded = not candidates or result.change.expected_loss or any(pluck(changes, "value"))
    if is_traded:
        remark = "computed, not simulated"
        yield Figure(
            "Change in expected loss", result.change.expected_loss, remark, COMPACT.signed, is_detail=True
        )
        yield from (
            measure_figure(f"Change in {each.name}", each, COMPACT.signed) for each in changes[:MOST_FIGURES]
        )
        yield compared_measures(sides, changes)
        if any(each.contribution is not None for each in changes):
            names = Column("Measure", distinct(pluck(changes, "name")))
            yield Table("The trade", [names, *_trade_columns(changes)], UNITS, keep="all")
    if candidates:
        yield per_measure(changes, lambda index: _ranking(candidates, index), summary="first")
    if not is_traded:
        yield compared_measures(sides, changes)
    yield exceedance_chart(sides)
    yield from compared_contributions(sides)


def _trade_columns(measures: Sequence[TradeMeasure]) -> list[Column]:
    contribution = amounts(
        "Contribution", pluck(measures, "contribution"), "The trade's Euler contribution, after it"
    )
    return [
        contribution,
        error(pluck(measures, "contribution_std_error"), contribution.format, "Its error"),
        amounts(
            "Capital",
            pluck(measures, "contribution_capital"),
            "The contribution less the trade's expected loss",
        ),
        Column("Return on capital", pluck(measures, "return_on_capital"), percent(2)),
        error(pluck(measures, "return_on_capital_std_error"), percent(2), "Its error"),
    ]


def _ranking(candidates: Sequence[RankedCandidate], index: int) -> Table:
    measures = [each.change.measures[index] for each in candidates]
    returns, values = pluck(candidates, "expected_return"), pluck(measures, "value")
    format = amount_format(values)
    columns = [
        Column("Rank", list(range(1, len(candidates) + 1)), COUNT, is_detail=True),
        Column("Trade", pluck(candidates, "name")),
        amounts("Expected return", returns),
        Column("Change", values, format.signed),
        *errors(measures, format),
        *_trade_columns(measures),
    ]
    name = candidates[0].change.measures[0].name
    order = f"change in {name}" if None in returns else f"return on {name} capital"
    return Table(
        "Candidates", columns, note=f"Best first, by {order}.", bars=[bar_of(measures, "Change in risk")]
    )
