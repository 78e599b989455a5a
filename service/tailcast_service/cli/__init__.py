"""The `tailcast` command. Each command imports what it needs, so that `--help` is quick."""

from itertools import groupby
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from tailcast_service.analyses import ANALYSES, FROM_DATA, RISK
from tailcast_service.cli.commands import command_of
from tailcast_service.cli.exits import clean_exits
from tailcast_service.signals import exiting_on_sigterm


class _Sections(TyperGroup):
    """Lists the commands by subject, each with its whole summary."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] == RISK.name:  # the name of its route and of its jobs
            ctx.fail(f"No such command {RISK.name!r}. Did you mean {RISK.command!r}?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        titles = {
            each.command: "From data" if each in FROM_DATA else "Portfolios" for each in ANALYSES.values()
        }
        width = max(map(len, self.commands))
        for title, names in groupby(self.commands, lambda name: titles.get(name, "Service")):
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), self.commands[name].help or "") for name in names])


app = typer.Typer(
    cls=_Sections,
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
    """Scenario simulation for portfolio risk, and estimation from data."""


for _analysis in ANALYSES.values():
    app.command(_analysis.command, help=_analysis.summary)(command_of(_analysis))


@app.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    allow_anonymous: Annotated[
        bool, typer.Option("--allow-anonymous", help="Serve other machines although no API key is set.")
    ] = False,
) -> None:
    """Start the HTTP service. On SQLite, the default, it runs jobs too."""
    with exiting_on_sigterm(), clean_exits():
        from tailcast_service.processes import serve

        serve(host, port, allow_anonymous)


@app.command()
def worker(
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Serve probes and metrics here.")] = None,
    host: Annotated[str, typer.Option(help="The address for them.")] = "127.0.0.1",
) -> None:
    """Run jobs from TAILCAST_DATABASE_URL, or else from the default SQLite file."""
    with exiting_on_sigterm(), clean_exits():
        from tailcast_service.processes import work

        work(host, port)


def main() -> None:
    app(prog_name="tailcast")
