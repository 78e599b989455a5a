"""Two risk results side by side: before and after a decision, or two jobs in the dashboard."""

from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from tailcast.reports.columns import UNITS, amounts, bar_of, errors, key_column, pluck, values_of
from tailcast.reports.contributions import not_allocated, per_grouping
from tailcast.reports.formats import amount_format, distinct, percent
from tailcast.reports.measures import exceedance_chart
from tailcast.reports.parts import Bar, Column, Numbers, Part, Parts, Ratios, Table, Warned

Sides = Mapping[str, Any]  # Two results of `run` or of `measure`, by name.


def comparison(sides: Sides) -> Parts:
    yield from warned(sides)
    yield compared_measures(sides)
    yield exceedance_chart(sides)
    yield from compared_contributions(sides)


def warned(sides: Sides) -> Iterator[Warned]:
    return (Warned(name, result.warnings) for name, result in sides.items())


def _by_name(result: Any) -> dict[str, Any]:
    return dict(zip(distinct(pluck(result.measures, "name")), result.measures, strict=True))


def _differences(first: Numbers, second: Numbers) -> list[float | None]:
    return [None if old is None or new is None else new - old for old, new in zip(first, second, strict=True)]


def _relative(changes: Numbers, bases: Numbers) -> Column:
    return Column("Relative", Ratios(changes, [abs(base or 0) for base in bases]), percent(1).signed)


def compared_measures(sides: Sides, changes: Sequence[object] = (), *, is_detail: bool = False) -> Table:
    """`changes` has the measures of the difference, if their errors are known."""
    found = [
        {"Expected loss": SimpleNamespace(value=result.expected_loss)} | _by_name(result)
        for result in sides.values()
    ]
    names = list(found[0] | found[1])
    rows = {side: list(map(measures.get, names)) for side, measures in zip(sides, found, strict=True)}
    first, second = (pluck(records, "value") for records in rows.values())
    format, differences = amount_format([*first, *second]), _differences(first, second)
    columns = [Column("Measure", names)]
    for side, records in rows.items():
        columns += [Column(side, values_of(records), format), *errors(records, format, is_detail=True)]
    columns += [
        Column("Change", differences, format.signed, is_main=True),
        *errors([None, *changes], format, hint="Of the change, on common random numbers or nodes"),
        _relative(differences, first),
    ]
    bars = [bar_of(records, side) for side, records in rows.items()]
    return Table("Measures", columns, UNITS, bars=bars, keep="all", is_detail=is_detail)


def compared_contributions(sides: Sides) -> Parts:
    """Yields the contributions under each measure and grouping that both sides have."""
    first, second = sides.values()
    old, new = map(_by_name, sides.values())
    pairs = [(old[name], new[name]) for name in old if name in new]
    sizes = {by: len(groups.keys) for by, groups in first.groups.items() if by in second.groups}
    if pairs and sizes:
        measures = [measure for measure, _ in pairs]
        yield per_grouping(
            sizes, measures, lambda by, index: _contributions(sides, pairs[index], by), summary="none"
        )


def _contributions(sides: Sides, measures: Sequence[Any], by: str) -> Part:
    if any(by not in measure.contributions for measure in measures):
        return not_allocated("Contributions")
    groups = [result.groups[by] for result in sides.values()]
    keys, other_keys = groups[0].keys, groups[1].keys
    is_aligned = list(keys) == list(other_keys)
    if not is_aligned:
        keys = list(dict.fromkeys([*keys, *other_keys]))

    def aligned(values: Numbers, side: int) -> Numbers:
        """A group that one side lacks holds nothing there."""
        if is_aligned or not values:
            return values
        by_key = dict(zip(groups[side].keys, values, strict=True))
        return [by_key.get(key, 0.0) for key in keys]

    first, second = (aligned(measure.contributions[by].values, side) for side, measure in enumerate(measures))
    risks = dict(zip(sides, (first, second), strict=True))
    format, changes = amount_format([*first, *second]), _differences(first, second)
    columns = [
        key_column(by, keys),
        *(
            amounts(f"{name}: exposure", aligned(getattr(groups[side], "exposures", ()), side))
            for side, name in enumerate(sides)
        ),
        *(Column(f"{name}: risk", values, format, "Its contribution") for name, values in risks.items()),
        Column("Change", changes, format.signed, is_main=True),
        _relative(changes, first),
    ]
    return Table("Contributions", columns, bars=[Bar(*each) for each in risks.items()], style="sortable")
