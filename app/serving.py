"""Runs the API and its workers until a signal stops them."""

import gc
import logging
import signal
import socket
import sys
from types import FrameType

import uvicorn

from hostcap.app.access import is_loopback
from hostcap.app.api import create_app
from hostcap.app.context import Context
from hostcap.app.jobs.supervisor import Supervisor, on_termination
from hostcap.app.settings import CannotStart, Settings

log = logging.getLogger(__name__)
REQUEST_DRAIN_S = 10


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, context: Context, supervisor: Supervisor) -> None:
        super().__init__(config)
        self._context = context
        self._supervisor = supervisor

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        try:
            await super().startup(sockets)
        except SystemExit:  # uvicorn has logged the cause
            address = f"{self.config.host}:{self.config.port}"
            raise CannotStart(f"Cannot listen on {address}. Choose another with --host or --port.") from None
        host, port = self.servers[0].sockets[0].getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        log.info("listening", extra={"url": url, "database": self._context.database.location})

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = self._context.waiters.closing = True
        self._supervisor.handle_signal(sig, frame)


def serve(settings: Settings) -> None:
    app = create_app(settings)
    context: Context = app.state.context
    if not is_loopback(settings.host) and not context.keys_seen:
        _check_exposure(settings)
    config = uvicorn.Config(
        app,
        host=settings.host,
        port=settings.port,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than proxies keep an idle connection, so that they close it first
        timeout_graceful_shutdown=REQUEST_DRAIN_S,
    )
    supervisor = Supervisor(settings)
    server = _Server(config, context, supervisor)
    on_termination(server.handle_exit)
    gc.freeze()  # a full collection would otherwise walk all that is loaded, and hold up every request meanwhile
    sys.setswitchinterval(0.001)  # beside a thread that streams a file, a request waits this long several times
    with supervisor:
        server.run()
    context.database.close()


def _check_exposure(settings: Settings) -> None:
    if not settings.allow_anonymous:
        raise CannotStart(
            f"There are no API keys, so anyone who can reach {settings.host} could read every study. "
            "Create one with `hostcap keys create NAME`, or pass --allow-anonymous."
        )
    log.warning("there are no API keys: anyone who can reach this port can read every study")
