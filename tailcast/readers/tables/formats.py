"""What a workbook's number format, such as 0.00% or 0" bp", says about its cell."""

import re

from tailcast.readers.tables.headers import exponent_of
from tailcast.readers.tables.notation import CURRENCY, currency_named

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|([$£¥€‰])')
_CURRENCY = re.compile(rf"(?<![A-Za-z])(?:{CURRENCY})(?![A-Za-z])")


def _words(code: str) -> str:
    """Returns what is printed beside a positive number."""
    return "".join(map("".join, _LITERAL.findall(code.partition(";")[0])))


def is_percent(code: str) -> bool:
    """Returns whether 0.012 is shown as 1.2%. A quoted sign scales nothing."""
    return "%" in _LITERAL.sub("", code)


def stated_exponent(code: str) -> int:
    """Returns the exponent of a unit that is only printed: -2 where 1.2 is shown as 1.2%."""
    return 0 if is_percent(code) else exponent_of(_words(code))


def currency_of(code: str) -> str | None:
    found = _CURRENCY.search(_words(code))
    return currency_named(found[0]) if found else None


def padded_width(code: str) -> int:
    """Returns the width to which the format pads with zeros: 4 where 17 is shown as 0017."""
    return len(code) if re.fullmatch("0{2,40}", code) else 0
