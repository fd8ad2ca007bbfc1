"""What the commands share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import typer
from pydantic import ValidationError

from hostcap.app.logs import configure_logs
from hostcap.app.settings import CannotStart, Settings

FAILED = 1
BAD_INPUT = 2  # as for a wrong option


def stop(message: str, exit_code: int = FAILED) -> NoReturn:
    typer.echo(f"hostcap: {printable(message)}", err=True)
    raise typer.Exit(exit_code)


@contextmanager
def configured(**options: Any) -> Iterator[Settings]:
    """The settings, with the options that were given in place of their variables. Sets up the log."""
    try:
        settings = Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        stop("\n".join(_describe(item["loc"], item["msg"]) for item in error.errors()), BAD_INPUT)
    configure_logs(settings)
    try:
        yield settings
    except CannotStart as reason:
        stop(str(reason))


def _describe(place: tuple[int | str, ...], message: str) -> str:
    message = message.removeprefix("Value error, ")
    return f"HOSTCAP_{str(place[0]).upper()}: {message}" if place else message


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", text)
