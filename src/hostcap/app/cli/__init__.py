"""The `hostcap` command. Each command imports what it needs when it runs, which keeps the others quick and small."""

import os
from typing import Annotated

import typer

from hostcap import __version__
from hostcap.app.cli import keys, service

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(service.serve)
cli.command()(service.worker)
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


def main() -> None:
    # Before NumPy loads, and for all child processes: the matrices are small, and the cores belong to other workers.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    cli()
