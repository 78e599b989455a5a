"""The scales of S&P, Fitch and Moody's."""

import unicodedata

DEFAULT_NAMES = ("d", "def", "default", "defaulted", "sd", "rd")
WITHDRAWN_NAMES = ("nr", "wr", "wd", "withdrawn")

_GRADES = {
    **{"aaa": 0, "aa": 1, "a": 2, "bbb": 3, "baa": 3, "bb": 4, "ba": 4, "b": 5},
    **{"ccc": 6, "caa": 6, "ccc/c": 6, "caa-c": 6, "cc": 7, "ca": 7, "ca-c": 7, "c": 8},
}
_NOTCHES = {"+": -1, "1": -1, "": 0, "2": 0, "-": 1, "3": 1}
_DASHES = str.maketrans("\u2212\u2013", "--")


def rating_key(name: str) -> str:
    """Returns a key that spellings share if they differ only in case, spacing or the minus sign."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().translate(_DASHES).split())


def agency_rank(name: str) -> tuple[int, ...]:
    """Sorts from AAA to default. Empty for a name that is on no agency's scale."""
    key = rating_key(name)
    if key in DEFAULT_NAMES:
        return (9,)
    letters, notch = (key[:-1], key[-1:]) if key[-1:] in _NOTCHES else (key, "")
    return (_GRADES[letters], _NOTCHES[notch]) if letters in _GRADES else ()
