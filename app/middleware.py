"""What every request gets: its prefix, HEAD, compression, CORS, protective headers, a line in the log and metrics."""

import logging
import re
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hostcap.app.metrics import Metrics
from hostcap.app.problems import Problem

log = logging.getLogger("hostcap.http")

# Asked so often that their successes would bury the rest of the log.
_POLLED = {"get_study", "get_iterations", "get_health", "get_readiness", "get_metrics"}
_WANTS_GZIP = re.compile(r"(x-)?gzip(\s*;\s*q\s*=\s*(1(\.0*)?|0?\.0*[1-9]\d*))?")


class UnderPrefix:
    """Serves under a proxy's path prefix, whether the proxy strips it or not. uvicorn's option needs it stripped."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope["root_path"] = self._prefix
            if not f"{scope['path']}/".startswith(f"{self._prefix}/"):
                scope["path"] = self._prefix + scope["path"]
                scope["raw_path"] = self._prefix.encode() + scope["raw_path"]
        await self._app(scope, receive, send)


class _HeadSent(Exception):
    """Stops a streamed reply whose body nobody will read."""


class AnswerHead:
    """Answers HEAD with the status and headers of GET."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self._app(scope, receive, send)

        async def send_head(message: Message) -> None:
            await send(message if message["type"] == "http.response.start" else {"type": "http.response.body"})
            if message.get("more_body"):
                raise _HeadSent

        as_get = {**scope, "method": "GET"}  # a copy, as the server frames the reply by the method in its own
        try:
            await self._app(as_get, receive, send_head)
        except* _HeadSent:
            pass
        finally:
            scope.update(as_get, method="HEAD")  # the route, for the log


class Compress(GZipMiddleware):
    """Starlette's looks for the word gzip alone, and so would take `gzip;q=0` for a yes."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers = MutableHeaders(scope=scope)
            codings = ",".join(headers.getlist("accept-encoding")).lower().split(",")
            headers["accept-encoding"] = "gzip" if any(map(_WANTS_GZIP.fullmatch, map(str.strip, codings))) else ""
        await super().__call__(scope, receive, send)


class Cors(CORSMiddleware):
    def __init__(self, app: ASGIApp, origins: list[str]) -> None:
        super().__init__(
            app,
            allow_origins=origins,
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=["Authorization", "X-API-Key", "Content-Type", "Content-Encoding", "Idempotency-Key"],
            expose_headers=["Location", "Retry-After", "Content-Disposition"],
        )

    def preflight_response(self, request_headers: Headers) -> Response:
        response = super().preflight_response(request_headers)
        if response.status_code == 200:
            return response
        return Problem(403, "foreign_origin", f"{bytes(response.body).decode()} (see HOSTCAP_CORS_ORIGINS).").response()


class Observe:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 500

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers.setdefault("X-Content-Type-Options", "nosniff")
                if "/v1/" in scope["path"]:
                    headers.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            await self._app(scope, receive, send_with_headers)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        operation = getattr(scope.get("route"), "name", None) or "other"
        self._metrics.requests.labels(operation, status).inc()
        self._metrics.request_seconds.labels(operation).observe(seconds)
        fields = {
            "method": scope["method"],
            "path": scope["path"][:200],  # never the query or the headers, where a secret may be
            "status": status,
            "seconds": round(seconds, 4),
            "client": (scope.get("client") or [None])[0],
            "study_id": scope.get("path_params", {}).get("id", "")[:36] or None,
        }
        log.log(logging.DEBUG if operation in _POLLED and status == 200 else logging.INFO, "request", extra=fields)
