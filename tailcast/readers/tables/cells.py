"""What every format is read into: columns of cells, before a header is known."""

import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tailcast.interruption import checkpoint
from tailcast.numerics.arrays import Floats, Ints

Mask = NDArray[np.bool_]
HeaderTest = Callable[[str], bool]  # whether the caller knows a column of this name
TEXT = pa.large_string()
MOST_COLUMNS = 16_384  # as in a spreadsheet
_BLANKS = " \t\n\r\v\f\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


def mask_of(flags: pa.Array) -> Mask:
    checkpoint()
    mask: Mask = flags.fill_null(False).to_numpy(zero_copy_only=False)
    return mask


def tidy(text: pa.Array) -> pa.Array:
    """Returns the text trimmed, with null for nothing, and with one spelling of each accent and space."""
    checkpoint()
    text = pc.utf8_trim(text.cast(TEXT), _BLANKS)
    if (is_foreign := pc.invert(pc.string_is_ascii(text)).fill_null(False)).true_count:
        foreign = text.filter(is_foreign).dictionary_encode()
        spelt = [
            unicodedata.normalize("NFC", each).replace("\xa0", " ") for each in foreign.dictionary.to_pylist()
        ]
        text = pc.replace_with_mask(text, is_foreign, pa.array(spelt, TEXT).take(foreign.indices))
    return pc.if_else(pc.equal(pc.binary_length(text), 0), pa.scalar(None, TEXT), text)


def letter_of(index: int) -> str:
    return (letter_of(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


@dataclass(frozen=True)
class Cells:
    text: pa.Array  # null where the cell is empty, or is stored as a number
    stored: Floats | None = None  # the numbers that a workbook or Parquet file holds as such; else NaN

    def __len__(self) -> int:
        return len(self.text)

    @cached_property
    def is_filled(self) -> Mask:
        has_text = mask_of(self.text.is_valid())
        return has_text if self.stored is None else has_text | ~np.isnan(self.stored)

    @cached_property
    def shown(self) -> pa.Array:
        """Every cell as text: the number 17 is "17"."""
        if self.stored is None:
            return self.text
        is_whole = (np.abs(self.stored) < 2**63) & (self.stored == np.floor(self.stored))
        wholes = pa.array(np.where(is_whole, self.stored, 0).astype(np.int64), mask=~is_whole)
        others = pa.array(self.stored, mask=is_whole | np.isnan(self.stored))
        return pc.coalesce(self.text, wholes.cast(TEXT), others.cast(TEXT))

    def take(self, rows: Ints) -> "Cells":
        checkpoint()
        return Cells(self.text.take(rows), None if self.stored is None else self.stored[rows])

    def texts(self, rows: Ints) -> list[str]:
        return [text or "" for text in self.take(rows).shown.to_pylist()]

    def at(self, row: int) -> str:
        return self.texts(np.array([row]))[0]


@dataclass(frozen=True)
class Grid:
    """A file's cells, before a header is known. Row 0 and column 0 are the spreadsheet's cell A1."""

    columns: list[Cells]
    description: str  # of the format, for the user
    separator: str | None = None
    lengths: Ints | None = None  # of each row of delimited text
    headers: list[tuple[str, ...]] | None = None  # in parts, where the format states them above row 2
    indices: Collection[int] = ()  # of the columns that the format says label the rows
    left_out: Sequence[str] = ()  # the headers of columns whose cells hold lists, maps or bytes
    merged: Sequence[tuple[int, int, int]] = ()  # the column, first row and last row of merged cells
    formats: Sequence[str] = ()  # the number formats in a workbook
    rows_by_format: Callable[[int, Collection[str]], dict[str, list[int]]] | None = None  # in a column
