"""Writes JSON in pieces, so that other threads get their turn while a large document is written."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json

from tailcast.interruption import checkpoint
from tailcast_schemas.base import ValidatedList

_PIECE = 2000  # items of a list


def json_bytes(value: object) -> bytes:
    return b"".join(_pieces(value))


def fingerprint(document: object) -> str:
    """Returns a digest that documents share if they differ only in spacing, encoding or keys' order."""
    digest = hashlib.sha256()

    def add(value: object) -> None:
        if isinstance(value, dict):
            digest.update(b"{%d" % len(value))
            for name in sorted(value):
                add(name)
                add(value[name])
        elif isinstance(value, list | ValidatedList):
            digest.update(b"[%d" % len(value))
            for start in range(0, len(value), _PIECE):
                checkpoint()
                digest.update(json.dumps(_piece(value, start), sort_keys=True).encode())
        else:
            digest.update(json.dumps([value]).encode())

    add(document)
    return digest.hexdigest()


def _piece(items: list[Any] | ValidatedList[Any], start: int) -> list[Any]:
    stop = start + _PIECE
    return items.documents(start, stop) if isinstance(items, ValidatedList) else items[start:stop]


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, dict) and value:
        for index, (name, member) in enumerate(value.items()):
            yield b"%s%s:" % (b"," if index else b"{", to_json(name))
            yield from _pieces(member)
        yield b"}"
    elif isinstance(value, ValidatedList) or (isinstance(value, list) and len(value) > _PIECE):
        for start in range(0, max(len(value), 1), _PIECE):
            checkpoint()
            yield b"," if start else b"["
            yield to_json(_piece(value, start), inf_nan_mode="null")[1:-1]
        yield b"]"
    elif isinstance(value, list) and value and isinstance(value[0], BaseModel | list):
        for index, item in enumerate(value):
            yield b"," if index else b"["
            yield from _pieces(item)
        yield b"]"
    else:
        yield to_json(value, inf_nan_mode="null")
