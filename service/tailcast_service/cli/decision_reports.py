"""The decisions' results as tables for a terminal."""

import heapq
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from tailcast_schemas.decisions import DiversificationResult, OptimizeResult, StressResult, WhatIfResult
from tailcast_schemas.decisions.diversification import DiversificationProperty
from tailcast_schemas.decisions.optimize import Holding
from tailcast_schemas.decisions.stress import LadderResult, ReverseResult, SpanResult
from tailcast_schemas.decisions.what_if import TradeMeasure
from tailcast_schemas.results import RiskResult
from tailcast_service.cli.tables import footer, label, table_of
from tailcast_service.text import amount_format, printable

Numbers = Sequence[float | None]
Parts = Iterator[RenderableType]


def _amounts(columns: Mapping[str, Numbers]) -> dict[str, Sequence[str]]:
    """Columns that share their decimals."""
    show = amount_format(value for column in columns.values() for value in column)
    return {title: list(map(show, column)) for title, column in columns.items()}


def _percents(values: Numbers) -> list[str]:
    return ["-" if value is None else f"{value:.2%}" for value in values]


def _section(title: str, first: str, names: Sequence[str], columns: dict[str, Sequence[str]]) -> Parts:
    yield Text(f"\n{title}", style="bold")
    yield table_of(columns, first, names)


def _shown(count: int, of: int, which: str) -> str:
    return f" ({which} {count} of {of:,})" * (count < of)


def _values(result: RiskResult) -> list[float | None]:
    return [result.expected_loss, *(measure.value for measure in result.measures)]


def _trade_columns(measures: Sequence[TradeMeasure], returns: Numbers) -> dict[str, Sequence[str]]:
    amounts = {
        "Change": [each.value for each in measures],
        "Std error": [each.std_error for each in measures],
        "Integration error": [each.integration_error for each in measures],
        "Lattice error": [each.lattice_error or None for each in measures],
        "Contribution": [each.contribution for each in measures],
        "Its error": [each.contribution_std_error for each in measures],
        "Its capital": [each.contribution_capital for each in measures],
    }
    rates = _percents([each.return_on_capital for each in measures])
    return _amounts(amounts) | _amounts({"Expected return": returns}) | {"Return on capital": rates}


def what_if(result: WhatIfResult, top: int) -> Parts:
    nothing = dict.fromkeys(("level", "std_error", "interval", "capital"))
    expected = TradeMeasure(name="Expected loss", kind="mean", value=result.change.expected_loss, **nothing)
    rows = [expected, *result.change.measures]
    sides = _amounts({"Before": _values(result.before), "After": _values(result.after)})
    yield table_of(sides | _trade_columns(rows, [None] * len(rows)), "Measure", [row.name for row in rows])
    if best := result.candidates[:top]:
        has_returns = all(each.expected_return is not None for each in result.candidates)
        order = f"return on {rows[1].name} capital" if has_returns else f"change in {rows[1].name}"
        yield from _section(
            f"Candidates by {order}{_shown(len(best), len(result.candidates), 'best')}",
            "Trade",
            [each.name for each in best],
            _trade_columns(
                [each.change.measures[0] for each in best], [each.expected_return for each in best]
            ),
        )
    own = [
        warning.model_copy(update={"message": f"{each.name}: {warning.message}"})
        for each in best
        for warning in each.warnings
    ]
    yield from footer([*result.warnings, *own], result.run)


def stress(result: StressResult, top: int) -> Parts:
    runs = [result.unstressed, *(each.stressed for each in result.scenarios)]
    names = ["Unstressed", *(each.name for each in result.scenarios)]
    expected: dict[str, Numbers] = {
        "Expected loss": [run.expected_loss for run in runs],
        "Naive loss": [None, *(each.naive_loss for each in result.scenarios)],
    }
    yield table_of(_amounts(expected), "Scenario", names)
    if result.worst:
        yield Text(
            f"Worst: {label(result.worst.name)}, {amount_format([result.worst.loss])(result.worst.loss)}"
        )
    for place, measure in enumerate(result.unstressed.measures):
        changes = [each.change.measures[place] for each in result.scenarios]
        columns = {
            "Value": [run.measures[place].value for run in runs],
            "Std error": [run.measures[place].std_error for run in runs],
            "Change": [None, *(each.value for each in changes)],
            "Its error": [None, *(each.std_error for each in changes)],
        }
        yield from _section(measure.name, "Scenario", names, _amounts(columns))
    if result.ladders:
        yield from _ladders(result.ladders, top)
    if result.span:
        yield from _span(result.span)
    if result.reverse:
        yield from _reverse(result.reverse, top)
    yield from footer(result.warnings, result.run)


def _ladders(ladders: list[LadderResult], top: int) -> Parts:
    worst = heapq.nlargest(top, ladders, key=lambda ladder: max(ladder.expected_losses))
    moves = enumerate(ladders[0].moves)
    columns = {f"{move:+g}": [each.expected_losses[place] for each in worst] for place, move in moves}
    title = f"Expected loss by move{_shown(len(worst), len(ladders), 'worst')}"
    yield from _section(title, "Factor", [each.factor for each in worst], _amounts(columns))


def _span(span: SpanResult) -> Parts:
    columns: dict[str, Sequence[str]] = {
        "Volatility": [f"{shift:+g}" for shift in span.volatility_shifts],
        "Weight": _percents(span.weights),
    }
    title = f"SPAN margin {amount_format([span.margin])(span.margin)}"
    names = [f"{move:+.4g}" for move in span.price_moves]
    yield from _section(title, "Price move", names, columns | _amounts({"Loss": span.losses}))


def _reverse(reverse: ReverseResult, top: int) -> Parts:
    found = {f"Behind {each.measure}": (each.values, each.std_errors) for each in reverse.tail_moves}
    for move in reverse.likely_moves:
        if move.values:
            found[f"To lose {amount_format([move.loss])(move.loss)}"] = move.values, []
    count = len(reverse.factors)
    rows = heapq.nlargest(
        top, range(count), key=lambda row: sum(abs(each[row]) for each, _ in found.values())
    )
    columns: dict[str, Sequence[str]] = {
        title: [f"{values[row]:+.3f}" + (f" +/- {errors[row]:.3f}" if errors else "") for row in rows]
        for title, (values, errors) in found.items()
    }
    title = f"Factor moves{_shown(len(rows), count, 'largest')}"
    yield from _section(title, "Factor", [reverse.factors[row] for row in rows], columns)


def _holdings(holdings: Sequence[Holding]) -> dict[str, Sequence[str]]:
    risks: dict[str, Numbers] = {
        "Fresh risk": [each.risk for each in holdings],
        "Std error": [each.std_error for each in holdings],
        "Fitted risk": [each.fitted_risk for each in holdings],
    }
    sizes = {
        "Exposure": [each.exposure for each in holdings],
        "Turnover": [each.turnover for each in holdings],
    }
    return (
        _amounts({"Return": [each.expected_return for each in holdings]})
        | _amounts(risks)
        | {"Return on risk": _percents([each.return_on_risk for each in holdings])}
        | _amounts(sizes)
    )


def optimize(result: OptimizeResult, top: int) -> Parts:
    yield table_of(_holdings([result.current, result.optimum]), result.measure, ["Today", "Optimum"])
    if result.binding:
        limits = (each.removeprefix("#/").replace("~1", "/").replace("~0", "~") for each in result.binding)
        yield Text(f"Binding: {printable(', '.join(limits))}")
    old, new = (side.groups[result.by].exposures for side in (result.before, result.after))
    rows = heapq.nlargest(top, range(len(old)), key=lambda row: abs(new[row] - old[row]))
    shares = result.after.measures[0].contributions.get(result.by)

    def column(values: Numbers | None) -> Numbers:
        return [None if values is None else values[row] for row in rows]

    columns: dict[str, Sequence[str]] = {"Size": [f"{result.optimum.sizes[row]:.6f}" for row in rows]}
    columns |= _amounts({"Exposure today": column(old), "New exposure": column(new)})
    columns |= _amounts({"Return": column(result.optimum_expected_returns)})
    if shares:
        columns |= _amounts({"Contribution": column(shares.values), "Std error": column(shares.std_errors)})
    names = ["(untagged)" if (key := result.keys[row]) is None else key for row in rows]
    yield from _section(f"Changes{_shown(len(rows), len(old), 'largest')}", result.by, names, columns)
    if result.frontier:
        points = [str(place + 1) for place in range(len(result.frontier))]
        yield from _section("Efficient frontier", "Point", points, _holdings(result.frontier))
    yield from footer(result.warnings, result.run)


def _verdict(found: DiversificationProperty | None) -> str:
    if found is None or found.holds:
        return "-" if found is None else "holds"
    return f"fails at {', '.join(map(str, found.fails_at[:3]))}{', ...' * (len(found.fails_at) > 3)}"


def diversification(result: DiversificationResult, top: int) -> Parts:
    curves, count = result.measures, len(result.replicas)
    verdicts: dict[str, Sequence[str]] = {
        "Positive marginal risk": [_verdict(each.positive_marginal_risk) for each in curves],
        "Monotone specific risk": [_verdict(each.monotone_specific_risk) for each in curves],
        "Gaussian diversification": [_verdict(each.gaussian_diversification) for each in curves],
    }
    yield table_of(verdicts, "Measure", [each.name for each in curves])
    rows = (
        np.unique(np.geomspace(1, count, top).round().astype(int) - 1).tolist()
        if top < count
        else range(count)
    )
    for curve in curves:
        ratios = curve.relative_to_gaussian
        columns = _amounts({"Capital": [curve.capitals[row] for row in rows]})
        columns |= _amounts({"Error": [curve.errors[row] or None for row in rows]})
        columns |= _amounts({"Per replica": [curve.capitals_per_replica[row] for row in rows]})
        columns["Over Gaussian VaR"] = [f"{ratios[row]:.3f}" if ratios else "-" for row in rows]
        yield from _section(
            f"{curve.name}, from the mean", "Replicas", [str(row + 1) for row in rows], columns
        )
    yield from footer(result.warnings, result.run)
