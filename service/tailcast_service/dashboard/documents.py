"""A report as the JSON that the dashboard draws. A part's `kind` is the name of its class."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from pydantic import BaseModel

from tailcast.reports.parts import Choice, Group, Part, Ratios, Table, ungrouped
from tailcast.reports.report import Report
from tailcast_service.errors import NotFound
from tailcast_service.json_writer import json_bytes

_SHORT = 50  # A longer list is written once, however many columns and bars show it.
_PIECE = 10_000

Path = tuple[str | int, ...]


def report_json(
    report: Report, result: BaseModel | None = None, address: Sequence[int] = ()
) -> Iterator[bytes]:
    """Writes the members of a report's document, without the braces around them.

    A long list is written as `{"at": path}`, which leads to it from the top of the document. Given the
    `result`, the document must hold it, and then serves without a server. Otherwise the alternatives of a
    large choice are left out, to be asked for by their `address`. With one, only that alternative is written.
    """
    encoder = _Encoder(result)
    parts = encoder.parts(_alternative(report.parts, address), tuple(address))
    members = {
        "parts": parts,
        "warnings": [each._asdict() for each in report.warnings],
        "facts": report.facts,
    }
    return _written(json_bytes(members)[1:-1], encoder.lists)


def _written(start: bytes, lists: list[Sequence[Any]]) -> Iterator[bytes]:
    yield start + b',"lists":['
    for place, values in enumerate(lists):
        for row in range(0, len(values), _PIECE):
            piece = values[row : row + _PIECE]
            if math.inf in piece or (math.inf, None) in piece:
                piece = list(map(_spelt_out, piece))
            yield (b"," if row else b",[" if place else b"[") + json_bytes(piece)[1:-1]
        yield b"]"
    yield b"]"


def _choices(parts: Iterable[Part | None]) -> list[Choice]:
    return [part for part in ungrouped(parts) if isinstance(part, Choice)]


def _alternative(parts: Iterable[Part | None], address: Sequence[int]) -> Iterable[Part | None]:
    """An address has a pair of numbers for each level: which of its choices, and which alternative."""
    for place, index in zip(address[::2], address[1::2], strict=True):
        choices = _choices(parts)
        if place >= len(choices) or index >= len(choices[place].labels):
            raise NotFound("this report has no such part; reload the page")
        parts = choices[place].build(index)
    return parts


class _Encoder:
    def __init__(self, result: BaseModel | None) -> None:
        self.is_complete = result is not None
        self.lists: list[Sequence[Any]] = []
        self._paths = dict(_lists_within(result, ("result",)))

    def parts(self, parts: Iterable[Part | None], address: tuple[int, ...]) -> list[object]:
        parts = list(parts)
        places = {id(choice): place for place, choice in enumerate(_choices(parts))}

        def encoded(parts: Iterable[Part | None]) -> list[object]:
            found: list[object] = []
            for part in parts:
                if isinstance(part, Group):
                    if members := encoded(part.parts):
                        found.append({"kind": "Group", "layout": part.layout, "parts": members})
                elif isinstance(part, Choice):
                    found.append(self._choice(part, (*address, places[id(part)])))
                elif part is not None and (not isinstance(part, Table) or part.filled):
                    found.append({"kind": type(part).__name__} | self._value(part))
            return found

        return encoded(parts)

    def _choice(self, choice: Choice, address: tuple[int, ...]) -> dict[str, Any]:
        alternatives = [
            self.parts(choice.build(index), (*address, index))
            if self.is_complete or not choice.is_large
            else ".".join(map(str, (*address, index)))
            for index in range(len(choice.labels))
        ]
        named = {"name": choice.name, "labels": choice.labels, "first": choice.first}
        return {"kind": "Choice", **named, "alternatives": alternatives}

    def _value(self, value: Any) -> Any:
        if isinstance(value, Ratios):
            return {"dividends": self._value(value.parts), "divisors": self._value(value.wholes)}
        if is_dataclass(value):
            members = {field.name: getattr(value, field.name) for field in fields(value)}
            if isinstance(value, Table):
                members |= {"columns": value.filled, "keep": None}
            return {
                _camel_case(name): self._value(each)
                for name, each in members.items()
                if not (each is None or each is False)
            }
        if isinstance(value, str) or not isinstance(value, Sequence):
            return _spelt_out(value)
        if len(value) <= _SHORT or (isinstance(value, list) and is_dataclass(value[0])):
            return [self._value(each) for each in value]
        if id(value) not in self._paths:
            self._paths[id(value)] = ("lists", len(self.lists))
            self.lists.append(value)
        return {"at": self._paths[id(value)]}


def _spelt_out(value: object) -> object:
    """Writes an infinite number as text, since JSON has none."""
    if isinstance(value, list | tuple):
        return list(map(_spelt_out, value))
    return "Infinity" if value == math.inf else value


def _lists_within(value: object, path: Path) -> Iterator[tuple[int, Path]]:
    """Yields the identity and the path of each long list of a result."""
    if isinstance(value, BaseModel | dict):
        for name, member in (value if isinstance(value, dict) else vars(value)).items():
            yield from _lists_within(member, (*path, name))
    elif isinstance(value, list) and value:
        if isinstance(value[0], BaseModel):
            for index, member in enumerate(value):
                yield from _lists_within(member, (*path, index))
        elif len(value) > _SHORT:
            yield id(value), path


def _camel_case(name: str) -> str:
    return re.sub("_(.)", lambda match: match[1].upper(), name)
