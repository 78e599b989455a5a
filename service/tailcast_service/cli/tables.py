"""What the terminal's reports are made of."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from tailcast_schemas.results import ResultWarning, Run
from tailcast_service.text import printable

_KEY_WIDTH = 40
_TEXT_WIDTH = 100


def footer(warnings: Iterable[ResultWarning], run: Run) -> Iterator[Text]:
    for warning in dict.fromkeys(warnings):
        text = textwrap.fill(printable(f"Warning ({warning.code}): {warning.message}"), _TEXT_WIDTH)
        yield Text(f"\n{text}", style="yellow")
    yield Text(f"\n{_describe(run)}", style="dim")


def table_of(columns: dict[str, Sequence[str]], first: str, names: Sequence[str]) -> Table:
    """Without the columns that have nothing to show."""
    shown = {title: cells for title, cells in columns.items() if any(cell != "-" for cell in cells)}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(Text(label(first)))
    for title in shown:
        table.add_column(Text(title), justify="right")
    for row in zip(map(label, names), *shown.values(), strict=True):
        table.add_row(*map(Text, row))
    return table


def label(text: str) -> str:
    shown = printable(text)
    half = _KEY_WIDTH // 2 - 1
    return shown if len(shown) <= _KEY_WIDTH else f"{shown[:half]}..{shown[-half:]}"


def _describe(run: Run) -> str:
    unit = "draws" if run.method == "bayesian" else "scenarios"
    drawn = "" if run.scenarios is None else f", {run.scenarios:,} {unit}"
    drawn += "" if run.seed is None else f", seed {run.seed}"
    drawn += "" if run.nodes is None else f", {run.nodes:,} node{'s' * (run.nodes > 1)}"
    drawn += "" if run.loss_unit is None else f", loss unit {run.loss_unit:g}"
    return f"Backend {run.backend}, {run.method}{drawn}, {run.seconds:.2f} s"
