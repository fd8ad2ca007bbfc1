"""Probes and metrics. They need no key and tell nothing of any one study."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from hostcap import __version__
from hostcap.app.context import App
from hostcap.app.storage import heartbeats
from hostcap.models.fields import OutputModel, quantity

router = APIRouter(tags=["operations"])


class Health(OutputModel):
    status: Literal["ok"] = "ok"
    version: str = __version__


class Readiness(Health):
    workers: int = quantity("worker", "Workers that are alive, on any machine. Jobs wait while there are none")


@router.get("/healthz")
async def get_health() -> Health:
    """The process is alive."""
    return Health()


@router.get("/readyz")
async def get_readiness(app: App) -> Readiness:
    """The database answers, so studies can be accepted."""
    return Readiness(workers=len(await app.query(heartbeats.alive)))


@router.get(
    "/metrics", response_class=Response, responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}}
)
def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_LATEST)
