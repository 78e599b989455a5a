"""The flags of the analyses' commands, other than those of `tailcast.readers.options`."""

import re
from contextlib import suppress
from enum import StrEnum
from fractions import Fraction
from typing import Annotated, Any, cast

import typer

from tailcast.readers.options import Option

_GROUPED = re.compile(r"[0-9]{1,3}(,[0-9]{3})+")
_SCIENTIFIC = re.compile(r"[0-9]{1,20}(\.[0-9]{1,20})?[eE]\+?[0-9]{1,2}")


def _flag(kind: Any, metavar: str, text: str, **more: Any) -> Any:
    repeats = " May be repeated." if kind == list[str] else ""
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text + repeats, **more)]


def flag_of(option: Option) -> Any:
    """Returns the annotation from which Typer makes the option's flag."""
    kind: Any = list[str] if option.is_repeated else str
    if option.choices:
        kind = cast(Any, StrEnum)(option.name, option.choices)
    return _flag(kind, option.metavar, option.description)


def _count(text: str) -> int:
    """Parses a whole number. 100.000 is refused, since it may mean either number."""
    if _SCIENTIFIC.fullmatch(text) and (number := Fraction(text)).denominator == 1:
        return int(number)
    with suppress(ValueError):
        return int(text.replace(",", "") if _GROUPED.fullmatch(text) else text)
    raise typer.BadParameter("give a whole number, such as 100000, 100,000 or 1e5")


def _measures(examples: str) -> Any:
    return _flag(list[str], "KIND[:VALUE]", f"Such as {examples}.")


def _method(text: str) -> Any:
    return _flag(str, "KIND[:VALUE]", text)


_MEASURES = _measures("es:0.999, var:99% or std")
_OF_A_FIT = {
    "threshold": _flag(float, "LOSS", "Fit the losses above it."),
    "observed_years": _flag(float, "YEARS", "How long losses were recorded for."),
}

# These stand for fields of a request. Those of a book are for a risk request, or a decision's base.
OF_A_BOOK = {
    "measure": _MEASURES,
    "by": _flag(list[str], "NAME", "Allocate by position, obligor or any column."),
    "copula": _flag(str, "KIND[:VALUE]", "Such as gaussian or student_t:5."),
    "method": _flag(str, "KIND", "Such as monte_carlo or saddlepoint."),
    "scenarios": _flag(int, "N", "How many to draw, such as 1e6.", parser=_count),
    "seed": _flag(int, "N", "Of the random numbers."),
}
OF_DATA: dict[str, dict[str, Any]] = {
    "measure": {"measure": _MEASURES},
    "tail": {
        "method": _method("maximum_likelihood, bayesian[:SEED], or such as block_maxima:year."),
        "measure": _measures("var:99.9%, es:0.99 or return_level:100"),
        **_OF_A_FIT,
    },
    "operational-risk": {
        "method": _method("maximum_likelihood or bayesian[:SEED]."),
        "measure": _measures("var:99.9% or es:0.99"),
        **_OF_A_FIT,
    },
    "correlation": {
        "method": _method("pearson, exponential:0.97, spearman, kendall, student_t or sign."),
        "window": _flag(int, "N", "How many steps from date to date a move spans."),
    },
    "backtest": {"level": _flag(str, "NUMBER", "Of the VaR, such as 99%, unless its header says.")},
}

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as the service would.")]
Top = Annotated[int, typer.Option(min=1, help="How many rows each long table shows.")]
Export = _flag(str, "FILE", "Also write the result as .csv, .parquet or .xlsx.")
Report = _flag(str, "FILE", "Also write the result's page, as one HTML file.")
