"""Numbers and names as people read them. The dashboard's `format.js` applies a `Format` in the same way."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Literal

Interval = tuple[float | None, float | None]
NONE = "-"
_DIGITS = 5
_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


@dataclass(frozen=True)
class Format:
    """How to write a number, or an interval of two.

    `fixed` has `digits` decimals, and so has `amount`, unless that would show a small number as zero.
    `significant` has `digits` digits, and so has `compact`, which writes 1,234,567 as 1.235 m.
    """

    kind: Literal["fixed", "amount", "significant", "compact"]
    digits: int
    scale: float = 1
    suffix: str = ""
    is_signed: bool = False
    floor: float | None = None  # Anything less is written as "under" this.
    infinite: str = "infinite"

    @property
    def signed(self) -> "Format":
        return replace(self, is_signed=True)

    def __call__(self, value: float | Interval | None) -> str:
        if value is None:
            return NONE
        if isinstance(value, tuple):
            return self._interval(*value)
        if not math.isfinite(value):
            return self.infinite
        if self.floor is not None and value < self.floor:
            return f"under {self(self.floor)}"
        sign = "+" if self.is_signed and value > 0 else ""
        return sign + self._number(self.scale * value) + self.suffix

    def _interval(self, low: float | None, high: float | None) -> str:
        if low is None:
            return "unbounded" if high is None else f"{self(high)} or less"
        if low == math.inf:
            return self.infinite
        return f"{self(low)} or more" if high is None else f"{self(low)} to {self(high)}"

    def _number(self, value: float) -> str:
        if self.kind == "amount" and abs(value) < float(f"1e-{self.digits}"):
            return _significant(value, 2)
        if self.kind in ("fixed", "amount"):
            return _rounded(value, f"z,.{self.digits}f")
        if self.kind == "compact" and 1e4 <= abs(value) < 1e15:
            unit, name = next(each for each in _UNITS if abs(value) >= each[0])
            return f"{_significant(value / unit, self.digits)} {name}"
        return _significant(value, self.digits)


def _rounded(value: float, specification: str) -> str:
    """Rounds a half away from zero, as a browser and a spreadsheet do."""
    with localcontext(rounding=ROUND_HALF_UP):
        return format(Decimal(str(value)), specification)


def _significant(value: float, digits: int) -> str:
    if not value:
        return "0"
    rounded = Decimal(_rounded(value, f".{digits - 1}e")).normalize()
    if not 1e-6 <= abs(value) < 1e16:
        return f"{rounded:e}"
    return _rounded(value, ",.0f") if abs(value) >= 10**digits else f"{rounded:,f}"


def fixed(decimals: int) -> Format:
    return Format("fixed", decimals)


def significant(digits: int) -> Format:
    return Format("significant", digits)


def percent(decimals: int) -> Format:
    return Format("fixed", decimals, scale=100, suffix="%")


def amount_format(values: Iterable[float | None]) -> Format:
    """Gives all these amounts the same decimals: enough for five digits of the largest."""
    largest = max(filter(math.isfinite, map(abs, filter(None, values))), default=1.0)
    magnitude = math.floor(math.log10(largest))
    return Format("amount", max(_DIGITS - 1 - magnitude, 0)) if -5 <= magnitude < 16 else significant(_DIGITS)


COUNT = fixed(0)
DECIMALS = fixed(3)
COMPACT = Format("compact", 4)
PROBABILITY = Format("significant", 3, scale=100, suffix="%")
LEVEL = replace(PROBABILITY, digits=10)


def amount(value: float | None) -> str:
    return amount_format([value])(value)


def counted(count: float, noun: str) -> str:
    return f"{significant(_DIGITS)(count)} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[object], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def words(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def distinct(names: Iterable[str]) -> list[str]:
    """Tells equal names apart: the second ends in #2."""
    seen, found = Counter[str](), []
    for name in names:
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return found


def printable(text: str) -> str:
    """Spells out control and direction characters, which a terminal would obey."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
