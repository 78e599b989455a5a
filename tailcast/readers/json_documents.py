"""The one JSON reader, for files and for request bodies."""

import json
import math
import re
import reprlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from tailcast.errors import InvalidRequest, LimitExceeded
from tailcast.interruption import checked, checkpoint
from tailcast.limits import Limits
from tailcast.readers.errors import DocumentTooLarge, MalformedDocument
from tailcast_schemas.faults import Fault

_CHUNK_BYTES = 2**20
_MOST_DIGITS = 100
_LONG = 2000  # items of a list
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_ESCAPED_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_SURROGATE = re.compile("[\ud800-\udfff]")


class LongList(list[Any]):
    """A list that is freed in pieces.

    In one call, a million positions would hold up every thread for a second.
    """

    def __del__(self) -> None:
        while self:
            del self[-1000:]


def check_size(size: int, limits: Limits) -> None:
    if size > limits.max_body_bytes:
        detail = (
            f"the document is larger than the limit of {limits.max_body_bytes:,} bytes; "
            "send less, or raise TAILCAST_MAX_BODY_BYTES"
        )
        raise DocumentTooLarge([Fault.at(detail=detail)])


def read_stream(stream: BinaryIO, limits: Limits) -> bytearray:
    data = bytearray()
    while chunk := stream.read(_CHUNK_BYTES):
        data += chunk
        check_size(len(data), limits)
    return data


def read_json(data: bytes | bytearray, limits: Limits) -> Any:
    """Reads UTF-8, UTF-16 or UTF-32, and refuses whatever another reader might take differently."""
    check_size(len(data), limits)
    text = _decode(data)
    if _nests_deeper(text, limits.max_nesting):
        raise _too_deep(limits)
    parser = _Parser()
    try:
        document = parser.parse(text)
    except json.JSONDecodeError as error:
        raise _malformed(_syntax_fault(error)) from None
    except RecursionError:
        raise _too_deep(limits) from None
    if _ESCAPED_SURROGATE.search(text):
        InvalidRequest.raise_if_any(_faults(document, (), None))
    elif parser.marks:
        raise InvalidRequest(islice(_faults(document, (), None), parser.marks))
    return document


def read_stored_json(data: bytes) -> Any:
    """Parses JSON that has passed `read_json` before, under the limits of its day."""
    return _Parser().parse(data.decode())


def _malformed(detail: str) -> MalformedDocument:
    return MalformedDocument([Fault.at(detail=detail)])


def _too_deep(limits: Limits) -> LimitExceeded:
    detail = (
        f"lists and objects are nested deeper than the limit of {limits.max_nesting}; "
        "flatten them, or raise TAILCAST_MAX_NESTING"
    )
    return LimitExceeded([Fault.at(detail=detail)])


def _decode(data: bytes | bytearray) -> str:
    encoding = json.detect_encoding(bytes(data[:4]))
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        name = encoding.removesuffix("-sig").upper()
        raise _malformed(f"line {line} is not {name} text; save the document as JSON in UTF-8") from None


def _syntax_fault(error: json.JSONDecodeError) -> str:
    text, place = error.doc, error.pos
    if not text or text.isspace():
        return "the document is empty; send a JSON object"
    cause = error.msg.removesuffix(" at").removesuffix(" starting")
    found = text[place : place + 20].partition("\n")[0]
    if place >= len(text):
        cause = "the document ends too soon"
    elif found[:1] in ("]", "}") and text[max(place - 1000, 0) : place].rstrip().endswith(","):
        cause = f"remove the comma before this {found[0]}"
    else:
        cause = f"{cause[0].lower()}{cause[1:]}, found {found!r}"
    return f"not JSON at line {error.lineno}, column {error.colno}: {cause}"


def _nests_deeper(text: str, most: int) -> bool:
    """Counts the brackets outside strings, a chunk at a time."""
    depth, quotes, held = 0, 0, b""
    for start in range(0, len(text), _CHUNK_BYTES):
        checkpoint()
        chunk = (held + text[start : start + _CHUNK_BYTES].encode()).replace(b"\\\\", b"")
        held = b"\\" if chunk.endswith(b"\\") else b""
        marks = np.frombuffer(chunk.replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
        if marks.size:
            quoted = quotes + np.cumsum(marks == ord('"'))
            depths = depth + np.cumsum(np.where(quoted & 1, 0, _STEPS[marks]))
            if depths.max() > most:
                return True
            depth, quotes = int(depths[-1]), int(quoted[-1])
    return False


@dataclass(frozen=True)
class _BadNumber:
    complaint: str


class _AmbiguousObject(dict[str, Any]):
    repeated: str


def _with_long_lists(value: Any) -> Any:
    if isinstance(value, dict):
        for name, member in value.items():
            value[name] = _with_long_lists(member)
    return LongList(value) if isinstance(value, list) and len(value) > _LONG else value


class _Parser:
    """Marks what is wrong in place, so that it can be named by its path.

    The hooks are Python code, so other threads get their turn while a large document is parsed.
    """

    def __init__(self) -> None:
        self.marks = 0

    def parse(self, text: str) -> Any:
        document = json.loads(
            text,
            object_pairs_hook=self._object,
            parse_float=self._float,
            parse_int=self._int,
            parse_constant=self._float,
        )
        return _with_long_lists(document)

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        checkpoint()
        members = dict(pairs)
        if len(members) == len(pairs):
            return members
        self.marks += 1
        marked = _AmbiguousObject(members)
        marked.repeated = Counter(name for name, _ in pairs).most_common(1)[0][0]
        return marked

    def _float(self, text: str) -> float | _BadNumber:
        checkpoint()
        number = float(text)
        if math.isfinite(number):
            return number
        self.marks += 1
        return _BadNumber(f"must be a finite number, got {text[:30]}; give a value, or leave the field out")

    def _int(self, text: str) -> int | _BadNumber:
        checkpoint()
        if len(text) <= _MOST_DIGITS:
            return int(text)
        self.marks += 1
        return _BadNumber(f"has more than {_MOST_DIGITS} digits; send a smaller number")


def _is_sound(value: Any) -> bool:
    """Returns whether the value has no fault.

    This is much quicker than looking for the faults, which a million sound positions would make slow.
    """
    kind = type(value)
    if kind is dict:
        return _is_sound("".join(value)) and all(map(_is_sound, value.values()))
    if kind is list or kind is LongList:
        return all(map(_is_sound, checked(value) if len(value) > _LONG else value))
    if kind is str:
        return value.isascii() or not _SURROGATE.search(value)
    return kind is not _BadNumber and kind is not _AmbiguousObject


def _faults(value: Any, path: tuple[str | int, ...], position_id: str | None) -> Iterator[Fault]:
    def fault(detail: str, *steps: str) -> Fault:
        shortened = (step[:1000] if isinstance(step, str) else step for step in (*path, *steps))
        return Fault.at(*shortened, detail=detail, position_id=position_id)

    if isinstance(value, _BadNumber):
        name = next((step for step in reversed(path) if isinstance(step, str)), "the document")
        yield fault(f"{name[:100]} {value.complaint}")
    elif isinstance(value, str) and _SURROGATE.search(value):
        yield fault(f"{reprlib.repr(value)} holds half of a surrogate pair; send whole characters")
    elif isinstance(value, list):
        for index, item in enumerate(checked(value)):
            if not _is_sound(item):
                yield from _faults(item, (*path, index), position_id)
    elif isinstance(value, dict):
        if isinstance(found := value.get("id"), str | int) and not _SURROGATE.search(str(found)):
            position_id = str(found)[:1000]
        for name, item in value.items():
            if _SURROGATE.search(name):
                yield from _faults(name, path, position_id)
                continue
            if isinstance(value, _AmbiguousObject) and name == value.repeated:
                yield fault(f"{reprlib.repr(name)} is given more than once; keep one", name)
            yield from _faults(item, (*path, name), position_id)
