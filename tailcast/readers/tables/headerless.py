"""Tells a first row of data from a header."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from tailcast.readers.files import File
from tailcast.readers.tables.calendar import is_date
from tailcast.readers.tables.cells import TEXT, Grid, HeaderTest
from tailcast.readers.tables.notation import is_number, stands_for_number

SHIFTED_HEADER = "with the header one column to the left of its data"
_OF_DATES = re.compile(
    r"dat[aeu]|da[yg]|time|week|month|quarter|year|period|index|as.?of|fecha|jour|mois|monat|jahr|tag\b|yy"
    r"|^(cob|dt|ds|t|mes|dia)$",
    re.IGNORECASE,
)
_SAMPLE_ROWS = 50


def with_corner(grid: Grid, is_known: HeaderTest) -> Grid:
    """Adds a missing header over the names of the rows.

    R's write.table has no header over the names of the rows, so the others stand one cell to the left. Once a
    spreadsheet has saved such a table, the header ends in an empty cell, as it would above a column of rough
    work. Only dates under a header that is no word for them then show the shift.
    """
    width = max((index + 1 for index, cells in enumerate(grid.columns) if cells.is_filled.any()), default=0)
    if width < 2 or grid.headers is not None:
        return grid
    used = grid.columns[:width]
    is_full = used[0].is_filled & used[-1].is_filled
    first = int(is_full.argmax())
    above = np.flatnonzero(grid.columns[0].is_filled[:first])
    if not above.size or len(grid.columns[0]) - first < 2:
        return grid
    place = int(above[-1])
    header, row = ([cells.at(index) for cells in used] for index in (place, first))
    if not all(header[:-1]) or not stands_for_number(row[-1]):
        return grid
    if any(is_number(text) or is_date(text) for text in header):
        return grid
    is_named = len(row) > 2 and is_date(row[0]) and len(row[0]) > 4 and not _OF_DATES.search(header[0][:200])
    lengths = grid.lengths
    if lengths is not None and lengths[place] == width - 1:
        last = int(np.flatnonzero(used[-1].is_filled)[-1])
        if not place and np.isin(lengths[1:], (0, width)).all():
            is_named |= (row[0], grid.columns[0].at(last)) == ("1", str(last))
            is_named |= len(row) > 2 and not (is_number(row[0]) or is_date(row[0]) or is_known(header[0]))
        if not is_named or (grid.separator == "," and _has_split_numbers(grid, first)):
            return grid
        grid = replace(grid, lengths=np.where(np.arange(len(lengths)) == place, width, lengths))
    elif is_named:
        grid = replace(grid, description=f"{grid.description}, {SHIFTED_HEADER}")
    else:
        return grid
    columns = []
    for name, cells in zip([None, *header], used, strict=False):
        parts = [cells.text[:place], pa.array([name], TEXT), cells.text[place + 1 :]]
        columns.append(replace(cells, text=pa.concat_arrays(parts)))
    return replace(grid, columns=[*columns, *grid.columns[width:]])


def _has_split_numbers(grid: Grid, first: int) -> bool:
    """Returns whether two neighbouring columns could be one's halves, since 1,5 unquoted is two cells."""
    rows = np.arange(first, min(len(grid.columns[0]), first + _SAMPLE_ROWS))
    texts = [cells.texts(rows) for cells in grid.columns[1:]]
    return any(
        all(is_number(f"{left},{right}") for left, right in zip(*pair, strict=True) if left or right)
        for pair in pairwise(texts)
    )


def is_observation(file: File, number: int, row: list[str], below: list[str], is_known: HeaderTest) -> bool:
    """Returns whether the row with this number, where a header would stand, is like the one below."""
    if not any(text or other for text, other in zip(row, below, strict=True)) or any(map(is_known, row)):
        return False
    pairs = [(_form(text), _form(other)) for text, other in zip(row, below, strict=True) if text or other]
    forms, numbers = [form for form, _ in pairs], list(filter(stands_for_number, row))
    if not forms[0] or any(form and other and form != other for form, other in pairs):
        return False
    if "date" in forms or len(set(numbers)) < len(numbers) or not all(map(str.isdecimal, numbers)):
        return True
    # Whole numbers may well be names, as years and the numbers of accounts are.
    first = 0 if "0" in numbers else 1
    if "text" in forms or numbers == [str(first + place) for place in range(len(numbers))]:
        return False
    detail = (
        "this row could be a header or an observation; if it is a header, name its columns with the option "
        "column (--column), and otherwise put a header above it"
    )
    raise file.refusal(detail, number)


def _form(text: str) -> str:
    return "number" if stands_for_number(text) else "date" if is_date(text) else "text" if text else ""
