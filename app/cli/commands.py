"""The commands. Each imports what it needs when it runs, which keeps the others quick and small."""

import io
import sys
from typing import Annotated

import typer

from hostcap import __version__
from hostcap.app.cli import files, keys, planning, run, service

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(service.serve)
cli.command()(service.worker)
cli.command("map")(files.takes_a_study(planning.capacity_map))
cli.command()(files.takes_a_study(planning.connect))
cli.command()(files.takes_a_study(run.run))
cli.command("import")(files.takes_a_study(files.import_study))
cli.command()(files.template)
cli.add_typer(keys.commands, name="keys")


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"hostcap {__version__}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """Solar hosting capacity of distribution networks."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no reason to fail
        sys.stdout.reconfigure(errors="replace")
