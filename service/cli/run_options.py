"""The options of `tailcast run`, which takes a table of positions as well as a request."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from service.cli.exits import clean_exits


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def run(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="Positions in CSV, TSV, xlsx or Parquet; a request in JSON or YAML; - for standard input.",
        ),
    ],
    correlation: Annotated[
        str | None, _option("NUMBER|FILE", "Of the sectors' factors: one for every pair, or a matrix.")
    ] = None,
    transitions: Annotated[str | None, _option("FILE", "A matrix of rating transitions.")] = None,
    settings: Annotated[str | None, _option("FILE", "A request without positions, in JSON or YAML.")] = None,
    measure: Annotated[
        list[str] | None, _option("KIND[:VALUE]", "Such as es:0.999, var:99% or std. May be repeated.")
    ] = None,
    by: Annotated[
        list[str] | None, _option("NAME", "Allocate by position, obligor or any column. May be repeated.")
    ] = None,
    copula: Annotated[str | None, _option("KIND[:VALUE]", "Such as gaussian or student_t:5.")] = None,
    method: Annotated[str | None, _option("KIND", "Such as monte_carlo or saddlepoint.")] = None,
    scenarios: Annotated[int | None, _option("N", "How many to draw.")] = None,
    seed: Annotated[int | None, _option("N", "Of the random numbers.")] = None,
    sheet: Annotated[str | None, _option("NAME", "Of a workbook with several tables.")] = None,
    decimal: Annotated[Decimal | None, typer.Option(help="Settles what 1,234 means.")] = None,
    encoding: Annotated[str | None, _option("NAME", "Of text in a code page, such as cp1250.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as the service would.")] = False,
    top: Annotated[int, typer.Option(min=1, help="How many contributors each table shows.")] = 10,
    export: Annotated[
        str | None, _option("FILE", "Also write the result as .csv, .parquet or .xlsx.")
    ] = None,
    report: Annotated[str | None, _option("FILE", "Also write the result's page, as one HTML file.")] = None,
) -> None:
    with clean_exits():
        from service.cli.run_book import Inputs, Outputs, request_options, run_book

        options = request_options(measure or [], by or [], copula, method, scenarios, seed)
        mark: Any = decimal and decimal.value
        inputs = Inputs(file, settings, correlation, transitions, sheet, mark, encoding)
        run_book(inputs, options, Outputs(as_json, top, export, report))
