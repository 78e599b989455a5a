"""Numbers such as -99.99 and 9999, which some sources write where a value is missing."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats
from tailcast.readers.tables import Numbers, Table
from tailcast.readers.tables.cells import Mask

_MISSING = re.compile(
    r"missing|unavailable|not (available|quoted|reported|traded)|\bno (data|value|quote|price|observation)"
    r"|\b(n/?a|nan|null|gaps?)\b|fehl|keine? (daten|wert|angabe|kurs)|manqu|non disponible|falta|ausente"
    r"|sin dato|perdido|mancan|ontbre|\bbrak",
    re.IGNORECASE,
)
_SENTENCE_END = re.compile(r"[.;](?:\s|$)|\n")
_NUMBER = re.compile(r"(?<![\w.,/-])-?\d+(?:[.,]\d+)?(?![\w/-]|[.,]\d)")
_BEFORE_CODE = re.compile(
    r"(\b(as|by|with|written|coded?|marked|als|mit|par|como)|=)\s*['\"]?$", re.IGNORECASE
)
_AFTER_CODE = re.compile(r"['\"]?\s*(=|(means|denotes|marks|indicates|stands for|bedeutet)\b)", re.IGNORECASE)
_NINES = re.compile(r"-?99+(\.9+)?|-999\.25")
_USUAL = np.unique(
    [
        float(f"{sign}{'9' * whole}.{'9' * decimals}")
        for sign in "+-"
        for whole in range(2, 10)
        for decimals in range(max(3, 7 - whole))
    ]
    + [-999.25]
)
_LONGEST = 10_000  # characters of title and remarks that are searched
_PRECISION = 1e-7  # of a code stored in single precision
_MOST_ERROR = 0.002  # so that 1,000,000 is not 999,999.99
_FEWEST_OTHERS = 4  # distinct values; a loan that loses 0 or 999 has no code
_APART, _FAR_APART = 2, 50  # times the largest of the other values


class Code(NamedTuple):
    value: float  # as it is written
    cells: Mask
    is_declared: bool
    is_gap: bool  # or else only suspect


def declared_codes(table: Table) -> list[float]:
    """Returns the numbers that the title or a footnote gives for a missing value."""
    text = f"{table.title[:_LONGEST]}\n{table.remarks[:_LONGEST]}".replace("\u2212", "-")
    codes = []
    for sentence in filter(_MISSING.search, _SENTENCE_END.split(text)):
        for found in _NUMBER.finditer(sentence):
            number, before = found[0].replace(",", "."), sentence[: found.start()][-20:]
            is_marked = _BEFORE_CODE.search(before) or _AFTER_CODE.match(sentence, found.end())
            if is_marked or number.startswith("-") or _NINES.fullmatch(number):
                codes.append(float(number))
    return list(dict.fromkeys(codes))


def find_codes(numbers: Numbers, exponent: int, declared: list[float], is_sample: bool) -> Iterator[Code]:
    """Yields the numbers that may be codes for a missing value. `exponent` is that of the header's unit.

    An undeclared code is a row of nines that stands apart from all the other values. The largest loss of a
    sample may do that by chance and must not be lost, so there it takes more to make a gap of it.
    """
    checkpoint()
    written = np.where(numbers.is_scaled, numbers.values / 10.0 ** (exponent or -2), numbers.values)
    for code in declared:
        if (cells := _equal(written, code)).any():
            written = np.where(cells, np.nan, written)
            yield Code(code, cells, is_declared=True, is_gap=True)
    nearest = _USUAL[np.searchsorted((_USUAL[1:] + _USUAL[:-1]) / 2, written)]
    if not (is_nines := _equal(written, nearest)).any():
        return
    others = written[~is_nines & ~np.isnan(written)]
    if len(np.unique(others)) < _FEWEST_OTHERS:
        return
    largest = np.abs(others).max()
    for code in np.unique(nearest[is_nines]).tolist():
        cells, is_wrong_sign = is_nines & (nearest == code), code < 0 <= others.min()
        if is_wrong_sign or abs(code) > _APART * largest:
            is_sure = is_wrong_sign or cells.sum() > 1 or abs(code) > _FAR_APART * largest
            yield Code(code, cells, is_declared=False, is_gap=bool(is_sure or not is_sample))


def _equal(values: Floats, codes: Floats | float) -> Mask:
    is_equal: Mask = np.abs(values - codes) <= np.minimum(_PRECISION * np.abs(codes), _MOST_ERROR)
    return is_equal
