"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tailcast.interruption import checkpoint
from tailcast.limits import Limits
from tailcast.readers.encodings import decode
from tailcast.readers.files import DecimalMark, File
from tailcast.readers.tables.cells import (
    MOST_COLUMNS,
    TEXT,
    Cells,
    Grid,
    HeaderTest,
    letter_of,
    mask_of,
    tidy,
)
from tailcast.readers.tables.notation import is_number
from tailcast.readers.tables.spaces import spaced_width, without_padding

# On a tie the first wins, since commas also stand inside numbers.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_DECLARATION = re.compile(r'"?sep=([\t;|,])"?[\t;|, ]*(\r\n?|\n)', re.IGNORECASE)  # a spreadsheet hides it
_SAMPLE_CHARACTERS, _SAMPLE_ROWS = 2**18, 200
_BATCH_ROWS = 500  # few enough to be freed before the garbage collector takes an interest
_NO_SEPARATOR = "\x1f"
_UNCLOSED = 'a quote (") opens here and takes in the rows below; close it or remove it'


def read_delimited(file: File, limits: Limits, is_known: HeaderTest | None) -> Grid:
    text, encoding = decode(file)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise file.malformed(f"line {line} holds a zero byte, so this is not text; send CSV, xlsx or Parquet")
    if declared := _DECLARATION.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _find_separator(text[:_SAMPLE_CHARACTERS], is_known, file.decimal)
    lines = text.count("\n") or text.count("\r")
    width = 1 + text.count(separator) // max(lines, 1)
    if spaced := spaced_width(text[:_SAMPLE_CHARACTERS], separator):
        separator, width = " ", spaced
    file.check_extent(lines, width, limits)
    text = without_padding(text, width) if separator == " " else text
    data = text.encode()
    del text
    rows = _parse(file, data, separator, limits)
    offsets, cells = rows.offsets.to_numpy(), tidy(rows.values)
    if b'="' in data:  # ="0017" is how an export keeps a spreadsheet from dropping the zeros
        cells = tidy(pc.replace_substring_regex(cells, r'^="([^"]*)"$', r"\1"))
    starts, lengths = offsets[:-1], np.diff(offsets)
    columns = [
        Cells(cells.take(pa.array(starts + index, mask=lengths <= index)))
        for index in range(lengths.max(initial=0))
    ]
    if b'"' in data:
        _refuse_swallowed_rows(file, columns, separator)
    name = (_SEPARATORS | {" ": "spaces"}).get(separator)
    layout = f" with {name} between cells" if name else ""
    return Grid(columns, f"{encoding} text{layout}", separator, lengths)


def _reader(data: bytes, separator: str) -> Iterator[list[str]]:
    # Arrow's parser is quicker, but takes neither rows of unequal length nor a space before a quote.
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(sample: str, is_known: HeaderTest | None, decimal: DecimalMark | None) -> str:
    def is_one_number(row: list[str]) -> bool:
        return is_number(",".join(row), decimal if decimal == "point" else None)

    def merit(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(islice(filter(None, _reader(sample.encode(), separator)), _SAMPLE_ROWS))
        split = [row for row in rows if len(row) > 1]
        known = max((sum(map(is_known, row)) for row in split), default=0) if is_known else 0
        if not split or (separator == "," and all(map(is_one_number, split))):
            return 0, 0  # the commas are those of one column's numbers
        return known * (known > 1), Counter(map(len, split)).most_common(1)[0][1]

    return max([_NO_SEPARATOR, *_SEPARATORS], key=merit)


def _parse(file: File, data: bytes, separator: str, limits: Limits) -> pa.Array:
    reader, batches, height, width = _reader(data, separator), [], 0, 0
    while True:
        checkpoint()
        batch: list[list[str]] = []
        try:
            batch.extend(islice(reader, _BATCH_ROWS))
        except csv.Error:
            detail = f"a cell is longer than {csv.field_size_limit():,} characters; perhaps {_UNCLOSED}"
            raise file.refusal(detail, height + len(batch) + 1) from None
        height, width = height + len(batch), max([width, *map(len, batch)])
        if width > MOST_COLUMNS:
            raise file.refusal(f"a row has {width:,} cells, and a table may have {MOST_COLUMNS:,} columns")
        file.check_extent(height, width, limits)
        batches.append(pa.array(batch, pa.large_list(TEXT)))
        if not batch:
            return pa.concat_arrays(batches)


def _refuse_swallowed_rows(file: File, columns: list[Cells], separator: str) -> None:
    """Refuses a cell that has swallowed rows.

    A stray quote makes one cell of all the rows up to the next quote, and they would be lost.
    """
    number = rf"{re.escape(separator)}[^\w{re.escape(separator)}]*\d"
    for index, cells in enumerate(columns):
        checkpoint()
        is_broken = pc.or_(pc.match_substring(cells.text, "\n"), pc.match_substring(cells.text, "\r"))
        broken = np.flatnonzero(mask_of(is_broken))
        for row, text in zip(broken.tolist(), cells.texts(broken), strict=True):
            if text.count(separator) >= max(len(columns) - 2, 2) and len(re.findall(number, text)) > 1:
                raise file.refusal(_UNCLOSED, row + 1, letter_of(index))
