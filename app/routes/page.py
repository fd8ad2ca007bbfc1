"""The page and its files. They hold no data, so they need no key."""

from functools import cache
from hashlib import sha256
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import APIRouter, Request, Response

from hostcap.app import web
from hostcap.app.context import App
from hostcap.app.problems import Problem

router = APIRouter(include_in_schema=False)

_ASSETS = Path(web.__file__).with_name("assets")
# Named here, since the system's own table can be wrong, and browsers refuse a module of the wrong type.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'{tiles}; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


@cache
def _files() -> dict[str, Path]:
    return {file.relative_to(_ASSETS).as_posix(): file for file in _ASSETS.rglob("*") if file.suffix in _MEDIA_TYPES}


@router.get("/")
def get_page(app: App, request: Request) -> Response:
    return get_asset(app, request, "index.html")


@router.get("/base-map.json")
def get_base_map(app: App) -> dict[str, str | None]:
    return {"tile_url": app.settings.tile_url, "attribution": app.settings.tile_attribution}


@router.get("/assets/{name:path}")
def get_asset(app: App, request: Request, name: str) -> Response:
    file = _files().get(name)
    if file is None:
        raise Problem(404, "not_found", "The page has no such file.")
    content = file.read_bytes()
    # Checked on each use, so that a browser never mixes the files of two versions.
    headers = {"ETag": f'W/"{sha256(content).hexdigest()[:16]}"', "Cache-Control": "no-cache"}
    tiles = urlsplit(app.settings.tile_url or "")
    headers["Content-Security-Policy"] = _POLICY.format(tiles=f" {tiles.scheme}://{tiles.netloc}" * bool(tiles.netloc))
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[file.suffix])
