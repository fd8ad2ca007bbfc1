"""What every request gets: CORS and protective headers, a line in the log and a count in the metrics."""

import logging
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hostcap.app.metrics import Metrics
from hostcap.app.problems import Problem

log = logging.getLogger("hostcap.http")

# Asked so often that their successes would bury the rest of the log.
_POLLED = {"get_study", "get_iterations", "get_health", "get_readiness", "get_metrics"}


class Cors(CORSMiddleware):
    def __init__(self, app: ASGIApp, origins: list[str]) -> None:
        super().__init__(
            app,
            allow_origins=origins,
            allow_methods=["GET", "POST", "DELETE"],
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
