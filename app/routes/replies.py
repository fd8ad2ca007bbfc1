"""Replies that routes build themselves, and the OpenAPI descriptions of bodies."""

from collections.abc import Mapping
from typing import Any, Literal
from urllib.parse import quote

from fastapi import Response
from pydantic import BaseModel

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_BINARY = {"schema": {"type": "string", "format": "binary"}}
_STUDY = {"schema": {"$ref": "#/components/schemas/Study"}}
_PATCH = {"schema": {"type": "object"}, "example": {"kind": "map", "name": "The same network, mapped"}}

# The `openapi_extra` of routes that read their body themselves.
STUDY_BODY = {"requestBody": {"required": True, "content": {"application/json": _STUDY}}}
PATCH_BODY = {"requestBody": {"required": True, "content": {"application/json": _PATCH}}}
FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": _BINARY}}}


def json_reply(document: BaseModel | bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    body = document if isinstance(document, bytes) else document.model_dump_json()
    return Response(body, status, headers, "application/json")


def download(data: bytes, media_type: str, filename: str) -> Response:
    return Response(data, media_type=media_type, headers=named_file(filename))


def named_file(filename: str, disposition: Literal["attachment", "inline"] = "attachment") -> dict[str, str]:
    """The header that gives a reply its file name."""
    escaped = quote(filename, safe="")
    return {"Content-Disposition": f"{disposition}; filename=\"{escaped}\"; filename*=UTF-8''{escaped}"}


def file_response(media_type: str) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that answers with a file."""
    return {200: {"description": "The file", "content": {media_type: _BINARY}}}
