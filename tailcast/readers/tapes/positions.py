"""Makes a position table of a sheet's columns, without an object for each row."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Literal, get_origin

import numpy as np
from pydantic import TypeAdapter, ValidationError

from tailcast.interruption import checked, checkpoint
from tailcast.numerics.arrays import Array
from tailcast.portfolio.mappings import Mappings, array_of
from tailcast.portfolio.table import KINDS, Column, PositionTable, is_stated
from tailcast.readers.tables.labels import respelt
from tailcast.readers.tapes.reader import TapeReader
from tailcast_schemas.model.ratings import is_withdrawn
from tailcast_schemas.positions import Position
from tailcast_schemas.positions.marginals import Marginal

Positions = PositionTable[Any] | list[dict[str, Any]]

_POSITIONS, _MARGINAL = TypeAdapter(list[Position]), TypeAdapter[Any](Marginal)
_KEYWORD_FIELDS = {
    name
    for kind in KINDS.values()
    for name, field in kind.model_fields.items()
    if get_origin(field.annotation) is Literal
}
_MOST_KEYWORDS = 100  # No field knows as many, so one of them would be invalid.


def positions_of(
    reader: TapeReader,
    loadings: Mappings | None,
    factors: Sequence[str],
    ratings: Sequence[str],
    id_prefix: str = "#",
) -> Positions:
    """Returns the positions as a table or, if one is invalid, as documents for the request's check to refuse.

    Names that differ only in case from the model's `factors` and `ratings` take the model's spelling.
    """
    texts = {path: labels for path, labels in reader.texts.items() if path != "sector"}
    if "rating" in texts:
        texts["rating"] = texts["rating"].renamed(respelt(texts["rating"].names, ratings))
    columns: dict[str, Column] = {}
    if "id" not in texts:
        reader.notes.append(f"There is no column id, so the positions are numbered from {id_prefix}1.")
        columns["id"] = array_of([f"{id_prefix}{row + 1}" for row in range(reader.count)], is_numeric=False)
    paths = {path: labels.objects() for path, labels in texts.items()}
    paths |= {path: values for path, values in reader.numbers.items() if path != "loading"}
    nested: dict[str, dict[str, Array]] = {}
    for path, values in paths.items():
        name, _, member = path.partition(".")
        if name == "values" and is_withdrawn(member) and respelt([member], ratings)[0] not in ratings:
            reader.warnings.append(
                f"The values for {member!r} are not used, since that is no rating of the model."
            )
        elif member:
            known = {"values": ratings, "marginal": ()}.get(name, factors)
            nested.setdefault(name, {})[respelt([member], known)[0]] = values
        else:
            columns[name] = values
    if loadings is not None:
        columns["loadings"] = loadings
    if reader.tags:
        nested["tags"] = {name: labels.objects() for name, labels in reader.tags.items()}
    table = PositionTable[Any](columns | {name: _mappings(members) for name, members in nested.items()})
    try:
        return _validated(table)
    except ValidationError:
        return table.documents()


def _mappings(members: Mapping[str, Array]) -> Mappings:
    columns = [(np.where(is_stated(each), key, -1), each) for key, each in enumerate(members.values())]
    return Mappings.of_columns(list(members), columns)


def _validated(table: PositionTable[Any]) -> PositionTable[Any]:
    """Validates the table by its extreme rows.

    The schema bounds each field on its own, so all rows are valid if each kind's extreme ones are.
    """
    if "marginal" in table.columns:
        stated = checked(table.mappings("marginal").tolist())
        marginals = [each and _MARGINAL.validate_python(each) for each in stated]
        table = table.with_columns(marginal=array_of(marginals, is_numeric=False))
    for rows in table.rows_by_kind.values():
        alike = table if len(rows) == len(table) else table.take(rows)
        extremes = {int(row) for field, column in alike.columns.items() for row in _extremes(field, column)}
        _POSITIONS.validate_python(alike.take(np.array(sorted(extremes))).documents())
    return table


def _extremes(field: str, column: Column) -> Iterator[Any]:
    """Yields rows of which one is invalid in this column, if any row is."""
    checkpoint()
    is_given = is_stated(column)
    yield is_given.argmin()
    if not is_given.any() or field == "marginal":
        return
    if isinstance(column, Mappings):
        lengths = np.array(list(map(len, column.names)), float)[column.keys]
        yield from column.row_of_entries()[[*_extremes(field, lengths), *_extremes(field, column.values)]]
    elif column.dtype != object:
        is_fractional = np.isfinite(column) & (column != np.rint(column))
        yield from (np.nanargmin(column), np.nanargmax(column), is_fractional.argmax())
    else:
        rows, texts = np.flatnonzero(is_given), column[is_given].tolist()
        yield rows[np.fromiter(map(len, texts), np.int64, len(texts)).argmax()]
        if field in _KEYWORD_FIELDS:
            yield from (rows[texts.index(text)] for text in islice(dict.fromkeys(texts), _MOST_KEYWORDS))
