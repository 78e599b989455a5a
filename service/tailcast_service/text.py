"""Users' text and numbers, made fit for a terminal."""

import math
from collections.abc import Callable, Iterable

_DIGITS = 5


def printable(text: str) -> str:
    """Spells out control and direction characters, which a terminal would obey."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def amount_format(values: Iterable[float | None]) -> Callable[[float | None], str]:
    """Shows amounts of this scale with the same decimals, but never a small one as zero."""
    largest = max((abs(value) for value in values if value), default=1.0)
    magnitude = math.floor(math.log10(largest))
    decimals = max(_DIGITS - 1 - magnitude, 0)

    def show(value: float | None) -> str:
        if value is None:
            return "-"
        if value == 0:
            return "0"
        if not -5 <= magnitude < 16:
            return f"{value:.{_DIGITS - 1}e}"
        return f"{value:.2g}" if abs(value) < 10.0**-decimals else f"{value:,.{decimals}f}"

    return show
