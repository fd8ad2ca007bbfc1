"""`hostcap serve` and `hostcap worker`."""

import time
from typing import Annotated

import typer

from hostcap.app.cli.common import BAD_INPUT, configured, stop

Workers = Annotated[int | None, typer.Option(min=0, help="Jobs to solve at once.", show_default="2")]


def serve(
    host: Annotated[str | None, typer.Option(help="Address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="0 takes a free one.", show_default="8000")] = None,
    root_path: Annotated[str | None, typer.Option(help="The path under which a proxy shows the service.")] = None,
    workers: Workers = None,
    allow_anonymous: Annotated[
        bool, typer.Option("--allow-anonymous", help="Serve other machines even though there are no API keys.")
    ] = False,
) -> None:
    """Run the API, the web page and workers. With --workers 0, no jobs are solved here."""
    from hostcap.app import serving

    with configured(
        host=host, port=port, root_path=root_path, workers=workers, allow_anonymous=allow_anonymous or None
    ) as settings:
        serving.serve(settings)


def worker(workers: Workers = None) -> None:
    """Run workers alone, on the same database as the API."""
    from hostcap.app.jobs.supervisor import Supervisor, on_termination
    from hostcap.app.storage.migrate import open_database

    with configured(workers=workers) as settings:
        if not settings.workers:
            stop("--workers (or HOSTCAP_WORKERS) is 0, which leaves nothing to run.", BAD_INPUT)
        open_database(settings).close()
        supervisor = Supervisor(settings)
        on_termination(supervisor.handle_signal)
        with supervisor:
            while not supervisor.stop_requested:
                time.sleep(0.1)
