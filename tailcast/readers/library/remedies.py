"""Rewrites the readers' remedies, which name the command's flags, as arguments of `read_tape`."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager

from tailcast.errors import InvalidRequest

# The value is quoted for a shell, or else runs up to a space or to the sentence's own punctuation.
_PAIR = re.compile(r"""--(map|set) ([^\s=]+)=((?:'[^']*'|"'")+|"[^"]*"|\S*?(?=[.,;)]*(?:\s|$)))""")
_ROW = re.compile(r"--skip-row (?:new:)?(\w+)")
_ASIDE = re.compile(r" \(--[a-z-]+\)")


def in_python(message: str) -> str:
    message = _ROW.sub(r"read_tape(..., skip_row=\1)", _PAIR.sub(_as_argument, _ASIDE.sub("", message)))
    message = message.replace("with --map,", "with the option map of read_tape,")
    return message.replace("send such positions as JSON", "give such positions as a list of dicts")


def _as_argument(found: re.Match[str]) -> str:
    option, field, text = found.groups()
    if text.startswith("'"):
        value = repr("".join(shlex.split(text)))
    elif option == "set":
        value = text
    else:
        value = repr(text.strip('"')) if text else "None"
    return f"read_tape(..., {option}={{{field!r}: {value}}})"


@contextmanager
def remedies_in_python() -> Iterator[None]:
    try:
        yield
    except InvalidRequest as error:
        raise type(error)(
            each.model_copy(update={"detail": in_python(each.detail)}) for each in error.faults
        ) from None
