"""Replies that routes build themselves, and the OpenAPI descriptions of files."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from fastapi import Response
from pydantic import BaseModel

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_BINARY = {"schema": {"type": "string", "format": "binary"}}


def json_reply(document: BaseModel | bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    body = document if isinstance(document, bytes) else document.model_dump_json()
    return Response(body, status, headers, "application/json")


def download(data: bytes, media_type: str, filename: str) -> Response:
    escaped = quote(filename, safe="")
    disposition = f"attachment; filename=\"{escaped}\"; filename*=UTF-8''{escaped}"
    return Response(data, media_type=media_type, headers={"Content-Disposition": disposition})


def file_response(media_type: str) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that answers with a file."""
    return {200: {"description": "The file", "content": {media_type: _BINARY}}}


def file_body() -> dict[str, Any]:
    """The `openapi_extra` of a route that takes a file."""
    return {"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}}
