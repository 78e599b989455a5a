"""The `tailcast` command. Each command imports what it needs, so that `--help` is quick."""

from collections.abc import Callable
from typing import Annotated

import typer

from service.analyses import ANALYSES, RISK, Analysis
from service.cli.exits import clean_exits
from service.cli.run_options import run

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(f"tailcast {version('tailcast')}")
        raise typer.Exit


@app.callback()
def _tailcast(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Scenario simulation for portfolio risk."""


def _command(analysis: Analysis) -> Callable[..., None]:
    def command(
        file: Annotated[str, typer.Argument(metavar="FILE", help="A JSON request, or - for standard input.")],
        as_json: Annotated[
            bool, typer.Option("--json", help="Print the result as the service would.")
        ] = False,
        top: Annotated[int, typer.Option(min=1, help="How many contributors each table shows.")] = 10,
        report: Annotated[
            str | None, typer.Option(metavar="FILE", help="Also write the result's page, as one HTML file.")
        ] = None,
    ) -> None:
        with clean_exits():
            from service.cli.analyse import analyse

            analyse(analysis, file, as_json, top, report)

    return command


for _analysis in ANALYSES.values():
    app.command(_analysis.command, help=_analysis.summary)(run if _analysis is RISK else _command(_analysis))


@app.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    allow_anonymous: Annotated[
        bool, typer.Option("--allow-anonymous", help="Serve other machines although no API key is set.")
    ] = False,
) -> None:
    """Start the HTTP service. On SQLite, the default, it runs jobs too."""
    with clean_exits():
        from service.processes import serve

        serve(host, port, allow_anonymous)


@app.command()
def worker(
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Serve probes and metrics here.")] = None,
    host: Annotated[str, typer.Option(help="The address for them.")] = "127.0.0.1",
) -> None:
    """Run jobs from the database that TAILCAST_DATABASE_URL names."""
    with clean_exits():
        from service.processes import work

        work(host, port)


def main() -> None:
    app(prog_name="tailcast")
