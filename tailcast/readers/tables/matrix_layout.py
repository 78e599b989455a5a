"""Finds the matrix in a file: its sheet, its labels, and the rows and columns that are no part of it."""

import re
from collections.abc import Set
from dataclasses import dataclass, field, replace

import numpy as np

from tailcast.errors import InvalidRequest
from tailcast.limits import Limits
from tailcast.readers.errors import DocumentTooLarge, MalformedDocument
from tailcast.readers.files import File
from tailcast.readers.tables.headers import Heading, folded
from tailcast.readers.tables.layout import Column, Table, read_table
from tailcast.readers.tables.notation import is_number
from tailcast.readers.tables.workbooks import is_workbook, visible_sheets

ONE_YEAR = re.compile(r"(?<![\w.,])((one|1)[- ]?(year|yr|y)|(twelve|12)[- ]?months?|annual)\b", re.IGNORECASE)
_SAMPLE_ROWS = 20
_SEARCHED_SHEETS = 100
_SEARCHED_ROWS = 1000  # for subheadings; a longer table is a large matrix of correlations, or none
_MARGIN = re.compile(  # labels a row or a column that adds up the others, or counts their obligors
    r"(row |column |grand )?(total|sum)|summe|somme|gesamt|check|count|anzahl"
    r"|((number|no\.?|#) (of )?)?(issuer|obligor|observation|rating)s( count)?|(issuer|obligor) count"
)


@dataclass
class Frame:
    table: Table  # with only the rows of the matrix
    corner: Column  # holds the labels of the rows
    labels: dict[Column, str]  # of the columns of values
    subheadings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def row_labels(self) -> list[str]:
        return self.corner.cells.texts(np.arange(len(self.table.rows)))


def find_frame(file: File, limits: Limits, expected: Set[str]) -> Frame:
    """Finds the labelled matrix in a file.

    `expected` are folded labels. Of a workbook's sheets, the one that best fits them is taken.
    """
    if file.sheet or not is_workbook(file):
        return _read_frame(file, limits, expected)
    frames, refusals, sheets = {}, [], visible_sheets(file, limits)
    if len(sheets) > _SEARCHED_SHEETS:
        raise _ask_for_sheet(file, sheets)
    for sheet in sheets:
        try:
            frames[sheet] = _read_frame(replace(file, sheet=sheet), limits, expected)
        except (DocumentTooLarge, MalformedDocument):
            raise
        except InvalidRequest as refusal:
            refusals.append(refusal)  # a cover or an empty sheet is no fault if another holds the matrix
    merits = {sheet: _merit(frame, expected) for sheet, frame in frames.items()}
    if not merits:
        raise refusals[0] if refusals else file.refusal("the workbook has no visible sheet; unhide one")
    best = [sheet for sheet in merits if merits[sheet] == max(merits.values())]
    if len(best) > 1:
        raise _ask_for_sheet(file, best)
    return frames[best[0]]


def _ask_for_sheet(file: File, sheets: list[str]) -> InvalidRequest:
    return file.refusal(
        f"the matrix could be in any of the sheets {', '.join(map(repr, sheets[:20]))}; name one with the "
        "option matrix_sheet (--matrix-sheet)"
    )


def _merit(frame: Frame, expected: Set[str]) -> tuple[int, ...]:
    columns = {folded(label): column for column, label in frame.labels.items()}
    rows = list(map(folded, frame.row_labels[:_SEARCHED_ROWS]))
    diagonal = [columns[label].cells.at(row) for row, label in enumerate(rows) if label in columns]
    if 2 * len(diagonal) <= len(rows):
        return (0,)
    # Correlations are always asked for by their labels, so without any it is transitions that are wanted.
    is_correlation = all(re.fullmatch(r"(1|100)?([.,]0+)? ?%?", text) for text in diagonal)
    return 1, len(expected & columns.keys()), bool(expected) or not is_correlation


def _read_frame(file: File, limits: Limits, expected: Set[str]) -> Frame:
    table = read_table(file, limits, (lambda header: folded(header) in expected) if expected else None)
    whole = _split(table, expected)
    kept, subheadings, warnings = _matrix_rows(whole)
    if len(kept) in (0, len(table.rows)):
        return whole
    frame = _split(table.take(np.array(kept)), expected)
    note = _passed_over("row", list(map(str, np.delete(table.rows, kept))))
    return replace(frame, subheadings=subheadings, notes=[*frame.notes, note], warnings=warnings)


def _split(table: Table, expected: Set[str]) -> Frame:
    """Splits the table into its labels and its values.

    The column of labels is the first, unless that holds numbers.
    """
    rows = np.arange(min(len(table.rows), _SAMPLE_ROWS))
    samples = {column: list(filter(None, column.cells.texts(rows))) for column in table.columns}
    wordy = [column for column, texts in samples.items() if texts and not any(map(is_number, texts))]
    names = {folded(column.header) for column in table.columns}
    corner = max(
        wordy, key=lambda each: len(names & set(map(folded, samples[each]))), default=table.columns[0]
    )
    row_labels = set(map(folded, corner.cells.texts(np.arange(len(table.rows)))))
    known = row_labels | expected
    labels, passed = {}, []
    for column in table.columns:
        if column is corner:
            continue
        heading = Heading.of(column.header)
        label = heading.name if heading.exponent and folded(column.header) not in known else column.header
        is_margin = _MARGIN.fullmatch(folded(label)) and folded(label) not in expected
        if is_margin or (column in wordy and folded(label) not in known):
            passed.append(repr(column.label[:40]))
        else:
            labels[column] = label
    return Frame(table, corner, labels, notes=[_passed_over("column", passed)] if passed else [])


def _passed_over(what: str, names: list[str]) -> str:
    listed = ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
    return f"Passed over as no part of the matrix: {what}{'s' if len(names) > 1 else ''} {listed}."


def _matrix_rows(frame: Frame) -> tuple[list[int], list[str], list[str]]:
    """Returns the rows to keep, the subheadings that stand over them, and any warning.

    Agencies print the matrices of several horizons one below the other, each under a subheading, and
    under each row its standard deviations in brackets.
    """
    labels, names = frame.row_labels, set(map(folded, frame.labels.values()))
    everything = list(range(len(labels)))
    if len(labels) > _SEARCHED_ROWS:
        return everything, [], []
    blocks: list[tuple[str, list[int]]] = [("", [])]
    for row, label in enumerate(labels):
        if label and folded(label) in names:
            blocks[-1][1].append(row)
            continue
        texts = [text for column in frame.labels if (text := column.cells.at(row))]
        if texts == list(frame.labels.values()) or _MARGIN.fullmatch(folded(label)):
            continue
        if not any(map(is_number, texts)):
            blocks.append((" ".join([label, *texts]).strip(), []))
        elif label or not all(text.startswith("(") for text in texts):
            blocks[-1][1].append(row)
    kept = [row for _, rows in blocks for row in rows]
    annual = [(heading, rows) for heading, rows in blocks if rows and ONE_YEAR.search(heading)]
    if len({folded(labels[row]) for row in kept}) < len(kept) and len(annual) == 1:
        heading, rows = annual[0]
        if len(rows) < len(kept):
            return (
                rows,
                [heading],
                [f"There are several matrices, and the one under {heading[:60]!r} was read."],
            )
    return kept, [heading for heading, _ in blocks if heading], []
