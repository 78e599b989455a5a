"""What the reports on fitted tails and on operational risk share."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from tailcast.reports.columns import amounts, estimates_with_errors, pluck
from tailcast.reports.formats import COUNT, DECIMALS, PROBABILITY, Format, amount_format
from tailcast.reports.parts import Column, Table
from tailcast_schemas.from_data.shared import Estimated

Row = tuple[str, Estimated | None, Format | None]


def estimate_rows(first: str, rows: Iterable[Row]) -> list[Column]:
    """Unless its format is stated, each row has its own decimals, since shapes stand beside amounts."""
    kept = [
        (name, each, format or amount_format([each.value, each.std_error]))
        for name, each, format in rows
        if each
    ]
    names, estimates, formats = zip(*kept, strict=True)
    return [Column(first, names), *estimates_with_errors(estimates, formats)]


def thresholds(fits: Sequence[object]) -> Column | None:
    """Lists the groups' thresholds, if they differ."""
    values = pluck(fits, "threshold")
    return amounts("Threshold", values) if len(set(values)) > 1 else None


def convergence(result: Any) -> Table | None:
    if (chains := result.convergence) is None:
        return None
    chance = result.infinite_mean_probability
    shown = replace(PROBABILITY, digits=2, floor=1 / chains.draws)
    columns = [
        Column("Chains", [chains.chains], COUNT),
        Column("Draws", [chains.draws], COUNT),
        Column("R-hat", [chains.r_hat], DECIMALS, "Near 1 when the chains agree", is_main=True),
        Column("Effective draws", [chains.effective_draws], COUNT, is_main=True),
        Column("Chance of no finite mean", [chance], shown, "That a shape is 1 or more"),
    ]
    return Table(
        "Convergence", columns, note="Values are posterior medians. A fit whose chains disagree is refused."
    )
