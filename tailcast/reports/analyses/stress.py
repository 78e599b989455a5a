"""The report on a book under stress: scenarios, ladders, the SPAN margin and the moves behind the tail."""

from dataclasses import replace

from tailcast.reports.charts import Axis, Chart, Line
from tailcast.reports.columns import (
    amounts,
    bar_of,
    error,
    errors,
    largest,
    leading_measure,
    measure_figure,
    per_measure,
    pluck,
    values_of,
)
from tailcast.reports.comparison import compared_contributions, compared_measures
from tailcast.reports.formats import COUNT, DECIMALS, amount, amount_format, percent, significant
from tailcast.reports.measures import exceedance_chart
from tailcast.reports.parts import Bar, Choice, Column, Figure, Group, Parts, Table, Text, Warned
from tailcast_schemas.decisions.stress import (
    LadderResult,
    ReverseResult,
    ScenarioResult,
    SpanResult,
    StressResult,
)
from tailcast_schemas.results import RiskResult

_MOVE = DECIMALS.signed
_SHIFT = significant(4).signed
_STANDARD_UNITS = "In the factors' standard units"
_FEW_SCENARIOS = 10


def parts(result: StressResult) -> Parts:
    base, scenarios, worst = result.unstressed, result.scenarios, result.worst
    yield Warned("Unstressed", base.warnings)
    yield from (Warned(each.name, each.stressed.warnings) for each in scenarios)

    leading = leading_measure(base.measures)
    measure = base.measures[leading]
    yield Figure("Unstressed expected loss", base.expected_loss, "computed, not simulated", is_detail=True)
    yield measure_figure(f"Unstressed {measure.name}", measure)
    if worst:
        yield Figure("Worst weighted expected loss", worst.loss, worst.name)
    if result.span:
        yield Figure("SPAN margin", result.span.margin, "the worst of 16 weighted losses")
    yield per_measure(base.measures, lambda index: _scenarios(base, scenarios, index), leading)
    if result.ladders:
        yield from _ladders(result.ladders)
    if result.span:
        yield _span(result.span)
    if result.reverse:
        yield _reverse(result.reverse)
    if names := pluck(scenarios, "name"):
        yield Choice(
            "Scenario",
            names,
            lambda index: _detail(base, scenarios[index]),
            names.index(worst.name) if worst else 0,
            summary="none",
            is_large=len(names) > _FEW_SCENARIOS,
        )


def _scenarios(base: RiskResult, scenarios: list[ScenarioResult], index: int) -> Table:
    runs = [base, *(each.stressed for each in scenarios)]
    measures = [run.measures[index] for run in runs]
    changes = [None, *(each.change.measures[index] for each in scenarios)]
    expected, weights = pluck(runs, "expected_loss"), pluck(scenarios, "weight")
    naive = [None, *pluck(scenarios, "naive_loss")]
    name, format = measures[0].name, amount_format(pluck(measures, "value"))
    columns = [
        Column("Scenario", ["Unstressed", *pluck(scenarios, "name")]),
        Column("Weight", [None, *weights], percent(0)) if set(weights) != {1} else None,
        amounts("Expected loss", expected, is_main=True),
        amounts("Naive loss", naive, "The expected loss with every other factor at 0"),
        Column(name, values_of(measures), format),
        *errors(measures, format),
        Column("Change", pluck(changes, "value"), format.signed),
        *errors(changes, format, hint="Of the change"),
        Column("Warnings", [None, *(len(run.warnings) or None for run in runs[1:])], COUNT, is_detail=True),
    ]
    bars = [Bar("Expected loss", expected, colour=1), replace(bar_of(measures, name), colour=0)]
    return Table("Scenarios", columns, bars=bars, keep="all")


def _detail(base: RiskResult, scenario: ScenarioResult) -> Parts:
    sides = {"Unstressed": base, "Stressed": scenario.stressed}
    yield Text("One scenario in detail", style="heading")
    if share := scenario.correlation_shrinkage:
        yield Text(f"{percent(1)(share)} of the base's correlations were mixed in to make the matrix valid.")
    yield compared_measures(sides, scenario.change.measures)
    yield exceedance_chart(sides)
    yield from compared_contributions(sides)
    if scenario.factor_means:
        means = list(scenario.factor_means.values())
        columns = [Column("Factor", list(scenario.factor_means)), Column("Mean", means, _MOVE)]
        yield Table("Mean factor moves", columns, _STANDARD_UNITS, bars=[Bar("", means)])


def _ladders(ladders: list[LadderResult]) -> Parts:
    losses = [loss for each in ladders for loss in (*each.expected_losses, *each.naive_losses)]

    def chart(title: str, remark: str, field: str) -> Chart:
        lines = [Line(each.factor, each.moves, getattr(each, field), has_points=True) for each in ladders]
        return Chart(title, x, y, lines, remark)

    x, y = Axis("Move, in standard units", _SHIFT), Axis("Expected loss", covers=losses)
    follow, stay = "The other factors follow", "The other factors stay at 0"
    yield Group([chart("Ladders", follow, "expected_losses"), chart("Naive ladders", stay, "naive_losses")])
    format = amount_format(losses)
    columns = [
        Column(_SHIFT(move), [each.expected_losses[place] for each in ladders], format)
        for place, move in enumerate(ladders[0].moves)
    ]
    keep = largest(ladders, "worst", lambda ladder: max(ladder.expected_losses))
    yield Table(
        "Expected loss by move", [Column("Factor", pluck(ladders, "factor")), *columns], follow, keep=keep
    )


def _span(span: SpanResult) -> Table:
    weighted = [loss * weight for loss, weight in zip(span.losses, span.weights, strict=True)]
    columns = [
        Column("Price move", span.price_moves, _SHIFT),
        Column("Volatility shift", span.volatility_shifts, _SHIFT),
        amounts("Loss", span.losses),
        Column("Weight", span.weights, percent(0)),
        amounts("Weighted loss", weighted, is_main=True),
    ]
    return Table("SPAN scenarios", columns, bars=[Bar("", weighted)], keep="all")


def _reverse(reverse: ReverseResult) -> Group:
    factors = Column("Factor", reverse.factors)

    def behind_tail(index: int) -> Parts:
        values, sizes = reverse.tail_moves[index].values, reverse.tail_moves[index].std_errors
        intervals = [
            (value - 1.96 * size, value + 1.96 * size) for value, size in zip(values, sizes, strict=True)
        ]
        columns = [factors, Column("Mean move", values, _MOVE), error(sizes, significant(2))]
        bars = [Bar("", values, intervals)]
        yield Table("Moves behind the tail", columns, _STANDARD_UNITS, bars=bars, keep=largest(values))

    names = pluck(reverse.tail_moves, "measure")
    behind = Choice("Measure behind the tail", names, behind_tail) if names else None
    if not (found := [each for each in reverse.likely_moves if each.values]):
        return Group([behind])
    moves = [Column(f"To lose {amount(each.loss)}", each.values or (), _MOVE) for each in found]
    keep = largest([sum(map(abs, row)) for row in zip(*pluck(found, "values"), strict=True)])
    note = f"Their sizes, in standard deviations: {', '.join(map(DECIMALS, pluck(found, 'distance')))}."
    return Group(
        [behind, Table("Most likely moves", [factors, *moves], _STANDARD_UNITS, note=note, keep=keep)]
    )
