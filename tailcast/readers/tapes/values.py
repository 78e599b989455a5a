"""The values in a tape's columns, checked one column at a time."""

from collections.abc import Iterator

import numpy as np

from tailcast.numerics.arrays import Floats
from tailcast.readers.tables import Column, Numbers, Table
from tailcast.readers.tables.cells import Mask
from tailcast.readers.tables.headers import Heading
from tailcast.readers.tables.labels import matches
from tailcast.readers.tables.numbers import forgotten_units
from tailcast.readers.tables.unit_notes import UnitNotes
from tailcast.readers.tapes.fields import Field
from tailcast_schemas.files import FileFault

_FEW = 3  # so many cells above 100% are slips, whatever the rest of the column holds
_GAP = 3  # a ratio between neighbouring values that parts slips from the rest of their column
_SELDOM_UNDER_ONE_PERCENT = ("lgd", "recovery", "loading", "asset_correlation")


def in_field_terms(field: Field, values: Floats) -> tuple[str, Floats]:
    """Returns the path that the values go to, and the values in its terms."""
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
    as_percent = f"give {_mapping(column, field, '%')}"
    if field.high == 1:
        is_percentage = is_high & is_bare & (values <= 100)
        is_high &= ~is_percentage
        count = int(is_percentage.sum())
        if _is_in_percent(field, values[is_percentage], values[is_bare & (values > 0) & (values <= 1)]):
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


def _mapping(column: Column, field: Field, unit: str) -> str:
    """Returns the option that states the column's unit."""
    heading = Heading.of(column.header)
    return f'--map {field.path}="{heading.name if heading.states_scale else column.label} ({unit})"'


def _is_in_percent(field: Field, high: Floats, low: Floats) -> bool:
    """Returns whether the values above 1 show the column's unit, rather than being slips among fractions."""
    if high.size <= _FEW:
        return False
    if high.size > low.size:
        return True
    # PDs in percent are mostly below 1, but then they run on past it without a gap.
    return field.name not in _SELDOM_UNDER_ONE_PERCENT and bool(high.min() < _GAP * low.max())


def are_fractions_under_a_note(table: Table, column: Column, field: Field, numbers: Numbers) -> bool:
    """Returns whether a title speaks of percent but the column plainly has fractions, such as 0.45."""
    is_noted = not Heading.of(column.header).states_scale and UnitNotes.of(table).exponents.get(column)
    return bool(is_noted) and _look_like_fractions(column, field, numbers.values[numbers.is_scaled])


def _look_like_fractions(column: Column, field: Field, scaled: Floats) -> bool:
    if field.name not in _SELDOM_UNDER_ONE_PERCENT or not 0 < np.nanmax(scaled, initial=0) <= 0.01:
        return False
    return not matches(column, "%|bp").any()


def _unit_faults(
    table: Table, column: Column, field: Field, values: Floats, is_bare: Mask
) -> Iterator[FileFault]:
    scaled = values[~is_bare & ~np.isnan(values)]
    heading, noted = Heading.of(column.header), UnitNotes.of(table)
    if not scaled.size:
        is_open = field.name == "pd" and not heading.states_scale and column not in noted.exponents
        if is_open and noted.vague and not (values > 1).any() and not column.shown_as_percent().any():
            detail = (
                f"the file says {noted.vague!r}, but this column has no unit; state it with "
                f"{_mapping(column, field, '%')}, or with (bp) or (fraction) in place of (%)"
            )
            yield table.file.fault(detail, table.header_row, column.label)
        return
    exponent = heading.exponent if heading.states_scale else noted.exponents.get(column)
    if exponent and _look_like_fractions(column, field, scaled):
        detail = (
            "in the stated unit no value is above 1%, so these look like fractions; give "
            f"{_mapping(column, field, 'fraction')}, or write the unit in the cells"
        )
        yield table.file.fault(detail, table.header_row, column.label)
