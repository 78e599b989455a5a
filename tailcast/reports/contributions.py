"""Who is responsible for a measure: by tag beside the share of exposure, and position by position."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from tailcast.reports.columns import amounts, error, key_column, largest, leading_measure, per_measure
from tailcast.reports.formats import PROBABILITY, amount_format, percent
from tailcast.reports.parts import Bar, Choice, Column, Part, Parts, Ratios, Table, Text
from tailcast_schemas.results import MeasureEstimate

LARGE_ROWS = 1000


def not_allocated(title: str) -> Text:
    return Text("This measure is not allocated.", title, is_detail=True)


def per_grouping(
    sizes: Mapping[str, int], measures: Sequence[object], build: Callable[[str, int], Part], **options: Any
) -> Choice:
    """Offers a table for each grouping and measure. `sizes` has each grouping's number of rows."""
    # Tags come first, since they have few groups.
    groupings = sorted(sizes, key=lambda by: (by == "position", by == "obligor"))

    def of_grouping(place: int) -> Parts:
        by, first = groupings[place], leading_measure(measures)
        is_large = sizes[by] > LARGE_ROWS
        yield per_measure(
            measures, lambda index: build(by, index), first, "Contributions: measure", is_large=is_large
        )

    return Choice("Contributions: grouping", [f"by {by}" for by in groupings], of_grouping, **options)


def contributions(measures: Sequence[MeasureEstimate], groups: Mapping[str, Any]) -> Parts:
    def table(by: str, index: int) -> Part:
        return _table(measures[index], by, groups[by])

    sizes = {by: len(each.keys) for by, each in groups.items()}
    positions = sizes.pop("position", None)
    if sizes:
        yield per_grouping(sizes, measures, table)
    if positions:
        first, is_large = leading_measure(measures), positions > LARGE_ROWS
        yield per_measure(
            measures, lambda index: table("position", index), first, "Positions: measure", is_large=is_large
        )


def _table(measure: MeasureEstimate, by: str, groups: Any) -> Part:
    is_by_position = by == "position"
    title = "Positions" if is_by_position else "Contributions"
    if (found := measure.contributions.get(by)) is None:
        return not_allocated(title)
    values, exposures = found.values, getattr(groups, "exposures", ())
    format = amount_format(values)
    share = percent(4 if len(values) > 1000 else 2 if len(values) > 30 else 1)
    risks = Ratios(values, measure.value or 0)
    sizes = Ratios(exposures, max(math.fsum(exposures), 0))
    capitals = found.capitals if is_by_position else None
    alone = amounts("Stand-alone", found.standalone_values, "The measure of this group alone")
    columns = [
        key_column(by, groups.keys),
        amounts("Exposure", exposures),
        amounts("Expected loss", groups.expected_losses, is_detail=True),
        Column("Contribution", values, format, is_main=True),
        error(found.std_errors, format),
        amounts("Capital", capitals, "The contribution less the expected loss", is_detail=True),
        Column("Systematic", found.systematic_values or (), format, "The part that the factors explain"),
        alone,
        error(found.standalone_std_errors, alone.format, "Its error"),
        Column("Share of risk", risks, share),
        Column("Share of exposure", sizes, share, "Of the net total", is_detail=True),
    ]
    bars = [Bar("Share of risk", risks)] if exposures else [Bar("", risks)]
    if exposures and is_by_position:
        rates = Ratios(values, exposures)
        columns.append(Column("Risk per exposure", rates, PROBABILITY, "Of a long position", is_detail=True))
        bars = []
    elif exposures:
        bars.append(Bar("Share of exposure", sizes, colour="plain"))
    note = ""
    if measure.bandwidth is not None:
        bandwidth = amount_format([measure.value, measure.bandwidth])(measure.bandwidth)
        note = f"Averaged over a bandwidth of {bandwidth}."
    caption, keep = f"{measure.name} by {by}", largest(values)
    return Table(
        title, columns, note=note, bars=bars, keep=keep, style="sortable", caption=caption, grouping=by
    )
