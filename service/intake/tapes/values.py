"""The values in a tape's columns, checked one column at a time."""

import re
from collections.abc import Iterator

import numpy as np

from api_schemas.files import FileFault
from service.intake.tables import Column, Numbers, Table
from service.intake.tables.cells import Mask
from service.intake.tables.headers import Heading
from service.intake.tables.labels import matches
from service.intake.tables.numbers import forgotten_units
from service.intake.tapes.fields import Field
from tailcast.arrays import Floats

_FEW = 3  # more cells than this above 100% are a matter of the column's unit, not slips
_UNIT_IN_TITLE = re.compile(r"(?<!\d)(?<!\d )(%|\b(per ?cent|bps?\b|basis points))", re.IGNORECASE)
_SELDOM_UNDER_ONE_PERCENT = ("lgd", "recovery", "loading", "asset_correlation")


def in_field_terms(field: Field, values: Floats) -> tuple[str, Floats]:
    """The path that the values go to, and the values in its terms."""
    if field.name == "recovery":
        return "lgd", np.round(1 - values, 15)  # 0.45 for 0.55, without the subtraction's 0.44999999999999996
    if field.name == "asset_correlation":
        roots = np.sqrt(np.abs(values))
        short = np.round(roots, 8)
        return "loading", np.where(np.abs(short - roots) < 4e-16, short, roots)
    return field.path, values


def range_faults(
    table: Table, column: Column, field: Field, numbers: Numbers, used: Mask
) -> Iterator[FileFault]:
    values = np.where(used, numbers.values, np.nan)
    is_high, is_bare = values > field.high, ~numbers.is_scaled & ~np.isnan(values)
    as_percent = f"head the column {Heading.of(column.header).name + ' (%)'!r}"
    if field.high == 1:
        is_percentage = is_high & is_bare & (values <= 100)
        is_high &= ~is_percentage
        count = int(is_percentage.sum())
        if count > _FEW:
            yield next(
                table.faults(
                    is_percentage,
                    column,
                    lambda text: (
                        f"the column looks like percentages: {text} and {count - 1:,} more are above 1; "
                        f"{as_percent}, or write fractions such as 0.012"
                    ),
                )
            )
        else:
            yield from table.faults(
                is_percentage,
                column,
                lambda text: (
                    f"{field.name} must be at most 1, got {text}; if that is a percentage, add a % "
                    f"sign, or {as_percent} if all are"
                ),
            )
        yield from forgotten_units(table, column, np.where(values <= 1, values, np.nan), numbers.is_scaled)
        yield from _unit_faults(table, column, field, values, is_bare)
    yield from table.faults(
        is_high, column, lambda text: f"{field.name} must be at most {field.high:g}, got {text}; correct it"
    )
    yield from table.faults(
        values < field.low,
        column,
        lambda text: f"{field.name} must be at least {field.low:g}, got {text}; correct it",
    )


def _unit_faults(
    table: Table, column: Column, field: Field, values: Floats, is_bare: Mask
) -> Iterator[FileFault]:
    scaled = values[~is_bare & ~np.isnan(values)]
    if not scaled.size:
        is_open = field.name == "pd" and not Heading.of(column.header).unit and not (values > 1).any()
        if is_open and _UNIT_IN_TITLE.search(table.title) and not column.shown_as_percent().any():
            detail = (
                "the rows above the header speak of percent or basis points, but this column has no unit; "
                "head it 'pd (%)', 'pd (bp)' or 'pd (fraction)'"
            )
            yield table.file.fault(detail, table.header_row, column.label)
        return
    is_all_fractions = Heading.of(column.header).exponent and 0 < scaled.max() <= 0.01
    if is_all_fractions and field.name in _SELDOM_UNDER_ONE_PERCENT and not matches(column, "%|bp").any():
        detail = "by the header's unit no value is above 1%, so these look like fractions; take the unit out"
        yield table.file.fault(
            f"{detail} of the header, or write it in the cells", table.header_row, column.label
        )
