"""Who may use the service: holders of a key, or this machine's own clients while there are no keys."""

from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.openapi.models import HTTPBearer
from fastapi.security.base import SecurityBase
from starlette.types import ASGIApp, Receive, Scope, Send

from hostcap.app.context import App, Context
from hostcap.app.problems import Problem
from hostcap.app.settings import Settings
from hostcap.app.storage import keys
from hostcap.app.storage.database import UNAVAILABLE


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host.lower() == "localhost" if address is None else address.is_loopback


class TurnAwayStrangers:
    """Guards a service that has no keys. A key needs no such guard: browsers never send one by themselves."""

    def __init__(self, app: ASGIApp, context: Context) -> None:
        self._app = app
        self._context = context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        objection = _objection(Request(scope), self._context.settings) if scope["type"] == "http" else None
        with suppress(*UNAVAILABLE):
            if objection and await self._context.has_keys():
                objection = None
        await (objection.response() if objection else self._app)(scope, receive, send)


class _KeyInHeader(SecurityBase):
    scheme_name = "api_key"
    model = HTTPBearer(description="A key from `hostcap keys create`, if any exist. `X-API-Key: <key>` works too.")

    async def __call__(self, request: Request) -> str | None:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        return request.headers.get("x-api-key") or (scheme.lower() == "bearer" and token.strip()) or None


Secret = Annotated[str | None, Depends(_KeyInHeader())]


async def authenticate(app: App, secret: Secret) -> str:
    """The owner that the caller's studies are stored under."""
    owner = await app.query(keys.owner_of, secret)
    if owner is None:
        detail = "The API key is unknown or revoked." if secret else "Send an API key as `Authorization: Bearer <key>`."
        raise Problem(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})
    return owner


Owner = Annotated[str, Depends(authenticate)]


def _objection(request: Request, settings: Settings) -> Problem | None:
    if not settings.allow_anonymous and not (request.client and is_loopback(request.client.host)):
        return Problem(403, "not_local", "This service has no API keys, so it serves its own machine only.")
    host = request.headers.get("host", "").lower()
    if not _is_ours(host, settings):
        return Problem(403, "foreign_host", "The Host header is not this service's (see HOSTCAP_ALLOWED_HOSTS).")
    origin = request.headers.get("origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}", *settings.cors_origins):
        return Problem(
            403, "foreign_origin", "Pages of other sites cannot use this service (see HOSTCAP_CORS_ORIGINS)."
        )
    return None


def _is_ours(host: str, settings: Settings) -> bool:
    """Another site can point its own name at this machine, but it cannot be served under a bare address."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return False
    listed = name in settings.allowed_hosts or host in settings.allowed_hosts
    return listed or is_loopback(name) or (settings.allow_anonymous and _address(name) is not None)


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(host)
    except ValueError:
        return None
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address
