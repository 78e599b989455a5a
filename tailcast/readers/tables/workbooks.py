"""Workbooks in the xlsx format."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.numerics.arrays import Floats
from tailcast.readers.files import File
from tailcast.readers.tables.cells import TEXT, Cells, Grid, HeaderTest, tidy
from tailcast.readers.tables.packages import Package
from tailcast_schemas.explain import suggestion

_BATCH_ROWS = 500
_HEAD_ROWS = 200
_TELLING_HEADERS = 3  # a sheet with this many known headers in a row holds a table of the kind wanted
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    EOFError,
    KeyError,
    RuntimeError,
)


def is_workbook(file: File) -> bool:
    return file.data.startswith(b"PK\x03\x04")


def visible_sheets(file: File, limits: Limits) -> list[str]:
    with _opened(file, limits) as (_, workbook):
        return _candidates(replace(file, sheet=None), workbook)


def read_workbook(file: File, limits: Limits, is_known: HeaderTest | None) -> Grid:
    with _opened(file, limits) as (package, workbook):
        names = _candidates(file, workbook)
        errors = {name: package.survey(name) for name in names}
        name = names[0] if len(names) == 1 else _choose(file, workbook, names, is_known)
        checkpoint()
        sheet = workbook.get_sheet_by_name(name)
        columns = _columns(sheet, errors[name])
    merged = [
        (left, top, bottom) for (top, left), (bottom, _) in sheet.merged_cell_ranges or () if bottom > top
    ]
    rows_by_format = partial(package.rows_by_format, name)
    return Grid(
        columns,
        f"sheet {name!r} of a workbook",
        merged=merged,
        formats=package.formats,
        rows_by_format=rows_by_format,
    )


@contextmanager
def _opened(file: File, limits: Limits) -> Iterator[tuple[Package, CalamineWorkbook]]:
    try:
        package = Package(file, limits)
        with CalamineWorkbook.from_filelike(io.BytesIO(file.data)) as workbook:
            yield package, workbook
    except _DAMAGE:
        raise file.malformed("the workbook is damaged or cut short; save it again as xlsx") from None


def _candidates(file: File, workbook: CalamineWorkbook) -> list[str]:
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if file.sheet is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    wanted = file.sheet.strip().casefold()
    if found := [sheet.name for sheet in sheets if sheet.name.strip().casefold() == wanted]:
        return [file.sheet] if file.sheet in found else found
    hint = suggestion(file.sheet[:100], (sheet.name for sheet in sheets))
    raise file.refusal(f"the workbook has no sheet {file.sheet[:100]!r}; {hint}")


def _choose(file: File, workbook: CalamineWorkbook, names: list[str], is_known: HeaderTest | None) -> str:
    def merit(name: str) -> int:
        checkpoint()
        sheet = workbook.get_sheet_by_name(name)
        if sheet.start is None:
            return 0
        rows = sheet.to_python(nrows=_HEAD_ROWS)
        known = max(sum(is_known(str(cell)) for cell in row if cell) for row in rows) if is_known else 0
        return 1 + min(known, _TELLING_HEADERS)

    merits = {name: merit(name) for name in names}
    if not any(merits.values()):
        raise file.refusal("the workbook's visible sheets are empty; send one with a table")
    best = [name for name in names if merits[name] == max(merits.values())]
    if len(best) > 1:
        listed = ", ".join(map(repr, best[:20]))
        raise file.refusal(
            f"the table could be in any of the sheets {listed}; name one with the option sheet"
        )
    return best[0]


def _columns(sheet: CalamineSheet, errors: list[tuple[int, int, str]]) -> list[Cells]:
    if sheet.start is None:
        return []
    # The rows come from the sheet's first, but the columns from the first that is used.
    rows, left, height = sheet.iter_rows(), sheet.start[1], 0
    pieces: list[list[tuple[pa.Array, Floats]]] = [[] for _ in range(sheet.width)]
    errors = sorted(errors, reverse=True)
    while batch := list(islice(rows, _BATCH_ROWS)):
        checkpoint()
        while errors and errors[-1][0] < height + len(batch):
            row, column, text = errors.pop()
            if row >= height and 0 <= column - left < sheet.width:
                batch[row - height][column - left] = text
        for column_pieces, values in zip(pieces, zip(*batch, strict=True), strict=True):
            column_pieces.append(_split(values))
        height += len(batch)
    columns = [Cells(pa.nulls(height, TEXT))] * left
    for column_pieces in pieces:
        texts, numbers = zip(*column_pieces, strict=True)
        columns.append(Cells(tidy(pa.concat_arrays(texts)), np.concatenate(numbers)))
    return columns


def _split(values: Sequence[object]) -> tuple[pa.Array, Floats]:
    kinds = set(map(type, values))
    if kinds == {float}:
        return pa.nulls(len(values), TEXT), np.array(values)
    if kinds == {str}:
        return pa.array(values, TEXT), np.full(len(values), np.nan)
    # Dates and truth values become text, so that neither passes for a number.
    texts = [None if type(value) is float else str(value) for value in values]
    return pa.array(texts, TEXT), np.array([value if type(value) is float else np.nan for value in values])
