"""Indices of acceptability for a terminal."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from tailcast_schemas.from_data.acceptability import AcceptabilityResult
from tailcast_service.cli.tables import footer, table_of
from tailcast_service.text import amount_format


def report(result: AcceptabilityResult, top: int) -> Iterator[RenderableType]:
    mean, indices = result.expected_return, result.indices
    yield Text.assemble(("Expected return", "bold"), f"  {amount_format([mean])(mean)}\n")

    def show(value: float | None) -> str:
        return "unbounded" if value is None else f"{value:.5g}"

    def show_error(error: float | None) -> str:
        return "-" if error is None else f"{error:.2g}"

    columns: dict[str, Sequence[str]] = {
        "Value": [show(each.value) for each in indices],
        "Std error": [show_error(each.std_error) for each in indices],
        "Integration error": [show_error(each.integration_error) for each in indices],
        "95% interval": [" to ".join(map(show, each.interval)) if each.interval else "-" for each in indices],
    }
    yield table_of(columns, "Index", [each.name for each in indices])
    yield from footer(result.warnings, result.run)
