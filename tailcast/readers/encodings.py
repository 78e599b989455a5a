"""Decodes a file's bytes to its text."""

import codecs
import json
import re

from tailcast.readers.files import File

_CHARACTER_SETS = re.compile(r"utf-(8|16|32)|ascii|cp\d|iso8859|mac-|koi8|gb|big5|shift_jis|euc_")
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_LEGACY = "Windows-1252"


def decode(file: File) -> tuple[str, str]:
    """Returns the text, and the name of its encoding."""
    encoding: str = json.detect_encoding(file.data[:4])  # by the byte-order mark, or else by where zeros fall
    is_marked = encoding in ("utf-8-sig", "utf-16", "utf-32")
    if file.encoding and not is_marked:
        encoding = _character_set(file, file.encoding)
    elif encoding == "utf-8" and _is_legacy(file.data):
        encoding = _LEGACY
    name = encoding if encoding == _LEGACY else encoding.removesuffix("-sig").upper()
    try:
        return file.data.decode(encoding).lstrip("\ufeff"), name
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise file.malformed(
            f"line {line} is not {name} text; save it as UTF-8, or name its code "
            "page with the option encoding"
        ) from None


def _character_set(file: File, name: str) -> str:
    try:
        found = codecs.lookup(name).name
    except (LookupError, ValueError):
        found = ""
    if not _CHARACTER_SETS.match(found):
        raise file.refusal(f"unknown encoding {name[:100]!r}; give one such as utf-8, cp1250 or shift_jis")
    return found


def _is_legacy(data: bytes) -> bool:
    """Returns whether the bytes are in a legacy code page.

    They are not if they are UTF-8 with a few damaged bytes, whose other accents a code page would garble.
    """
    if data.isascii():
        return False
    text = data.decode(errors="replace")
    damaged = text.count("\ufffd") - data.count("\ufffd".encode())
    # Legacy text forms a valid sequence now and then by chance, as in "É" before a no-break space.
    return damaged > 0 and damaged > 4 * sum(1 for _ in _UTF8_SEQUENCE.finditer(data))
