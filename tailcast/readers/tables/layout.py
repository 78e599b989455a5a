"""Finds the table in a file: its header, its rows, and what stands round them."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.numerics.arrays import Ints
from tailcast.readers.files import File
from tailcast.readers.json_documents import check_size
from tailcast.readers.tables.calendar import is_date
from tailcast.readers.tables.cells import Cells, Grid, HeaderTest, Mask, letter_of, mask_of
from tailcast.readers.tables.delimited import read_delimited
from tailcast.readers.tables.formats import is_percent, padded_width
from tailcast.readers.tables.headerless import is_observation, with_corner
from tailcast.readers.tables.headers import IN, SCALE, TOTAL_WORDS, folded, is_unit
from tailcast.readers.tables.notation import is_number, stands_for_number
from tailcast.readers.tables.parquet import read_parquet
from tailcast.readers.tables.stacked import find_stack
from tailcast.readers.tables.workbooks import is_workbook, read_workbook
from tailcast_schemas.faults import MAX_FAULTS
from tailcast_schemas.files import FileFault

_Meaning = TypeVar("_Meaning")
_RECORD_NUMBERS = 3  # a title has fewer
_SUMMARY_ROWS = 2
_TOTAL = re.compile(rf"(weighted )?({TOTAL_WORDS})\b", re.IGNORECASE)
_NOTE = re.compile(
    r"(sources?|(foot)?notes?|n\.?b\.?|units?|quellen?|hinweis|anmerkung|remarque|nota) ?:( \S|$)",
    re.IGNORECASE,
)
_UNIT_NOTE = re.compile(rf"\b({IN}) ({SCALE})", re.IGNORECASE)
_COMMENT_MARK = re.compile(r"^# (?!of )(?=[^\W\d])")  # that NumPy puts before a header
_HEAD_ROWS = 100  # that are searched for the header, and for remarks at the foot
_FOOT_ROWS = 10  # that may be notes of several cells
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "this is an old xls workbook, or one with a password; save it as xlsx without one",
    b"\x1f\x8b": "this file is compressed with gzip; unpack it first",
    b"\x93NUMPY": "this is NumPy's binary format; save the array with numpy.savetxt",
    b"%PDF": "this is a PDF file; send the table as CSV, xlsx or Parquet",
}


@dataclass(frozen=True, eq=False)
class Column:
    header: str  # empty if it has none
    letter: str
    cells: Cells
    formats: Sequence[str]  # the number formats in the whole workbook
    find_formats: Callable[[Collection[str]], dict[str, Ints]]  # the cells that have each of these
    parts: tuple[str, ...] = ()  # of a header of several rows
    is_index: bool = False  # whether the format says that it labels the rows

    @property
    def label(self) -> str:
        return self.header or self.letter

    @cached_property
    def shown(self) -> pa.Array:
        """Every cell as text, with the leading zeros that a workbook shows."""
        shown = self.cells.shown
        for width, where in self.formatted(padded_width).items():
            is_padded = pa.array(where & mask_of(pc.utf8_is_digit(shown)))
            shown = pc.if_else(is_padded, pc.utf8_lpad(shown, width, "0"), shown)
        return shown

    def formatted(self, meaning: Callable[[str], _Meaning | None]) -> dict[_Meaning, Mask]:
        """Groups the stored numbers by what their format means.

        Without such a format, nothing is searched.
        """
        meanings = {code: meant for code in set(self.formats) if (meant := meaning(code))}
        if not meanings or self.cells.stored is None or (is_text := np.isnan(self.cells.stored)).all():
            return {}
        found: dict[_Meaning, Mask] = {}
        for code, rows in self.find_formats(meanings).items():
            if (rows := rows[~is_text[rows]]).size:
                found.setdefault(meanings[code], np.zeros(len(is_text), bool))[rows] = True
        return found

    def take(self, indices: Ints) -> "Column":
        def find_formats(codes: Collection[str]) -> dict[str, Ints]:
            return {
                code: np.flatnonzero(np.isin(indices, at)) for code, at in self.find_formats(codes).items()
            }

        return replace(self, cells=self.cells.take(indices), find_formats=find_formats)

    def shown_as_percent(self) -> Mask:
        """The cells whose stored 0.012 a workbook shows as 1.2%."""
        return self.formatted(is_percent).get(True, np.zeros(len(self.cells), bool))


@dataclass(frozen=True)
class Table:
    file: File
    columns: list[Column]  # without those that have neither header nor cells
    rows: Ints  # the spreadsheet's number for each
    header_row: int | None  # None where there is no header
    title: str  # all that stands above the header, one cell to a line
    separator: str | None
    notes: list[str]
    remarks: str = ""  # the footnotes and comments that were passed over, one to a line

    def take(self, indices: Ints) -> "Table":
        """Returns the table with only these of its rows."""
        columns = [column.take(indices) for column in self.columns]
        columns = [column for column in columns if column.header or column.cells.is_filled.any()]
        return replace(self, columns=columns, rows=self.rows[indices])

    def fault(self, index: int, column: Column | None, detail: str) -> FileFault:
        return self.file.fault(detail, int(self.rows[index]), column.label if column else None)

    def faults(self, where: Mask, column: Column, detail: Callable[[str], str]) -> Iterator[FileFault]:
        """Yields a fault for the first few of these cells, each described from its quoted text."""
        for index in np.flatnonzero(where)[:MAX_FAULTS].tolist():
            text = column.cells.at(index)
            yield self.fault(index, column, detail(repr(text if len(text) <= 40 else f"{text[:37]}...")))


def read_table(
    file: File,
    limits: Limits,
    is_known: HeaderTest | None = None,
    *,
    needs_header: bool = True,
    first_row: int | None = None,
) -> Table:
    """Reads a file's table, with its header, title and remarks.

    `is_known` says which headers the caller expects, and so helps to find the sheet and the header. A caller
    who gives `first_row` knows that there is no header, and that the data begin in that row.
    """
    grid = _read_grid(file, limits, is_known)
    for name in filter(is_known, grid.left_out) if is_known else ():
        raise file.refusal("a cell holds a list, a map or bytes; give each value a column", None, name)
    grid = with_corner(grid, is_known) if is_known and not needs_header else grid
    filled = np.zeros(len(grid.columns[0]) if grid.columns else 0, np.int64)
    for cells in grid.columns:
        filled += cells.is_filled
    rows, notes = np.flatnonzero(filled), [f"Read as {grid.description}."]
    if not rows.size:
        raise file.refusal("the table is empty; give a header, and at least one row under it")
    header_row: int | None
    remarks = ""
    if grid.headers is not None:
        # A frame's rows count from 0, as in Python, and its header is none of them.
        parts, (header_row, first_number) = grid.headers, (None, 0) if file.grid else (1, 2)
    elif first_row:
        parts, header_row, first_number = [()] * len(grid.columns), None, 1
        rows, remarks = _without_remarks(grid, rows[rows >= first_row - 1], filled, notes)
    else:
        parts, header, rows = _split_header(file, grid, rows, is_known, needs_header, notes)
        header_row, first_number = None if header is None else header + 1, 1
        rows, remarks = _without_remarks(grid, rows, filled, notes)
        if not rows.size:
            raise file.refusal("there are no rows under the header; add at least one", header_row)
        if header is not None and _lacks_corner(grid, list(map(" ".join, parts)), header, rows):
            parts = [(), *parts[:-1]]
        elif header is not None:
            InvalidRequest.raise_if_any(_overlong_rows(file, grid, header, rows))

    def find_formats(index: int, codes: Collection[str]) -> dict[str, Ints]:
        found = grid.rows_by_format(index, codes) if grid.rows_by_format else {}
        return {code: np.flatnonzero(np.isin(rows, places)) for code, places in found.items()}

    columns = [
        Column(
            header=" ".join(" ".join(header).split()),
            letter=letter_of(index),
            cells=cells.take(_sources(grid, index, rows)),
            formats=grid.formats,
            find_formats=partial(find_formats, index),
            parts=header,
            is_index=index in grid.indices,
        )
        for index, (header, cells) in enumerate(zip(parts, grid.columns, strict=True))
        if any(header) or cells.is_filled[rows].any()
    ]
    above = np.flatnonzero(filled[: (header_row or 1) - 1])
    title = "\n".join(text for row in _texts(grid, above) for text in row if text)
    return Table(
        file=file,
        columns=columns,
        rows=rows + first_number,
        header_row=header_row,
        title=title,
        separator=grid.separator,
        notes=notes,
        remarks=remarks,
    )


def _read_grid(file: File, limits: Limits, is_known: HeaderTest | None) -> Grid:
    check_size(len(file.data), limits)
    if is_workbook(file):
        return read_workbook(file, limits, is_known)
    if file.sheet:
        raise file.refusal("the option sheet goes with an xlsx workbook, and this is none; leave it out")
    if file.grid:
        return file.grid
    if file.data.startswith((b"PAR1\x15", b"PAR1\x19")) or file.data[:4] == file.data[-4:] == b"PAR1":
        return read_parquet(file, limits)
    for signature, remedy in _OTHER_FORMATS.items():
        if file.data.startswith(signature):
            raise file.malformed(remedy)
    return read_delimited(file, limits, is_known)


def _sources(grid: Grid, column: int, rows: Ints) -> Ints:
    """Returns the row from which each row takes its cell.

    A name merged down several rows holds for each. An amount does not, or it would count twice.
    """
    sources, cells = rows, grid.columns[column]
    for _, top, bottom in (merged for merged in grid.merged if merged[0] == column):
        if rows[0] <= top < len(cells) and (text := cells.text[top].as_py()) and not is_number(text):
            sources = rows.copy() if sources is rows else sources
            sources[np.searchsorted(rows, top) : np.searchsorted(rows, bottom, "right")] = top
    return sources


def _texts(grid: Grid, rows: Ints) -> list[list[str]]:
    return [list(row) for row in zip(*(cells.texts(rows) for cells in grid.columns), strict=True)]


def _split_header(
    file: File, grid: Grid, rows: Ints, is_known: HeaderTest | None, needs_header: bool, notes: list[str]
) -> tuple[list[tuple[str, ...]], int | None, Ints]:
    """Returns the parts of each header, their row, and the rows under them."""
    head = _texts(grid, rows[:_HEAD_ROWS])
    place = _find_header(head, is_known, needs_header)
    if place is None:
        return [()] * len(grid.columns), None, rows
    if is_known and not needs_header:
        if stack := find_stack(head, place):
            top, bottom = rows[stack.top] + 1, rows[stack.bottom] + 1
            notes.append(
                f"The header is row {top}." if top == bottom else f"The header is rows {top} to {bottom}."
            )
            return stack.parts, int(rows[stack.bottom]), rows[stack.bottom + 1 :]
        head[place][0] = _COMMENT_MARK.sub("", head[place][0])
        for start in range(min(place + 1, len(head) - 1)):
            if (start == place or _is_dated_record(head[start])) and is_observation(
                file, int(rows[start]) + 1, head[start], head[start + 1], is_known
            ):
                notes.append(f"There is no header: the data begin in row {rows[start] + 1}.")
                return [()] * len(grid.columns), None, rows[start:]
    if is_known and place and (stray := _record_above(head, place, is_known)) is not None:
        detail = (
            f"this looks like a row of data, but the header is row {rows[place] + 1}; "
            "keep one table, with one header above all its rows"
        )
        raise file.refusal(detail, int(rows[stray]) + 1)
    if place:
        notes.append(f"The header is row {rows[place] + 1}; what stands above it was passed over.")
    headers, below = head[place], head[place + 1] if place + 2 < len(head) else []
    stated = [text for text in below if text]
    if len(stated) > ("%" not in stated and (needs_header or "-" in stated)) and all(
        is_unit(text) and not is_number(text) for text in stated
    ):
        notes.append(f"Row {rows[place + 1] + 1} gives the units of the columns.")
        units = [text.strip("()[]-") for text in below]
        headers = [
            f"{name} ({unit})" if name and unit else name for name, unit in zip(headers, units, strict=True)
        ]
        return [(name,) for name in headers], int(rows[place]), rows[place + 2 :]
    return [(name,) for name in headers], int(rows[place]), rows[place + 1 :]


def _is_dated_record(row: list[str]) -> bool:
    """Returns whether the row is a date and then numbers.

    Its gaps may make it too short to be taken for a header.
    """
    return is_date(row[0]) and all(map(is_number, filter(None, row[1:]))) and any(row[1:])


def _find_header(head: list[list[str]], is_known: HeaderTest | None, needs_header: bool) -> int | None:
    filled = [[text for text in row if text] for row in head]
    widths = [len(row) for row in filled]
    if is_known:
        # Among data, a remark such as "wrong price" may pass for a header, but not beside a number.
        is_record = [
            not needs_header and any(is_number(text) or is_date(text) for text in row) for row in filled
        ]
        known = [0 if skip else sum(map(is_known, row)) for row, skip in zip(filled, is_record, strict=True)]
        if max(known) > 1:
            return known.index(max(known))
    usual = sorted(widths)[len(widths) * 3 // 4]
    if usual == 1 and all(len(row) == 1 or not all(map(is_number, row[1:])) for row in filled):
        first_number = next((place for place, row in enumerate(filled) if stands_for_number(row[-1])), 1)
        place = first_number - 1
        if place > 0 and is_known and is_known(filled[place - 1][-1]) and not is_known(filled[place][-1]):
            is_below = is_unit(filled[place][-1]) or any(map(is_number, filled[place][-1].split()))
            return place - is_below  # what follows the header is its unit, or a faulty number
        return place if first_number else None
    # A matrix's header may lack its corner, and then it does not begin where the rows do.
    left = min(row.index(texts[0]) for row, texts in zip(head, filled, strict=True) if len(texts) >= usual)
    names = {folded(row[left]) for row, width in zip(head, widths, strict=True) if width >= usual}
    return next(
        place
        for place, row in enumerate(head)
        if widths[place] + (not row[left] or names <= set(map(folded, row))) >= usual
    )


def _record_above(head: list[list[str]], place: int, is_known: HeaderTest) -> int | None:
    """Finds a row of data above the header, if there is one.

    A row of an earlier table, or one that sorting put above the header, would be lost as a title.
    """

    def pattern(row: list[str]) -> list[bool | None]:
        return [is_number(text) if text else None for text in row]

    below = [pattern(row) for row in head[place + 1 :]]
    records = [
        index
        for index, row in enumerate(head[:place])
        if pattern(row).count(True) >= _RECORD_NUMBERS
        and (pattern(row) in below or (index and sum(map(is_known, head[index - 1])) >= _RECORD_NUMBERS))
    ]
    if len(records) <= _SUMMARY_ROWS:
        records = [index for index in records if not _is_summary(head[index])]
    return records[0] if records else None


def _is_summary(row: list[str]) -> bool:
    """Returns whether the row holds totals, or the numbers of the columns."""
    texts = [text for text in row if text]
    return bool(_TOTAL.match(texts[0])) or all(map(str.isdigit, texts))


def _lacks_corner(grid: Grid, headers: list[str], header: int, rows: Ints) -> bool:
    """Returns whether the header lacks a cell above the names of the rows, as R writes a matrix."""
    if grid.lengths is None or not grid.lengths[header] == len(headers) - 1 >= len(rows):
        return False
    names = set(map(folded, grid.columns[0].texts(rows)))
    return bool(headers[0]) and names <= set(map(folded, headers[:-1]))


def _without_remarks(grid: Grid, rows: Ints, filled: Ints, notes: list[str]) -> tuple[Ints, str]:
    """Drops lines of one cell that begin with #, and remarks under the table. Also returns their text."""
    is_lone = filled[rows] == 1
    for place in reversed(range(len(rows))[-_FOOT_ROWS:]):
        if not is_lone[place]:
            # A note falls into several cells at its commas, or has "Note:" in a cell of its own.
            texts = list(filter(None, _texts(grid, rows[place : place + 1])[0]))
            is_note = _NOTE.match(texts[0]) or (_UNIT_NOTE.search(texts[0]) and len(texts) < filled[rows[0]])
            if not is_note or any(map(is_number, texts)):
                break
            is_lone[place] = True
    if is_lone.all() or not is_lone.any():
        return rows, ""
    last = int(np.flatnonzero(~is_lone)[-1])
    lone = np.flatnonzero(is_lone)[-_HEAD_ROWS:]
    lines = {
        place: ", ".join(filter(None, row))
        for place, row in zip(lone.tolist(), _texts(grid, rows[lone]), strict=True)
    }
    remarks = [
        place
        for place, text in lines.items()
        if text.startswith("# ")
        or (place > last and (_NOTE.match(text.replace(":,", ":")) or _UNIT_NOTE.search(text)))
        or (place > last and rows[place] - rows[last] > place - last and " " in text and not is_number(text))
    ]
    if remarks:
        listed = ", ".join(str(rows[place] + 1) for place in remarks[:10])
        if len(remarks) > 10:
            listed += ", ..."
        notes.append(f"Remarks were passed over in row{'s' if len(remarks) > 1 else ''} {listed}.")
    return np.delete(rows, remarks), "\n".join(lines[place] for place in remarks)


def _overlong_rows(file: File, grid: Grid, header: int, rows: Ints) -> Iterator[FileFault]:
    """Yields a fault for rows with more cells than the header.

    An unquoted 1,234 is two cells, and moves all that follow it under the wrong headers.
    """
    if grid.lengths is None:
        return
    lengths, width = grid.lengths[rows], int(grid.lengths[header])
    usual = max(width, int(np.bincount(lengths).argmax()))
    is_overlong = (lengths > usual) & (grid.separator == ",")  # even if what was pushed out is empty
    for cells in grid.columns[width:]:
        is_overlong |= cells.is_filled[rows]
    for row in rows[is_overlong][:MAX_FAULTS].tolist():
        detail = (
            f"the row has {grid.lengths[row]} cells, but the header has {width}; put quotes round any value "
            f"that holds {grid.separator!r}, or give every column a header"
        )
        yield file.fault(detail, row + 1, letter_of(width))
