"""A report's tables as plain columns of data, for a workbook or a data frame."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from tailcast.reports.formats import distinct
from tailcast.reports.parts import Choice, Figure, Matrix, Part, Table, Text, ungrouped

Columns = dict[str, Sequence[Any]]


def data_tables(
    parts: Iterable[Part | None], chosen: dict[str, str] | None = None
) -> Iterator[tuple[str, Columns]]:
    """Yields each table's title and columns.

    A table within a choice comes once for each alternative, led by a column that names the alternative.
    """
    chosen = chosen or {}
    for part in ungrouped(parts):
        if isinstance(part, Choice):
            for index, label in enumerate(part.labels):
                yield from data_tables(part.build(index), chosen | {part.heading: label})
        elif isinstance(part, Table | Matrix):
            columns = list(_of_table(part, chosen) if isinstance(part, Table) else _of_matrix(part))
            if columns:
                columns[:0] = [(name, [label] * len(columns[0][1])) for name, label in chosen.items()]
                names, values = zip(*columns, strict=True)
                yield part.title, dict(zip(distinct(names), values, strict=True))


def figures_and_notes(parts: Iterable[Part | None]) -> Iterator[dict[str, object]]:
    """Yields a row for each headline figure, sentence and table's note."""
    for part in ungrouped(parts):
        if isinstance(part, Figure) and isinstance(part.value, str):
            yield {
                "name": part.name,
                "value": None,
                "note": "; ".join(filter(None, [part.value, part.remark])),
            }
        elif isinstance(part, Figure):
            yield {"name": part.name, "value": float(part.value), "note": part.remark}
        elif isinstance(part, Text) and not part.is_detail:
            yield {"name": part.title, "value": None, "note": part.text}
        elif isinstance(part, Table) and part.note and part.filled:
            yield {"name": part.title, "value": None, "note": part.note}


def _of_table(table: Table, chosen: dict[str, str]) -> Iterator[tuple[str, Sequence[Any]]]:
    qualified, measure = "", chosen.get("Measure", "").partition(" #")[0]
    for place, column in enumerate(table.filled):
        if place == 0 and "Grouping" in chosen:
            name = "Key"
        elif column.is_error:
            name = f"{qualified} {column.title.lower().replace('its ', 'std ')}"
        else:  # A column that is titled after the chosen measure needs one name under every measure.
            name = qualified = "Value" if column.title == measure else column.title
        yield from _split(name, column.values)


def _of_matrix(matrix: Matrix) -> Iterator[tuple[str, Sequence[Any]]]:
    """Gives each cell a row."""
    yield matrix.corner, [row for row in matrix.rows for _ in matrix.columns]
    yield matrix.link.title(), [*matrix.columns] * len(matrix.rows)
    for layer in matrix.readout or matrix.layers:
        yield from _split(layer.title, [value for row in layer.values for value in row])


def _split(name: str, values: Sequence[Any]) -> Iterator[tuple[str, Sequence[Any]]]:
    """Gives each end of an interval a column."""
    if isinstance(next((each for each in values if each is not None), None), tuple):
        for side, end in enumerate(["low", "high"]):
            yield f"{name} {end}", [each[side] if each else None for each in values]
    else:
        yield name, values
