"""Reads YAML as the JSON that it stands for, so that both meet the same checks."""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.readers.encodings import decode
from tailcast.readers.files import File
from tailcast.readers.json_documents import read_json

_MOST_BYTES = 2**20  # the parser takes seconds for this much
_MOST_JSON = 2**22  # characters, once aliases are written out
# YAML 1.1 would read 1e6 as text, the rating NO as false and the id 0017 as fifteen.
_NUMBER = re.compile(
    r"[-+]?((0|[1-9][0-9_]{0,99})(?P<point>\.[0-9]*)?|(?P<bare>\.[0-9]+))(?P<e>[eE][-+]?[0-9]+)?"
)
_WORDS = {"": "null", "~": "null", "null": "null", "true": "true", "false": "false"}


class _Loader(yaml.BaseLoader):
    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        checkpoint()
        return super().compose_node(parent, index)


def read_yaml(file: File, limits: Limits) -> Any:
    too_long = file.refusal(
        f"a YAML file may hold {_MOST_BYTES:,} bytes, with its aliases; use JSON for more"
    )
    if len(file.data) > _MOST_BYTES:
        raise too_long
    pieces, length = [], 0
    try:
        for piece in _json_pieces(yaml.compose(decode(file)[0], _Loader)):
            pieces.append(piece)
            if (length := length + len(piece)) > _MOST_JSON:
                raise too_long
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        hint = "; indent with spaces" if "'\\t'" in str(error.problem) else ""
        raise file.malformed(f"not YAML{place}: {error.problem}{hint}") from None
    except yaml.YAMLError:
        raise file.malformed("not YAML: it holds control characters; save it as plain text") from None
    except RecursionError:
        raise file.malformed("the YAML is nested too deeply, or refers to itself; flatten it") from None
    return read_json("".join(pieces).encode(), limits)


def _json_pieces(node: yaml.Node | None) -> Iterator[str]:
    if isinstance(node, yaml.MappingNode):
        yield "{"
        for index, (key, value) in enumerate(node.value):
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(problem="a key must be a name", problem_mark=key.start_mark)
            yield f"{',' if index else ''}{json.dumps(key.value)}:"
            yield from _json_pieces(value)
        yield "}"
    elif isinstance(node, yaml.SequenceNode):
        yield "["
        for index, item in enumerate(node.value):
            yield "," if index else ""
            yield from _json_pieces(item)
        yield "]"
    elif isinstance(node, yaml.ScalarNode):
        yield json.dumps(node.value) if node.style else _plain(node.value.strip())
    else:
        yield "{}"


def _plain(text: str) -> str:
    if found := _NUMBER.fullmatch(text):
        digits = text.replace("_", "")
        return json.dumps(float(digits) if any(found.group("point", "bare", "e")) else int(digits))
    return _WORDS.get(text.lower()) or json.dumps(text)
