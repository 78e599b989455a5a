"""Headers of several rows, such as a row of tickers and a row of fields."""

from typing import NamedTuple

from tailcast.readers.tables.calendar import is_date
from tailcast.readers.tables.headers import is_unit
from tailcast.readers.tables.notation import is_number, stands_for_number


class Stack(NamedTuple):
    parts: list[tuple[str, ...]]  # of each column's header, from the top
    top: int
    bottom: int


def find_stack(head: list[list[str]], place: int) -> Stack | None:
    """Finds a header of several rows round `place`, where no single row tells the columns apart."""
    first = next((row for row in range(place, len(head)) if _is_record(head[row])), 0)
    if not first:
        return None
    samples = [next(filter(None, cells), "") for cells in zip(*head[first:], strict=True)]
    is_day = [is_date(text) and not is_number(text) for text in samples]
    amounts = [index for index, text in enumerate(samples) if stands_for_number(text)]
    levels = [
        row
        for row in range(place, first)
        if any(head[row][index] and not is_unit(head[row][index]) for index in amounts)
    ]

    def repeats(row: int) -> bool:
        names = [name for index in amounts if (name := head[row][index])]
        return len(set(names)) < (len(amounts) if len(levels) > 1 else len(names))

    def parts(top: int) -> list[tuple[str, ...]]:
        """Returns the parts of each column's header, from row `top` down.

        A name above several columns is often written over the first alone.
        """
        rows = [
            row if levels and number >= levels[-1] else _filled_rightwards(row)
            for number, row in enumerate(head[top:first], top)
        ]
        return [tuple(filter(None, cells)) for cells in zip(*rows, strict=True)]

    # With a column of dates for each series, the names may stand above those.
    has_pairs = sum(is_day) > 1 and first == place and list(map(bool, head[first - 1])) == is_day
    if not (has_pairs or any(map(repeats, levels))):
        return None
    for top in range(min(place, first - 1), -1, -1):
        found = parts(top)
        if _is_record(head[top]):
            break
        if len({found[index] for index in amounts}) == len(amounts) and (has_pairs or top < first - 1):
            is_amount = set(amounts).__contains__
            for index in filter(lambda index: not is_amount(index), range(len(found))):
                own = [row[index] for row in head[top:first] if row[index]]
                found[index] = tuple(
                    text for text in own[-1:] if not is_day[index] or "dat" in text.casefold()
                )
            return Stack(found, top, first - 1)
    return None


def _filled_rightwards(row: list[str]) -> list[str]:
    filled = list(row)
    for index in range(1, len(row)):
        filled[index] = row[index] or filled[index - 1]
    return filled


def _is_record(row: list[str]) -> bool:
    return any(stands_for_number(text) or is_date(text) for text in row if text)
