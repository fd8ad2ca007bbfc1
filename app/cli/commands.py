"""The commands. Each imports what it needs when it runs, which keeps the others quick and small."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from hostcap import __version__
from hostcap.app.cli import files, keys, planning, run, service
from hostcap.app.cli.common import examples

_MAP = "map network.json --report map.html"
_CONNECT = "connect network.json --bus 18 --mw 2.5 --report letter.html"
_EXAMPLES = {
    "map": (_MAP, "map network.json --criteria vde --export map.geojson", "map feeder.zip --profiles weather.epw"),
    "connect": (_CONNECT, "connect network.json --queue requests.csv --criteria uk"),
    "run": ("run study.json --json", "run network.json --sites 18,33 --cases planning"),
    "import": ("import network.json --cases planning > study.json", "import case33bw.m -o network.xlsx"),
    "template": ("template network.xlsx",),
    "serve": ("serve --port 9000 --workers 4",),
    "worker": ("worker --workers 4",),
}
_COMMANDS: dict[str, Callable[..., None]] = {
    "map": files.takes_a_study(planning.capacity_map),
    "connect": files.takes_a_study(planning.connect),
    "run": files.takes_a_study(run.run),
    "import": files.takes_a_study(files.import_study),
    "template": files.template,
    "serve": service.serve,
    "worker": service.worker,
}

cli = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, epilog=examples(_MAP, _CONNECT, "serve")
)
for _name, _command in _COMMANDS.items():
    cli.command(_name, epilog=examples(*_EXAMPLES[_name]))(_command)
cli.add_typer(keys.commands, name="keys", epilog=examples("keys create portal", "keys revoke portal"))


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
