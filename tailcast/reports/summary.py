"""A report's short form, as text for a terminal or as HTML for a notebook."""

import html
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from tailcast.reports.formats import NONE, Format, amount, printable
from tailcast.reports.parts import Choice, Column, Figure, Matrix, Part, Table, Text, ungrouped
from tailcast.reports.report import Report

TOP = 10
_NAME_WIDTH = 40
_TEXT_WIDTH = 100
_MATRIX_COLUMNS = 9  # A wider matrix comes in blocks.

Style = Literal["", "bold", "dim", "green", "yellow", "red"]
_CSS = {
    "bold": "font-weight:600",
    "dim": "opacity:.7",
    "green": "color:#1e9e57",
    "yellow": "color:#b97a0a",
    "red": "color:#d93025",
}


class Sentence(NamedTuple):
    text: str
    style: Style = ""


class Cells(NamedTuple):
    """A column of a summary, starting with its title."""

    texts: list[str]
    is_numeric: bool


Paragraph = list[Sentence | list[Cells]]


def text_lines(report: Report, top: int = TOP) -> Iterator[Sentence]:
    """Yields each line with its style. `top` is the number of rows that a long table keeps."""
    for place, paragraph in enumerate(_paragraphs(report, top)):
        if place:
            yield Sentence("")
        for item in paragraph:
            if isinstance(item, Sentence):
                lines = textwrap.wrap(printable(item.text), _TEXT_WIDTH, break_on_hyphens=False)
                yield from (Sentence(line, item.style) for line in lines)
            else:
                head, *rows = ("  ".join(row) for row in zip(*map(_padded, item), strict=True))
                yield from (Sentence(head.rstrip(), "bold"), Sentence("-" * _width(head), "dim"))
                yield from (Sentence(row.rstrip()) for row in rows)


def summary_text(report: Report, top: int = TOP) -> str:
    return "\n".join(line.text for line in text_lines(report, top))


def summary_html(report: Report, top: int = TOP) -> str:
    def row(tag: str, columns: list[Cells], place: int) -> str:
        sides = ("right" if each.is_numeric else "left" for each in columns)
        texts = (html.escape(each.texts[place]) for each in columns)
        cells = (
            f'<{tag} style="text-align:{side}">{text}</{tag}>'
            for side, text in zip(sides, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    def element(item: Sentence | list[Cells]) -> str:
        if isinstance(item, Sentence):
            return f'<div style="{_CSS.get(item.style, "")}">{html.escape(printable(item.text))}</div>'
        body = "".join(row("td", item, place) for place in range(1, len(item[0].texts)))
        return f'<table style="margin:0"><thead>{row("th", item, 0)}</thead><tbody>{body}</tbody></table>'

    paragraphs = (
        f'<div style="margin-bottom:1em">{"".join(map(element, each))}</div>'
        for each in _paragraphs(report, top)
    )
    # Without these classes, Jupyter would typeset whatever stands between two dollar signs in a name.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(paragraphs)}</div>'


def _paragraphs(report: Report, top: int) -> Iterator[Paragraph]:
    yield from _of_parts(report.parts, top, [])
    for code, message, runs in report.warnings:
        yield [Sentence(f"Warning ({code}): {runs + ': ' if runs else ''}{message}", "yellow")]
    yield [Sentence(", ".join(report.facts), "dim")]


def _of_parts(parts: Iterable[Part | None], top: int, chosen: list[str]) -> Iterator[Paragraph]:
    """`chosen` has the labels of the alternatives within which the parts lie."""
    figures: Paragraph = []
    for part in ungrouped(parts):
        if getattr(part, "is_detail", False):
            continue
        if isinstance(part, Figure):
            figures.append(_figure(part))
            continue
        if figures:
            yield figures
            figures = []
        if isinstance(part, Text):
            yield [Sentence(part.text, "bold" if part.style == "heading" else "")]
        elif isinstance(part, Table) and part.filled:
            yield _table(part, top, chosen)
        elif isinstance(part, Matrix):
            yield _matrix(part, chosen)
        elif isinstance(part, Choice) and part.summary != "none":
            indices = range(len(part.labels)) if part.summary == "all" else [part.first]
            for index in indices[: max(top, TOP)]:
                yield from _of_parts(part.build(index), top, [*chosen, part.labels[index]])
            if left := len(indices[max(top, TOP) :]):
                yield [Sentence(f"{part.heading}: {left:,} more not shown", "dim")]
    if figures:
        yield figures


def _figure(figure: Figure) -> Sentence:
    value = figure.value
    if not isinstance(value, str):
        value = amount(value) if figure.format.kind == "compact" else figure.format(value)
    return Sentence(
        f"{figure.name}: {value}" + (f" ({figure.remark})" if figure.remark else ""), figure.light or ""
    )


def _title(title: str, chosen: list[str], word: str, shown: int, count: int) -> Sentence:
    part = f" ({word} {shown:,} of {count:,})" if shown < count else ""
    return Sentence(", ".join([title, *map(_name, chosen)]) + part, "bold")


def _table(table: Table, top: int, chosen: list[str]) -> Paragraph:
    columns = [column for column in table.filled if not column.is_detail]
    count = len(columns[0].values)
    if isinstance(table.keep, str):
        word, rows = "first", list(range(count if table.keep == "all" else min(top, count)))
    else:
        word, rows = table.keep.word, list(table.keep.rows(top))
    cells = [_cells(column, rows) for column in columns]
    title = _title(table.caption or table.title, [] if table.caption else chosen, word, len(rows), count)
    return [title, cells, Sentence(table.note)] if table.note else [title, cells]


def _matrix(matrix: Matrix, chosen: list[str]) -> Paragraph:
    layer, rows = matrix.layers[0], range(len(matrix.rows))[: matrix.most]
    columns = [
        _cells(Column(name, [layer.values[row][place] for row in rows], layer.format), rows)
        for place, name in enumerate(matrix.columns[: matrix.most])
    ]
    names = _cells(Column(matrix.corner, matrix.rows), rows)
    blocks = (
        [names, *columns[start : start + _MATRIX_COLUMNS]]
        for start in range(0, len(columns), _MATRIX_COLUMNS)
    )
    title = f"{matrix.title}: {layer.title.lower()}" if len(matrix.layers) > 1 else matrix.title
    return [_title(title, chosen, "first", len(rows), len(matrix.rows)), *blocks]


def _cells(column: Column, rows: Sequence[int]) -> Cells:
    def text(row: int) -> str:
        value, format = column.values[row], column.format
        if value is None:
            return column.blank or NONE
        if format is None:
            return _name(str(value))
        return (format if isinstance(format, Format) else format[row])(value)

    return Cells([_name(column.title), *map(text, rows)], column.format is not None)


def _name(text: str) -> str:
    shown, half = printable(text), _NAME_WIDTH // 2 - 1
    return shown if len(shown) <= _NAME_WIDTH else f"{shown[:half]}..{shown[-half:]}"


def _width(text: str) -> int:
    """Counts a terminal's cells, of which a Chinese character takes two and an accent none."""
    return sum(
        0 if unicodedata.combining(char) else 2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
    )


def _padded(cells: Cells) -> list[str]:
    width = max(map(_width, cells.texts))
    gaps = ((text, " " * (width - _width(text))) for text in cells.texts)
    return [gap + text if cells.is_numeric else text + gap for text, gap in gaps]
