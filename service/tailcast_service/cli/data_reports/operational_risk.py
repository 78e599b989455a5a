"""Operational risk capital as tables for a terminal."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from tailcast_schemas.from_data.operational_risk import OperationalRiskResult
from tailcast_service.cli.data_reports.tail import Row, about_chains, above, estimates_table
from tailcast_service.cli.tables import footer, table_of
from tailcast_service.text import amount_format


def _groups(result: OperationalRiskResult, top: int) -> Iterator[RenderableType]:
    groups = result.by_group[:top]
    amounts: dict[str, list[float | None]] = {}
    if result.threshold is None:
        amounts["Threshold"] = [group.threshold for group in groups]
    amounts["Provision"] = [group.provision.value for group in groups]
    for place, measure in enumerate(result.measures):
        amounts[measure.name] = [group.measures[place].value for group in groups]
    show = amount_format(value for column in amounts.values() for value in column)
    columns: dict[str, Sequence[str]] = {
        "A year": [f"{group.annual_rate.value:,.4g}" for group in groups],
        "Shape": [f"{group.shape.value:.2f}" for group in groups],
        **{title: list(map(show, column)) for title, column in amounts.items()},
    }
    yield Text(
        f"\nEach group alone{f' (first {top} of {len(result.by_group)})' * (len(result.by_group) > top)}",
        style="bold",
    )
    yield table_of(columns, "Group", [group.key or "" for group in groups])
    sums = (f"{each.name} {show(each.sum_of_groups)}" for each in result.measures)
    yield Text(f"Added up: {', '.join(sums)}")


def report(result: OperationalRiskResult, top: int) -> Iterator[RenderableType]:
    horizon = f"{result.horizon_years:g} year{'s' * (result.horizon_years != 1)}"
    yield Text(f"The firm's total of losses{above(result.threshold)} in {horizon}", style="bold")
    rows: list[Row] = [("Losses a year", result.annual_rate)]
    if len(result.by_group) == 1:
        rows += [("Shape", result.by_group[0].shape), ("Scale", result.by_group[0].scale)]
    rows += [("Expected loss", result.expected_loss), ("Excess provision", result.provision)]
    yield estimates_table("Figure", [*rows, *((each.name, each) for each in result.measures)])
    if below := result.expected_loss_below_threshold:
        yield Text(f"Not included: smaller losses, which average {amount_format([below])(below)} in all")
    if len(result.by_group) > 1:
        yield from _groups(result, top)
    yield from about_chains(result.convergence)
    yield from footer(result.warnings, result.run)
