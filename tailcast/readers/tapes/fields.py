"""Which field of a position each column holds. The fields come from the schemas, new kinds included."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from tailcast.portfolio.table import KINDS
from tailcast.readers.tables import Column, Quantity
from tailcast.readers.tables.headers import Heading, key_of


@dataclass(frozen=True)
class Field:
    name: str  # of the position's field
    quantity: Quantity | None = None  # None for text
    low: float = -math.inf
    high: float = math.inf
    member: str | None = None  # within an object, as `banks` is in `loadings.banks`

    @property
    def path(self) -> str:
        return self.name if self.member is None else f"{self.name}.{self.member}"


def _scalar_fields() -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for kind in KINDS.values():
        for name, described in kind.model_json_schema()["properties"].items():
            schema: dict[str, Any] = described.get("anyOf", [described])[0]
            if schema.get("type") == "string":
                fields[name] = Field(name)
            elif schema.get("type") in ("number", "integer"):
                low, high = schema.get("minimum", -math.inf), schema.get("maximum", math.inf)
                known = fields.get(name, Field(name, None, low, high))
                fields[name] = Field(
                    name, "ratio" if high <= 10 else "amount", min(low, known.low), max(high, known.high)
                )
    return fields


# These four are the table's own. They become `loadings` and `lgd`.
FIELDS = _scalar_fields() | {
    "loading": Field("loading", "ratio", -1, 1),
    "asset_correlation": Field("asset_correlation", "ratio", 0, 1),
    "recovery": Field("recovery", "ratio", 0, 1),
    "sector": Field("sector"),
}
PARTS_OF_EXPOSURE = ("drawn", "undrawn", "ccf")
# No header gives these by itself, since each changes what the other columns mean.
_ONLY_IF_STATED = {
    "drawn": Field("drawn", "amount"),
    "undrawn": Field("undrawn", "amount"),
    "ccf": Field("ccf", "ratio", 0, 1),
    "fx": Field("fx", "any", 0),
}
_STANDS_FOR = {"loading": "loadings", "asset_correlation": "loadings", "recovery": "lgd", "sector": "tags"}
_STANDS_FOR |= dict.fromkeys(PARTS_OF_EXPOSURE, "exposure") | {"fx": "id"}
_SYNONYMS = {
    "exposure": ["ead", "exposure at default", "exposure amount"],
    "pd": ["probability of default", "default probability"],
    "lgd": ["loss given default"],
    "recovery": ["recovery rate"],
    "loading": ["loadings", "factor loading"],
    "asset_correlation": ["asset corr"],
}
# Taken only if no better column is there, and the earlier first. Otherwise they are tags.
_STAND_INS = {
    "id": ["position id", "loan id", "facility id", "position", "loan number", "loan no"],
    "obligor": [
        "obligor id",
        "borrower id",
        "counterparty id",
        "obligor name",
        "borrower",
        "counterparty",
        "issuer",
    ],
}
_BY_KEY = {key_of(name): name for name in FIELDS} | {
    key_of(word): name for name, words in _SYNONYMS.items() for word in words
}
_STAND_IN_KEYS = {key_of(word) for words in _STAND_INS.values() for word in words}
_OBJECTS: dict[str, Quantity | None] = {
    "loadings": "ratio",
    "recovery_loadings": "ratio",
    "values": "amount",
    "deltas": "amount",
    "scales": "any",
    "marginal": "any",
    "tags": None,
}
_OBJECT_BY_KEY = {key_of(word): name for name in _OBJECTS for word in (name, name.removesuffix("s"))}
_MEMBER = re.compile(r"([^.:]+)[.:]\s*(.+)")
_LOOSE_LOADING = re.compile(r"loadings?[ _](.+)", re.IGNORECASE)

_OTHER_UNIT = re.compile(r"month|day|week|quarter|date", re.IGNORECASE)


def spellings(with_own: bool = False) -> list[str]:
    return [*FIELDS, "ead", *(_ONLY_IF_STATED if with_own else ())]


def named(name: str) -> Field | None:
    """Returns the field that the user names. A unit belongs with the column, so it is not taken here."""
    return None if Heading.of(name).exponent else _ONLY_IF_STATED.get(key_of(name)) or field_of(name)


def clash(first: Field, second: Field) -> bool:
    """Returns whether the two give the same thing, as `recovery` and `lgd` do."""
    if first.path == second.path:
        return True
    names = {first.name, second.name}
    if len(names) == 1 or names <= set(PARTS_OF_EXPOSURE) or not names.isdisjoint(("sector", "fx")):
        return False
    return len({_STANDS_FOR.get(name, name) for name in names}) == 1


def synonyms(name: str) -> list[str]:
    return {"exposure": ["ead"], "lgd": ["recovery"]}.get(name, [])


def is_known(header: str) -> bool:
    return len(header) < 200 and (field_of(header) is not None or key_of(header) in _STAND_IN_KEYS)


def takes(kind: str, field: Field) -> bool:
    return _STANDS_FOR.get(field.name, field.name) in KINDS[kind].model_fields


def fields_of(columns: Collection[Column]) -> dict[Column, Field]:
    """Leaves out the columns that are no field of any kind."""
    found = {column: field for column in columns if (field := field_of(column.header))}
    # Beside "PD", "PD (TTC)" is a tag. But "Exposure (EUR)" may be the one that is meant, so it stays.
    plain = {field.path for column, field in found.items() if not Heading.of(column.header).unit}
    for column, field in list(found.items()):
        heading = Heading.of(column.header)
        if heading.unit and field.path in plain and (field.quantity != "amount" or heading.exponent):
            del found[column]
    names = {field.name for field in found.values()}
    by_key = {key_of(column.header): column for column in reversed(list(columns))}
    for name, words in _STAND_INS.items():
        stand_in = next((by_key[key] for key in map(key_of, words) if key in by_key), None)
        if stand_in and name not in names:
            found[stand_in] = FIELDS[name]
    if names.isdisjoint(("loading", "asset_correlation", "loadings")):
        for column in columns:
            if loose := _LOOSE_LOADING.fullmatch(Heading.of(column.header).name):
                found[column] = Field("loadings", "ratio", member=loose[1])
    return found


def field_of(header: str) -> Field | None:
    heading = Heading.of(header)
    if name := _BY_KEY.get(key_of(header)):
        return FIELDS[name]
    if name := _BY_KEY.get(key_of(heading.name)):
        return None if name.endswith("_years") and _OTHER_UNIT.search(heading.unit) else FIELDS[name]
    # A factor may well be named "rates EUR", so only a scale is taken for a unit here.
    found = _MEMBER.fullmatch(heading.name if heading.exponent else header)
    if not found or not (name := _OBJECT_BY_KEY.get(key_of(found[1]))):
        return None
    field = Field(name, _OBJECTS[name], member=found[2])
    if name == "marginal":
        member = "_".join(found[2].lower().split())
        return replace(field, member=member, quantity=None if member == "kind" else "any")
    return field
