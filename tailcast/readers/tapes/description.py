"""What the user says of a tape's columns: the settings' `tape`, and the options `map` and `set`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

from pydantic import Field as Bounds
from pydantic import model_validator

from tailcast.analyses.shared.requests import validated
from tailcast.errors import InvalidRequest, faults_within
from tailcast.readers.submissions import Submission, parse_ratio
from tailcast.readers.tables.headers import Heading
from tailcast.readers.tapes import fields
from tailcast.readers.tapes.fields import Field
from tailcast_schemas.base import Name, Number, Schema, Text
from tailcast_schemas.explain import suggestion
from tailcast_schemas.faults import Fault

_MOST_FIELDS = 1000


class Lookup(Schema):
    """Gives a field by the key in one of the tape's columns. A value is text, so that it may be 1.2%."""

    column: Name
    table: Name | None = None
    values: dict[Name, Text] | None = Bounds(default=None, min_length=1, max_length=100_000)
    sheet: Name | None = None
    columns: tuple[Name, Name] | None = None  # of the keys and the values, in a table with more
    unit: Name | None = None  # of the values, if their header does not say

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.table is None) == (self.values is None):
            raise ValueError("give either table, the name of a file, or values, such as {EUR: 1, USD: 0.92}")
        if self.table is None and (self.sheet or self.columns):
            raise ValueError("sheet and columns go with table; leave them out")
        if self.unit and not Heading("", self.unit).states_scale:
            raise ValueError(f"the unit {self.unit[:40]!r} is not known; give percent, bp or fraction")
        return self


class _Exposure(Schema):
    drawn: Name
    undrawn: Name
    ccf: Name | None = None  # a column or a number, unless it is looked up


class _Tape(Schema):
    columns: dict[Name, Text | None] = Bounds(default={})
    constants: dict[Name, Name] = Bounds(default={})
    exposure: _Exposure | None = None
    factors: dict[Name, Annotated[Number, Bounds(ge=-1e6, le=1e6)]] = Bounds(default={}, max_length=20)
    lookups: dict[Name, Lookup] = Bounds(default={}, max_length=100)


@dataclass(frozen=True)
class Statement:
    """Says where one field comes from. With no header, constant or lookup, nothing gives it."""

    field: Field
    origin: str  # where the user said it, for messages
    header: str | None = None
    constant: str | None = None
    lookup: Lookup | None = None


@dataclass(frozen=True)
class Description:
    statements: list[Statement] = field(default_factory=list)
    factors: Mapping[str, float] = field(default_factory=dict)  # each column's weight

    @property
    def headers(self) -> list[str]:
        """The names of all the columns that it speaks of."""
        named = [each.lookup.column if each.lookup else each.header for each in self.statements]
        return [*filter(None, named), *self.factors]


def describe(settings: Any, submission: Submission) -> Description:
    """Joins what the settings and the options say of a tape.

    An option replaces what the settings say of the same field.
    """
    for name, entries in settings.items() if isinstance(settings, dict) else ():
        if isinstance(entries, dict) and len(entries) > _MOST_FIELDS:  # before each is checked, which is slow
            raise InvalidRequest(
                [Fault.at("tape", str(name), detail=f"give at most {_MOST_FIELDS:,} entries")]
            )
    with faults_within("tape"):
        tape = validated(_Tape, {} if settings is None else settings)
    kept = _without_repeats(list(_in_settings(tape)))
    given = _without_repeats(
        [
            *(_statement(name, "the option map", header=text) for name, text in submission.mapped.items()),
            *(
                _statement(name, "the option set", constant=text)
                for name, text in submission.constants.items()
            ),
        ]
    )
    kept = [old for old in kept if not any(fields.clash(old.field, new.field) for new in given)]
    if tape.factors and not any(tape.factors.values()):
        raise InvalidRequest([Fault.at("tape", "factors", detail="give a column a weight other than 0")])
    return Description([*kept, *given], tape.factors)


def _in_settings(tape: _Tape) -> Iterator[Statement]:
    for name, header in tape.columns.items():
        yield _statement(name, "tape.columns", header=header)
    for name, constant in tape.constants.items():
        yield _statement(name, "tape.constants", constant=constant)
    for name, text in tape.exposure or ():
        if name == "ccf" and text is not None and parse_ratio(text) is not None:
            yield _statement(name, "tape.exposure", constant=text)
        elif text is not None:
            yield _statement(name, "tape.exposure", header=text)
    for name, lookup in tape.lookups.items():
        yield _statement(name, f"tape.lookups.{name}", lookup=lookup)


def _statement(
    name: str,
    origin: str,
    header: str | None = None,
    constant: str | None = None,
    lookup: Lookup | None = None,
) -> Statement:
    if (found := fields.named(name)) is None:
        hint = suggestion(name[:100], fields.spellings(with_own=True))
        raise InvalidRequest([Fault.at(detail=f"{origin} names {name[:100]!r}, which is no field; {hint}")])
    if constant == "":
        raise InvalidRequest([Fault.at(detail=f"{origin} gives {name[:100]} no value; put one after the =")])
    return Statement(found, origin, header=header or None, constant=constant, lookup=lookup)


def _without_repeats(statements: list[Statement]) -> list[Statement]:
    for place, second in enumerate(statements):
        for first in statements[:place]:
            if fields.clash(first.field, second.field):
                said = " and ".join(f"{each.origin} gives {each.field.path}" for each in (first, second))
                raise InvalidRequest([Fault.at(detail=f"{said}; keep one")])
    return statements
