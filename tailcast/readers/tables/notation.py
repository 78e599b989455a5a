"""The ways in which people write one number.

A column has few shapes, such as "$9,999.99", however many rows it has. So each shape is parsed once, and
the digits of all its cells are then gathered together and converted with correct rounding.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints
from tailcast.readers.files import DecimalMark
from tailcast.readers.tables.cells import TEXT

# A list, since any three letters might as well be a multiple such as MIO or TSD.
_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW KWD "
    "MAD MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_SIGNS = r"(?:US|AU|CA|HK|NZ|MX|NT|[ACRS])?\$|[£¥€₩₪₫₦₱₴₹₺₽฿円元]"
CURRENCY = rf"{_SIGNS}|{_CODES.replace(' ', '|')}|kr\.?|zł|Kč|Ft|S?Fr\.|Rs\.?"
_SAME_CURRENCY = {
    **{"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD", "¥": "JPY", "₹": "INR", "FR.": "CHF", "SFR.": "CHF"},
    **{"A$": "AUD", "AU$": "AUD", "C$": "CAD", "CA$": "CAD", "HK$": "HKD", "NZ$": "NZD", "S$": "SGD"},
    **{
        "MX$": "MXN",
        "NT$": "TWD",
        "R$": "BRL",
        "ZŁ": "PLN",
        "KČ": "CZK",
        "FT": "HUF",
        "KR.": "KR",
        "RS.": "RS",
    },
}
# The accounting format shows zero as a dash with a currency. A dash without one is no value.
ACCOUNTING_ZERO = rf"(?i)^(?:(?:{CURRENCY}) *[-\x{{2013}}]|[-\x{{2013}}] *(?:{CURRENCY}))$"
PLACEHOLDERS = ["-", "--", "\u2013", "\u2014", "n/a", "n.a.", "na", "nan", "none", "null"]
NO_QUOTE = r"^(#N/A.*|\.\.?|ND)$"  # as data vendors and central banks write a gap
ERROR_VALUE = r"^#(N/A|NAME\?|(DIV/0|FORMULA|NULL|NUM|REF|SPILL|CALC|VALUE)!)$"
_EXPONENTS = {"%": -2, "‰": -3, "bp": -4, "bps": -4}
_MARKS = rf"(?:[-+() %‰]|bps?|{CURRENCY})*"
_MARK = re.compile(rf"[-+()%‰]|bps?|{CURRENCY}", re.IGNORECASE)
_NUMBER = re.compile(
    rf"'?(?P<before>{_MARKS})(?P<digits>[.,]?[09](?:[09.,' ]*[09])?[.,]?)"
    # In 250,- the dash stands for no cents, and is no minus sign.
    rf"(?:e(?P<power>[-+]?[09]{{1,3}})|(?<=[.,])--?)?(?P<after>{_MARKS})",
    re.IGNORECASE,
)
_ORDER = re.compile(r"[-+]?N%?|N%?-|\(N%?\)|\(N\)%")  # of the marks round the digits N, without a currency
_PLAINER: dict[int, str] = {
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict.fromkeys(map(ord, "\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u2212\u2013\u2014\u2011"), "-"),
    **{0x2019: "'", 0xFFE5: "¥"},
}
_LONGEST = 100
_PLAIN = r"^-?[0-9]{1,40}(\.[0-9]{1,40})?([eE][-+]?[0-9]{1,2})?$"
_NO_THOUSANDS = (
    r"^-?0[0-9]*\.|[0-9]{4}\.|\.([0-9]{1,2}$|[0-9]{4}|[0-9]+[eE])"  # so the point is a decimal mark
)
_NINES = str.maketrans("12345678", "9" * 8)
_SYMBOLS: dict[DecimalMark, tuple[str, str]] = {"point": (r"\.", ","), "comma": (",", ".")}
# Digits are grouped in thousands, or in India's lakhs. A first group never begins with 0.
_BY_MARK = {
    mark: re.compile(
        rf"(?:[09]*|9[09]{{0,2}}([{other}' ])[09]{{3}}(?:\1[09]{{3}})*"
        r"|9[09]?(?:,[09]{2})+,[09]{3}(?![09,]))"
        rf"(?P<fraction>{symbol}[09]*)?"
    )
    for mark, (symbol, other) in _SYMBOLS.items()
}


@dataclass(frozen=True)
class Shape:
    digits: list[int]  # where they stand, in bytes
    power: list[int]  # where the exponent's sign and digits stand
    decimals: dict[DecimalMark, int]  # how many digits follow the mark, for each mark that makes sense
    is_negative: bool
    exponent: int  # of its own unit: -2 for percent
    currency: str | None

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.decimals.values())) > 1

    @property
    def only_mark(self) -> DecimalMark | None:
        return next(iter(self.decimals)) if len(self.decimals) == 1 else None


def currency_named(sign: str) -> str:
    return _SAME_CURRENCY.get(sign.upper(), sign.upper())


def is_number(text: str, mark: DecimalMark | None = None) -> bool:
    """Returns whether the text is a number, with this decimal mark if one is given."""
    shape = _parse(text[: _LONGEST + 1].translate(_PLAINER).translate(_NINES))
    return shape is not None and (mark is None or mark in shape.decimals)


def stands_for_number(text: str) -> bool:
    """Returns whether the text is a number or takes the place of one, as NaN and #DIV/0! do."""
    is_word = text.lower() in (*PLACEHOLDERS, "inf", "-inf")
    return is_word or bool(re.match(f"{ERROR_VALUE}|{NO_QUOTE}", text)) or is_number(text)


def plain_numbers(text: pa.Array) -> Floats | None:
    """Parses a column as programs write one, with an unmistakable decimal point, or returns `None`.

    It needs no shapes.
    """
    checkpoint()
    if not pc.all(pc.match_substring_regex(text, _PLAIN)).as_py():
        return None
    if not pc.any(pc.match_substring_regex(text[:_LONGEST], _NO_THOUSANDS)).as_py():
        return None
    values: Floats = text.cast(pa.float64()).to_numpy(zero_copy_only=False) + 0.0  # without -0
    return values


def _parse(shape: str) -> Shape | None:
    return _parse_short(shape) if len(shape) <= _LONGEST else None


@lru_cache(4096)  # a wide table has the same shapes in every column
def _parse_short(shape: str) -> Shape | None:
    if not (found := _NUMBER.fullmatch(shape)):
        return None
    marks = [*_MARK.findall(found["before"]), "N", *_MARK.findall(found["after"])]
    exponent = sum(_EXPONENTS.get(mark.lower(), 0) for mark in marks)
    currencies = [mark for mark in marks if mark not in "N-+()" and mark.lower() not in _EXPONENTS]
    order = "".join("%" if mark.lower() in _EXPONENTS else mark for mark in marks if mark not in currencies)
    decimals = {
        mark: max(len(read["fraction"] or "") - 1, 0)
        for mark, pattern in _BY_MARK.items()
        if (read := pattern.fullmatch(found["digits"]))
    }
    if found["power"] and len(decimals) > 1:  # 1,234E+05 has no thousands
        decimals = {mark: count for mark, count in decimals.items() if count == max(decimals.values())}
    if not decimals or not _ORDER.fullmatch(order) or len(currencies) + bool(exponent) > 1:
        return None
    start, power_start = (len(shape[: found.start(group)].encode()) for group in ("digits", "power"))
    return Shape(
        digits=[start + place for place, char in enumerate(found["digits"]) if char in "09"],
        power=[power_start + place for place in range(len(found["power"] or ""))],
        decimals=decimals,
        is_negative="-" in order or "(" in order,
        exponent=exponent,
        currency=currency_named(currencies[0]) if currencies else None,
    )


class Written:
    """Cells of text: the `rows` of each of the `shapes`, and the `unread` rows that hold no number."""

    def __init__(self, text: pa.Array) -> None:
        text = _plainer(text.fill_null(""))
        self._offsets = np.frombuffer(text.buffers()[1], np.int64)[text.offset : text.offset + len(text) + 1]
        self._bytes = np.frombuffer(text.buffers()[2] or b"", np.uint8)
        checkpoint()
        is_digit = (self._bytes >= ord("0")) & (self._bytes <= ord("9"))
        follows_digit = np.append(False, is_digit)
        follows_digit[self._offsets] = False
        # A leading zero is kept, since 0,123 can only be a fraction.
        is_blurred = is_digit & (follows_digit[:-1] | (self._bytes != ord("0")))
        blurred = np.where(is_blurred, np.uint8(ord("9")), self._bytes)
        buffers = [None, pa.py_buffer(self._offsets), pa.py_buffer(blurred)]
        checkpoint()
        coded = pa.Array.from_buffers(TEXT, len(text), buffers).dictionary_encode()
        checkpoint()
        shapes = [_parse(each) for each in coded.dictionary.to_pylist()]
        self.shapes = [shape for shape in shapes if shape]
        is_sound = np.array([shape is not None for shape in shapes], bool)
        codes = np.where(is_sound, np.cumsum(is_sound), 0)[coded.indices.to_numpy()]
        ends = np.cumsum(np.bincount(codes, minlength=len(self.shapes) + 1))
        self.unread, *self.rows = np.split(np.argsort(codes, kind="stable"), ends[:-1])

    def values(self, shape: Shape, rows: Ints, mark: DecimalMark, exponent: int) -> Floats:
        """Returns the numbers, scaled in decimal so that 1.2% is the very number that 0.012 is."""
        checkpoint()
        starts = self._offsets[rows]
        powers = np.full(len(rows), exponent - shape.decimals[mark])
        if shape.power:
            powers += self._gather(starts, shape.power).astype(np.int64)
        digits = pa.array(self._gather(starts, shape.digits), pa.binary()).cast(pa.string())
        written = pc.binary_join_element_wise(digits, pa.array(powers).cast(pa.string()), "e")
        values: Floats = written.cast(pa.float64()).to_numpy()
        return 0.0 - values if shape.is_negative else values

    def _gather(self, starts: Ints, places: list[int]) -> np.ndarray:
        return np.stack([self._bytes[starts + place] for place in places], 1).view(f"S{len(places)}")[:, 0]


def _plainer(text: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(text)).as_py():
        return text
    for char in set(text.buffers()[2].to_pybytes().decode(errors="ignore")):
        if (plain := char.translate(_PLAINER)) != char:
            text = pc.replace_substring(text, char, plain)
    return text
