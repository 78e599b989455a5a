"""Makes an analysis's command from its row in the table of analyses."""

from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from tailcast.readers.options import OPTIONS
from tailcast_service.analyses import FROM_DATA, OPTIMIZE, Analysis
from tailcast_service.cli.exits import clean_exits
from tailcast_service.cli.options import OF_A_BOOK, OF_DATA, AsJson, Export, Report, Top, flag_of


def command_of(analysis: Analysis) -> Callable[..., None]:
    request_flags = OF_DATA.get(analysis.name, {}) if analysis in FROM_DATA else OF_A_BOOK
    if analysis is OPTIMIZE:  # its request has a `measure` and a `by` of its own, which these would not set
        request_flags = {name: flag for name, flag in OF_A_BOOK.items() if name not in ("measure", "by")}
    file_flags = {name: flag_of(option) for name, option in OPTIONS.items() if name in analysis.options}

    def command(file: str | None, as_json: bool, top: int, report: str | None, **given: Any) -> None:
        with clean_exits():
            from tailcast_service.cli.analyse import Outputs, analyse
            from tailcast_service.cli.request_options import book_options, data_options

            changes = data_options(analysis, given) if analysis in FROM_DATA else book_options(given)
            outputs = Outputs(as_json=as_json, top=top, report=report, export=given.get("export"))
            analyse(analysis, file, {name: given[name] for name in file_flags}, changes, outputs)

    flags = {**request_flags, **file_flags, "as_json": AsJson, "top": Top, "export": Export, "report": Report}
    defaults = {"as_json": False, "top": 10}
    parameters = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=defaults.get(name), annotation=annotation)
        for name, annotation in flags.items()
    ]
    # Typer reads the flags from the signature.
    vars(command)["__signature__"] = Signature([_file_argument(analysis), *parameters])
    command.__annotations__ = {}
    return command


def _file_argument(analysis: Analysis) -> Parameter:
    table = f"{analysis.table} in CSV, TSV, xlsx or Parquet; a" if analysis.table else "A"
    text = f"{table} request in JSON or YAML; - for standard input."
    is_optional = "add" in analysis.options
    argument = typer.Argument(metavar="FILE", help=text, show_default=False)
    return Parameter(
        "file",
        Parameter.KEYWORD_ONLY,
        default=None if is_optional else Parameter.empty,
        annotation=Annotated[str | None, argument],
    )
