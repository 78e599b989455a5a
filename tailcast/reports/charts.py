"""A chart as data. Only the dashboard draws it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from tailcast.reports.formats import COMPACT, Format, Interval

Colour = int | Literal["plain", "mark"]  # A number is a place in the palette.


@dataclass(frozen=True)
class Axis:
    """With `odds`, a value of 100 is labelled as the level of 99%."""

    title: str
    format: Format | Literal["date", "count", "odds"] = COMPACT
    _: KW_ONLY
    is_log: bool = False
    range: tuple[float, float] | None = None
    covers: Sequence[
        float | None
    ] = ()  # Without a `range`, the axis reaches these values as well as the lines.


@dataclass(frozen=True)
class Line:
    name: str
    x: Sequence[Any]
    y: Sequence[float | None]
    colour: Colour | None = None
    _: KW_ONLY
    intervals: Sequence[Interval] | None = None  # They are drawn as a band.
    dots: float | None = None  # With this radius, the points are not joined.
    has_points: bool = False
    is_stepped: bool = False
    is_dashed: bool = False


@dataclass(frozen=True)
class Mark:
    """A labelled point, or without `y` a vertical rule."""

    name: str
    x: float
    y: float | None = None
    colour: Colour | None = None
    is_dashed: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line]
    remark: str = ""
    _: KW_ONLY
    marks: Sequence[Mark] = ()
    note: str = ""
    label: str = ""  # For a screen reader, if the title is not enough.
    height: int = 250
