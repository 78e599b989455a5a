"""Looks inside a workbook's zip package for what its parser does not tell, or would not survive."""

import io
import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from xml.etree import ElementTree

import numpy as np

from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.readers.files import File
from tailcast.readers.tables.cells import letter_of

_CHUNK_BYTES = 2**20
_MOST_INDEX_BYTES = 2**26
_SUSPECT_BYTES, _SUSPECT_RATIO = 2**26, 200  # real sheets pack about tenfold
_ADDRESS_LENGTH = 12
_CELL = rb"<(?:\w+:)?c\s"
_ADDRESS = rb"""(?=[^>]*?\br=["']([A-Z]+)(\d+))"""
_ERROR = re.compile(_CELL + rb"""(?=[^>]*?\bt=["']e["'])""" + _ADDRESS + rb"[^#]{0,9000}?(#[A-Z/0_]+[!?]?)")
_FORMULA = _CELL + rb"""(?![^>]*?\bt=["']str["'])""" + _ADDRESS + rb"[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)"
_UNCOMPUTED = re.compile(_FORMULA + rb"(?:<v ?/>|<v></v>)?</c>")
_UNCOMPUTED_OR_ZERO = re.compile(_FORMULA + rb"(?:<v ?/>|<v>0?</v>)?</c>")
_UNADDRESSED = re.compile(rb"<(?:\w+:)?c(?=[\s>])(?! r=)(?![^>]*\sr=)")
_ROW_NUMBER = re.compile(rb"""row\s[^>]*?\br=["'](\d{1,12})""")
_UNNUMBERED_ROW = re.compile(rb"<(?:\w+:)?row(?=[\s>/])(?![^>]*\sr=)")
UNCOMPUTED = "#FORMULA!"
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}  # those that say something of the value


class Package:
    def __init__(self, file: File, limits: Limits) -> None:
        self._file, self._limits = file, limits
        self._zip = zipfile.ZipFile(io.BytesIO(file.data))
        self._members = {each.filename.replace("\\", "/").lower(): each for each in self._zip.infolist()}
        if "xl/workbook.xml" not in self._members:
            raise file.malformed(
                "this zip file is not an xlsx workbook; unpack it, or save it as xlsx or CSV"
            )
        size = sum(member.file_size for member in self._zip.infolist())
        file.check_unpacked_size(size, limits)
        if size > max(_SUSPECT_BYTES, _SUSPECT_RATIO * len(file.data)):
            raise file.refusal(
                f"the workbook unpacks to {size:,} bytes, too many for its size; save it as CSV"
            )
        # The parser reads these as it opens the workbook, and would not stop at their stated sizes.
        for name in self._members:
            if not name.startswith("xl/worksheets/"):
                for _ in self._chunks(name):
                    pass
        targets = {each.get("Id"): each.get("Target", "") for each in self._xml("xl/_rels/workbook.xml.rels")}
        workbook = self._xml("xl/workbook.xml")
        # A program that cannot compute formulas saves 0 for each, and asks the spreadsheet to do it.
        is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in workbook.iterfind("{*}calcPr"))
        self._uncomputed = _UNCOMPUTED_OR_ZERO if is_stale else _UNCOMPUTED
        self.formats = self._read_formats()  # the number format of each style
        self._paths = {
            sheet.get("name"): posixpath.normpath(posixpath.join("/xl", targets[link]))[1:].lower()
            for sheet in workbook.iterfind("{*}sheets/{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id")
        }

    def survey(self, sheet: str) -> list[tuple[int, int, str]]:
        """Returns the row, column and text of each cell with an error, which the parser gives as empty.

        Refuses a sheet whose far corners span too many cells, since the parser makes room for them all.
        """
        height, width, errors = 0, 0, []
        for chunk in self._chunks(self._paths[sheet]):
            rows, columns = _farthest_cell(chunk)
            # A cell without an address follows the last one. Counting rules that out quicker than a search.
            is_plain = chunk.count(b"<c") == chunk.count(b"<c r=") and b":c" not in chunk
            if not is_plain and _UNADDRESSED.search(chunk):
                stated = max(map(int, _ROW_NUMBER.findall(chunk)), default=0)
                rows = max(rows, stated) + len(_UNNUMBERED_ROW.findall(chunk)) + height * (not stated)
                columns += max(len(re.findall(rb"[<:]c[\s>/]", row)) for row in chunk.split(b"row>"))
            height, width = max(height, rows), max(width, columns)
            self._file.check_extent(height, width, self._limits)
            if b't="e"' in chunk or b"t='e'" in chunk:
                errors += _ERROR.findall(chunk)
            if b"<f" in chunk:
                errors += [(*address, UNCOMPUTED.encode()) for address in self._uncomputed.findall(chunk)]
        return [(int(row) - 1, _index_of(letters), text.decode()) for letters, row, text in errors]

    def rows_by_format(self, sheet: str, column: int, codes: Collection[str]) -> dict[str, list[int]]:
        """Returns the cells of a column that have one of these number formats."""
        wanted = "|".join(str(style) for style, code in enumerate(self.formats) if code in codes)
        address = rf"""(?=[^>]*?\br=["']{letter_of(column)}(\d+))[^>]*?\bs=["']({wanted})["']"""
        cell, rows = re.compile(_CELL + address.encode()), dict[str, list[int]]()
        for chunk in self._chunks(self._paths[sheet]) if wanted else ():
            for row, style in cell.findall(chunk):
                rows.setdefault(self.formats[int(style)], []).append(int(row) - 1)
        return rows

    def _read_formats(self) -> list[str]:
        if "xl/styles.xml" not in self._members:
            return []
        styles = self._xml("xl/styles.xml")
        codes = _BUILT_IN_FORMATS | {
            each.get("numFmtId", ""): each.get("formatCode", "")
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        return [codes.get(each.get("numFmtId", ""), "") for each in styles.iterfind("{*}cellXfs/{*}xf")]

    def _xml(self, name: str) -> ElementTree.Element:
        if self._members[name].file_size > _MOST_INDEX_BYTES:
            raise self._file.refusal(f"the workbook's part {name} is too large to read; save it as CSV")
        return ElementTree.fromstring(b"".join(self._chunks(name)))

    def _chunks(self, name: str) -> Iterator[bytes]:
        """Yields a part of the workbook in chunks that are cut between rows.

        A part that is longer than it states fails its checksum.
        """
        held = b""
        with self._zip.open(self._members[name]) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                checkpoint()
                cut = chunk.rfind(b"row>") + 4 if b"row>" in chunk else len(chunk)
                yield held + chunk[:cut]
                held = chunk[cut:]
        yield held


def _index_of(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _farthest_cell(xml: bytes) -> tuple[int, int]:
    """Returns the largest row and column in addresses such as r="B7".

    Cells that hold only a style do not count.
    """
    text = np.frombuffer(xml + b" " * (_ADDRESS_LENGTH + 3), np.uint8)
    equals = np.flatnonzero(text == ord("="))
    starts = equals[(text[equals - 1] == ord("r")) & (text[equals - 2] <= ord(" "))] + 2
    ends = np.append(np.flatnonzero(text == ord(">")), len(xml))
    starts = starts[
        (text[ends[np.searchsorted(ends[:-1], starts)] - 1] != ord("/")) & (text[starts] > ord("9"))
    ]
    rows, columns = np.zeros((2, len(starts)), np.int64)
    goes_on = np.ones(len(starts), bool)
    for place in range(_ADDRESS_LENGTH):
        char = text[starts + place].astype(np.int64)
        goes_on &= char >= ord("0")
        if not goes_on.any():
            break
        rows = np.where(goes_on & (char <= ord("9")), 10 * rows + char - ord("0"), rows)
        columns = np.where(goes_on & (char >= ord("A")), 26 * columns + (char & 31), columns)
    return int(rows.max(initial=0)), int(columns.max(initial=0))
