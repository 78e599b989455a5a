"""A risk result as tables for a terminal."""

import heapq
from collections.abc import Callable, Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from tailcast_schemas.results import Exceedance, Groups, Hessian, MeasureEstimate, RiskResult, TrancheResult
from tailcast_service.cli.tables import footer, label, table_of
from tailcast_service.text import amount_format

_HESSIAN_KEYS = 6


def report(result: RiskResult, top: int) -> Iterator[RenderableType]:
    expected = amount_format([result.expected_loss])(result.expected_loss)
    yield Text.assemble(("Expected loss", "bold"), f"  {expected}\n")
    yield _measures(result.measures)
    if result.tranches:
        yield from ("", _tranches(result.tranches))
    if result.exceedances:
        yield from ("", _exceedances(result.exceedances))
    for by, groups in result.groups.items():
        for measure in result.measures:
            if by in measure.contributions:
                yield from _contributors(measure, by, groups, top)
    for measure in result.measures:
        if measure.hessian:
            yield from _hessian(measure.name, measure.hessian)
    yield from footer(result.warnings, result.run)


def _errors(
    rows: Sequence[MeasureEstimate | TrancheResult | Exceedance], show: Callable[[float | None], str]
) -> dict[str, Sequence[str]]:
    return {
        "Std error": [show(each.std_error) for each in rows],
        "Integration error": [show(each.integration_error) for each in rows],
        "Lattice error": [show(each.lattice_error) for each in rows],
    }


def _tranches(tranches: list[TrancheResult]) -> Table:
    show = amount_format(each.expected_loss for each in tranches)
    show_bound = amount_format(each.detachment for each in tranches)
    names = [f"{show_bound(each.attachment)} to {show_bound(each.detachment)}" for each in tranches]
    losses = [show(each.expected_loss) for each in tranches]
    return table_of({"Expected loss": losses, **_errors(tranches, show)}, "Tranche", names)


def _exceedances(exceedances: list[Exceedance]) -> Table:
    def show(probability: float | None) -> str:
        return "-" if probability is None else f"{probability:.4g}"

    losses = [each.loss for each in exceedances]
    columns = {"Probability": [show(each.probability) for each in exceedances], **_errors(exceedances, show)}
    return table_of(columns, "Loss above", list(map(amount_format(losses), losses)))


def _measures(measures: list[MeasureEstimate]) -> Table:
    show = amount_format(value for each in measures for value in (each.value, each.capital, each.systematic))
    columns: dict[str, Sequence[str]] = {
        "Value": ["infinite" if each.value is None else show(each.value) for each in measures],
        **_errors(measures, show),
        "95% interval": [" to ".join(map(show, each.interval or [None])) for each in measures],
        "Capital": [show(each.capital) for each in measures],
        "Systematic": [show(each.systematic) for each in measures],
    }
    return table_of(columns, "Measure", [measure.name for measure in measures])


def _hessian(name: str, hessian: Hessian) -> Iterator[RenderableType]:
    keys = ["(untagged)" if key is None else key for key in hessian.keys[:_HESSIAN_KEYS]]
    rows = [row[: len(keys)] for row in hessian.values[: len(keys)]]
    show = amount_format(value for row in rows for value in row)
    note = f" (first {len(keys)} of {len(hessian.keys):,})" * (len(keys) < len(hessian.keys))
    yield Text.assemble((f"\nHessian of {name} by {label(hessian.by)}", "bold"), note)
    columns: dict[str, Sequence[str]] = {
        str(place): [show(value) for value in row] for place, row in enumerate(rows, 1)
    }
    yield table_of(columns, hessian.by, [f"{place} {key}" for place, key in enumerate(keys, 1)])


def _contributors(measure: MeasureEstimate, by: str, groups: Groups, top: int) -> Iterator[RenderableType]:
    found = measure.contributions[by]
    values, count = found.values, len(found.keys)
    rows = heapq.nlargest(top, range(count), key=lambda row: abs(values[row]))
    amounts = values, found.systematic_values, found.standalone_values
    show = amount_format(column[row] for column in amounts if column for row in rows)
    show_exposure = amount_format(groups.exposures[row] for row in rows)

    def cells(column: Sequence[float | None] | None) -> list[str]:
        return [show(None if column is None else column[row]) for row in rows]

    columns: dict[str, Sequence[str]] = {
        "Exposure": [show_exposure(groups.exposures[row]) for row in rows],
        "Contribution": cells(values),
        "Std error": cells(found.std_errors),
        "Share": [f"{values[row] / measure.value:.1%}" if measure.value else "-" for row in rows],
        "Systematic": cells(found.systematic_values),
        "Stand-alone": cells(found.standalone_values),
        "Its error": cells(found.standalone_std_errors),
    }
    notes = [f"largest {len(rows)} of {count:,}"] * (len(rows) < count)
    if measure.bandwidth is not None:
        notes.append(f"bandwidth {amount_format([measure.value, measure.bandwidth])(measure.bandwidth)}")
    yield Text.assemble((f"\n{measure.name} by {label(by)}", "bold"), f" ({', '.join(notes)})" * bool(notes))
    yield table_of(columns, by, ["(untagged)" if (key := found.keys[row]) is None else key for row in rows])
