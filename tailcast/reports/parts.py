"""The parts of which a report is made.

A page shows them all. A summary, as in a terminal or a notebook, leaves out charts, bars and whatever
`is_detail`, and cuts long tables. In a column of numbers, `None` is a figure that does not apply, and
`math.inf` one that is infinite. Wherever parts or columns are listed, `None` is skipped.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

from tailcast.reports.charts import Chart, Colour
from tailcast.reports.formats import COMPACT, Format, Interval
from tailcast_schemas.results import ResultWarning

Numbers = Sequence[float | None]


@dataclass(frozen=True)
class Figure:
    """A headline number or word. Figures that follow each other stand in one row."""

    name: str
    value: float | str
    remark: str = ""
    format: Format = COMPACT
    _: KW_ONLY
    light: Literal["green", "yellow", "red"] | None = None
    is_detail: bool = False


@dataclass(frozen=True)
class Column:
    """Text, or with a `format` numbers or intervals. A column with nothing in it is left out."""

    title: str
    values: Sequence[Any]
    format: Format | Sequence[Format] | None = None  # A list has one for each row.
    hint: str = ""
    _: KW_ONLY
    blank: str = ""  # Stands for `None`, in place of a dash.
    alerts: Sequence[bool] = ()  # Whether each row is bad news.
    is_main: bool = False  # It is bold, and sorts a long table at first.
    is_error: bool = False  # It qualifies the nearest column before it that is not an error.
    is_code: bool = False
    is_detail: bool = False


@dataclass(frozen=True)
class Ratios(Sequence[float | None]):
    """Quotients, worked out only for the rows that are read. A row whose whole is not positive has none."""

    parts: Numbers
    wholes: Sequence[float] | float  # One number serves every row, and may be negative.

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, row: Any) -> Any:
        part = self.parts[row]
        whole = self.wholes if isinstance(self.wholes, float | int) else max(self.wholes[row], 0)
        return part / whole if whole and part is not None else None


@dataclass(frozen=True)
class Bar:
    """A bar in each row of a table, with whiskers for its interval."""

    name: str
    values: Numbers
    intervals: Sequence[Interval | None] | None = None
    colour: Colour | None = None


class Selection(NamedTuple):
    """The rows that a summary keeps, given how many it has room for."""

    word: str  # As in "largest 10 of 153".
    rows: Callable[[int], Iterable[int]]


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column | None]
    remark: str = ""  # A few words beside the title, on a page.
    _: KW_ONLY
    note: str = ""  # Sentences under the table, in a summary too.
    bars: Sequence[Bar] = ()
    keep: Selection | Literal["first", "all"] = "first"
    style: Literal["sortable", "bars_under_names"] | None = None  # A long table is sortable anyway.
    caption: str = ""  # Heads it in a summary, in place of its title and the labels of the choices around it.
    grouping: str | None = None  # The service offers this table of contributions as a file.
    is_detail: bool = False

    @property
    def filled(self) -> list[Column]:
        return [
            column
            for column in self.columns
            if column and column.values and (column.blank or any(each is not None for each in column.values))
        ]


@dataclass(frozen=True)
class Matrix:
    """A heat map. Each layer is a column whose values are a matrix, and a summary shows the first."""

    title: str
    corner: str
    rows: Sequence[str]
    columns: Sequence[str]
    layers: Sequence[Column]
    remark: str = ""
    _: KW_ONLY
    link: str = "with"  # Joins the names of a cell's row and column.
    readout: Sequence[Column] = ()  # What pointing at a cell shows, if not the layers.
    power: float = 1  # Colours follow this power of the values.
    most: int | None = None  # The rows and columns that a summary keeps.
    is_detail: bool = False


@dataclass(frozen=True)
class Text:
    """A sentence. With a `title`, it stands in place of a table or chart that has nothing to show."""

    text: str
    title: str = ""
    _: KW_ONLY
    style: Literal["heading", "notice"] | None = None
    files: Sequence[tuple[str, str]] = ()  # Names and JSON texts, which a page offers to copy or save.
    is_detail: bool = False


@dataclass(frozen=True)
class Choice:
    """Alternatives, of which a page shows one at a time. `build` makes one only when it is wanted."""

    name: str
    labels: Sequence[str]
    build: Callable[[int], Iterable["Part | None"]]
    first: int = 0
    _: KW_ONLY
    summary: Literal["all", "first", "none"] = "all"
    is_large: bool = False  # The live page fetches each alternative only when it is chosen.

    @property
    def heading(self) -> str:
        """Shortens a name such as "Positions: measure" for a column of data."""
        return self.name.rpartition(": ")[2].capitalize()


@dataclass(frozen=True)
class Group:
    """Parts that a page sets side by side, or in a `stack` one above another."""

    parts: Sequence["Part | None"]
    layout: Literal["pair", "wide_left", "narrow", "grid", "stack"] = "pair"


class Warned(NamedTuple):
    """The warnings of a run within a result. Yield it outside any group or choice."""

    name: str
    warnings: Sequence[ResultWarning]


Part = Figure | Table | Matrix | Chart | Text | Choice | Group | Warned
Parts = Iterator[Part | None]


def ungrouped(parts: Iterable[Part | None]) -> Iterator[Part]:
    for part in parts:
        if isinstance(part, Group):
            yield from ungrouped(part.parts)
        elif part is not None:
            yield part
