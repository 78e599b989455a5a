"""Positions as columns: the one form in which the library holds them once they are validated."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import chain, repeat
from typing import Any, TypeAlias, TypeVar, cast, get_args, overload

import numpy as np
from pydantic import BaseModel

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Array, Floats, Ints
from tailcast.portfolio.mappings import Mappings, array_of
from tailcast_schemas.base import ValidatedList, kinds_of
from tailcast_schemas.model import Model
from tailcast_schemas.positions import BasePosition, Position
from tailcast_schemas.positions.marginals import EmpiricalMarginal
from tailcast_schemas.risk import RiskRequest

Kind_co = TypeVar("Kind_co", bound=BasePosition, covariant=True)
Column: TypeAlias = Array | Mappings

KINDS = kinds_of(get_args(Position)[0])
DEFAULT_KIND = "loan"
_NESTED = ("coefficients", "gains", "gammas", "marginal", "moves")
_CONTAINERS = (list, dict, BaseModel)
_CHUNK = 1000
_OBJECT_BYTES = 64  # A short string takes about this much.


class PositionTable(ValidatedList[Kind_co]):
    """A request's positions as columns.

    It holds one for each field that any position states, and never changes. A column is an array of floats,
    an array of objects such as texts, or `Mappings`. NaN, None or an empty row means that the field is not
    stated. Indexing builds a position's model, which suits a message or a rare kind of position; work on a
    whole book reads the columns.
    """

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self.columns = dict(columns)
        self.ids: Array = columns["id"]

    @classmethod
    def of(cls, positions: Sequence[BaseModel]) -> "PositionTable[Any]":
        """Returns a table as it is, and makes one of any other sequence of validated positions."""
        if isinstance(positions, PositionTable):
            return positions
        return cls.of_chunks(positions[start : start + _CHUNK] for start in range(0, len(positions), _CHUNK))

    @classmethod
    def of_chunks(cls, chunks: Iterable[Sequence[BaseModel]]) -> "PositionTable[Any]":
        """Lets go of each chunk's models before it takes the next."""
        return cls.joined([cls(_columns_of(chunk)) for chunk in chunks if len(chunk)])

    @classmethod
    def joined(cls, parts: Sequence["PositionTable[Any]"]) -> "PositionTable[Any]":
        parts = [part for part in parts if len(part)]
        if len(parts) <= 1:
            return parts[0] if parts else cls({"id": np.zeros(0, object)})
        examples = {field: column for part in parts for field, column in part.columns.items()}
        columns = {}
        for field, example in examples.items():
            checkpoint()
            pieces: list[Any] = [
                part.columns[field] if field in part.columns else _blank(example, len(part)) for part in parts
            ]
            columns[field] = (Mappings.joined if isinstance(example, Mappings) else np.concatenate)(pieces)
        return cls(columns)

    def take(self, rows: Ints) -> "PositionTable[Kind_co]":
        checkpoint()
        return PositionTable({field: column[rows] for field, column in self.columns.items()})

    def with_columns(self, **changed: Column | None) -> "PositionTable[Kind_co]":
        """Returns a table with these columns in place of its own. None removes one."""
        return PositionTable(
            {name: each for name, each in (self.columns | changed).items() if each is not None}
        )

    def numbers(self, field: str) -> Floats:
        """Returns a copy of the column. Where it is not stated, that has the kind's default, or else NaN."""
        checkpoint()
        values: Floats = np.array(self.columns.get(field, np.full(len(self), np.nan)))
        for kind, rows in self.rows_by_kind.items():
            if (default := _numeric_defaults(kind).get(field)) is not None:
                values[rows[np.isnan(values[rows])]] = default
        return values

    def objects(self, field: str) -> list[Any]:
        """Returns each position's text, list or marginal, or None."""
        return self.columns[field].tolist() if field in self.columns else [None] * len(self)

    def mappings(self, field: str) -> Mappings:
        return self.columns[field] if field in self.columns else Mappings.empty(len(self))

    def labels(self, name: str) -> list[Any]:
        """Returns each position's id, its obligor, or its tag of this name."""
        checkpoint()
        labels = self.ids
        if name == "obligor" and name in self.columns:
            labels = self._or_else(name, self.ids)
        elif name not in ("position", "obligor"):
            labels = self.mappings("tags").column(name)
        return list(labels.tolist())

    def states(self, field: str) -> Array:
        """Returns whether each position states the field."""
        return is_stated(self.columns[field]) if field in self.columns else np.zeros(len(self), bool)

    def is_of(self, kinds: Any) -> Array:
        """Returns whether each position is an instance of this class, or of this union of classes."""
        is_of = np.zeros(len(self), bool)
        for kind, rows in self.rows_by_kind.items():
            is_of[rows] = issubclass(kind, kinds)
        return is_of

    @cached_property
    def rows_by_kind(self) -> dict[type[BaseModel], Ints]:
        """The kinds come in the order of their first positions."""
        if "kind" not in self.columns:
            return {KINDS[DEFAULT_KIND]: np.arange(len(self))} if len(self) else {}
        names = self._or_else("kind", DEFAULT_KIND)
        return {KINDS[name]: np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())}

    @cached_property
    def nbytes(self) -> int:
        """An estimate of the memory that the table holds."""
        arrays = [each.values if isinstance(each, Mappings) else each for each in self.columns.values()]
        objects = sum(np.count_nonzero(is_stated(each)) for each in arrays if each.dtype == object)
        lists = (each for field in ("coefficients", "moves", "gains") for each in self.objects(field) if each)
        moves = (each.moves for each in self.objects("marginal") if type(each) is EmpiricalMarginal)
        listed = sum(map(len, chain(lists, moves)))
        return int(sum(each.nbytes for each in self.columns.values()) + _OBJECT_BYTES * objects + 32 * listed)

    def documents(self, start: int = 0, stop: int | None = None) -> list[dict[str, Any]]:
        documents = self._stated(start, stop)
        for document in documents if "marginal" in self.columns else ():
            if isinstance(marginal := document.get("marginal"), BaseModel):
                document["marginal"] = marginal.model_dump(exclude_unset=True)
        return documents

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, index: int) -> Kind_co: ...

    @overload
    def __getitem__(self, index: slice) -> "PositionTable[Kind_co]": ...

    def __getitem__(self, index: int | slice) -> "Kind_co | PositionTable[Kind_co]":
        if isinstance(index, slice):
            return self.take(np.arange(*index.indices(len(self))))
        row = range(len(self))[index]
        return _model_of(self._stated(row, row + 1)[0])  # type: ignore[no-any-return]

    def __iter__(self) -> Iterator[Kind_co]:
        for start in range(0, len(self), _CHUNK):
            checkpoint()
            yield from map(_model_of, self._stated(start, start + _CHUNK))

    def __eq__(self, other: object) -> bool:
        """Compares the columns as stated.

        Tables that hold the same positions may differ, if only one of them states a default.
        """
        if not isinstance(other, PositionTable):
            return list(self) == other if isinstance(other, list) else NotImplemented
        return self is other or (
            self.columns.keys() == other.columns.keys()
            and all(_are_equal(column, other.columns[field]) for field, column in self.columns.items())
        )

    def __deepcopy__(self, memo: object) -> "PositionTable[Kind_co]":
        return self

    def __repr__(self) -> str:
        return f"<{len(self):,} positions with {', '.join(self.columns)}>"

    def _or_else(self, field: str, default: Array) -> Array:
        column: Array = self.columns[field]
        return np.where(is_stated(column), column, default)

    def _stated(self, start: int, stop: int | None) -> list[dict[str, Any]]:
        part = self[start:stop]
        values = zip(*(column.tolist() for column in part.columns.values()), strict=True)
        rows: list[dict[str, Any]] = list(map(dict, map(zip, repeat(tuple(part.columns)), values)))
        for field, column in part.columns.items():
            for row in np.flatnonzero(~is_stated(column)).tolist():
                del rows[row][field]
        return rows


def tabulated(request: RiskRequest) -> RiskRequest:
    """Returns the request with a table for its positions. One that a caller built holds their models."""
    return request.model_copy(update={"positions": PositionTable.of(request.positions)})


def request_of(model: Model, positions: PositionTable[Any]) -> RiskRequest:
    """Returns a request that has only these, and the defaults."""
    return RiskRequest.model_construct(model=model, positions=cast(list[Any], positions))


def _columns_of(positions: Sequence[BaseModel]) -> dict[str, Column]:
    checkpoint()
    rows, columns = list(map(vars, positions)), dict[str, Column]()
    kinds = dict.fromkeys(type(position) for position in positions)
    for field in dict.fromkeys(chain.from_iterable(kind.model_fields for kind in kinds)):
        values = [row.get(field) for row in rows]
        if values.count(DEFAULT_KIND if field == "kind" else None) == len(values):
            continue
        example = next(value for value in values if value is not None)
        if field in _NESTED:
            values = list(map(detached, values))
        is_numeric = isinstance(example, float | int)
        columns[field] = Mappings.of(values) if isinstance(example, dict) else array_of(values, is_numeric)
    return columns


def detached(value: Any) -> Any:
    """Returns a copy that shares no list or dict: a model is frozen, but its caller can still edit those."""
    if isinstance(value, dict):
        return {name: detached(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(detached, value) if value and isinstance(value[0], _CONTAINERS) else value)
    if isinstance(value, BaseModel) and any(isinstance(each, _CONTAINERS) for each in vars(value).values()):
        value = value.model_copy()
        vars(value).update(detached(vars(value)))
    return value


def _model_of(stated: dict[str, Any]) -> Any:
    """Builds a position's model from its stated fields.

    The values are not validated again: a stress or a new size may take them past a request's bounds.
    """
    kind = KINDS[stated.get("kind", DEFAULT_KIND)]
    for name, field in kind.model_fields.items():
        if name not in stated:
            if field.is_required():  # Only an empty mapping can be both required and absent.
                stated[name] = {}
        elif field.annotation is int:
            stated[name] = int(stated[name])
        elif name in _NESTED:
            stated[name] = detached(stated[name])
    return kind.model_construct(**stated)


@cache
def _numeric_defaults(kind: type[BaseModel]) -> dict[str, float]:
    defaults = {name: field.default for name, field in kind.model_fields.items()}
    return {name: value for name, value in defaults.items() if isinstance(value, float | int)}


def _blank(example: Column, count: int) -> Column:
    if isinstance(example, Mappings):
        return Mappings.empty(count)
    return np.full(count, None if example.dtype == object else np.nan)


def is_stated(column: Column) -> Array:
    """Returns whether each row of the column has a value."""
    if isinstance(column, Mappings):
        return column.sizes > 0
    return column.astype(bool) if column.dtype == object else ~np.isnan(column)


def _are_equal(first: Column, second: Column) -> bool:
    if isinstance(first, Mappings) or isinstance(second, Mappings):
        return bool(first == second)
    return np.array_equal(first, second, equal_nan=first.dtype != object)
