"""Columns parted by spaces, as NumPy's savetxt and R's write.table give them."""

import re
from collections import Counter

from tailcast.readers.tables.calendar import is_date
from tailcast.readers.tables.notation import is_number, stands_for_number

_CELL = re.compile(r'"[^"]*"|\S+')
_DECIMAL_COMMAS = re.compile(r'("[^"]*" +)?-?\d+(,\d+)?( +-?\d+(,\d+)?)+')
_SAMPLE_LINES = 50


def spaced_width(sample: str, rival: str) -> int:
    """Returns the number of columns, if spaces part the cells.

    It is 0 where the `rival` parts them, or the spaces are inside them, as in `1 234` and `5 EUR`.
    """
    lines = [line for line in map(str.strip, sample.splitlines()) if line and line[0] != "#"][:_SAMPLE_LINES]
    if any(rival in line and not (rival == "," and _DECIMAL_COMMAS.fullmatch(line)) for line in lines):
        return 0
    widths = Counter(len(cells) for line in lines if _is_row(line, cells := _CELL.findall(line)))
    return next((width for width, count in widths.most_common(1) if 2 * count > len(lines)), 0)


def _is_row(line: str, cells: list[str]) -> bool:
    """Returns whether the line is a row of several cells.

    In `5 m` and `DR 5` the word belongs to the number, and may not be dropped as a label.
    """
    if len(cells) < 2 or is_number(line) or not stands_for_number(cells[-1]):
        return False
    return len(cells) > 2 or line[0] == '"' or stands_for_number(cells[0]) or is_date(cells[0])


def without_padding(text: str, width: int) -> str:
    """Strips the padding from lines whose cells are parted by spaces.

    A comment becomes one cell, unless it has a word for each column and stands above them.
    """
    lines = [line.strip() for line in re.split(r"\r\n?|\n", text)]
    first = next((number for number, line in enumerate(lines) if line and line[0] != "#"), 0)
    for number, line in enumerate(lines):
        if line.startswith("#"):
            is_header = number == first - 1 and len(_CELL.findall(line[1:])) == width
            lines[number] = line[1:].strip() if is_header else '"{}"'.format(line.replace('"', '""'))
    return "\n".join(lines)
