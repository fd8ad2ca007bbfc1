"""Reads a request's body within the size limit, whatever Content-Type it claims."""

import io
import zlib
from typing import Annotated

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request

from hostcap.app.access import Owner
from hostcap.app.context import App
from hostcap.app.problems import Problem
from hostcap.app.settings import MEBIBYTE
from hostcap.models.parsing import TooLarge

_MOST_GZIP_MEMBERS = 10_000
_GZIP_PIECE = 8192  # unpacks to 8 MiB at most
_UNZIPPERS = CapacityLimiter(2)  # threads will do, as zlib lets go of the interpreter's lock


async def _body(request: Request, app: App, _: Owner) -> bytes:
    """Nothing is read before the caller is known."""
    encoding = request.headers.get("content-encoding", "").strip().lower() or "identity"
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise Problem(
            415, "unsupported_encoding", "Send the body as it is, or as gzip.", headers={"Accept-Encoding": "gzip"}
        )
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        detail = "Send the file itself as the body, not a form that holds it: with curl, --data-binary @file."
        raise Problem(415, "unsupported_media_type", detail)
    limit_mb = app.settings.max_body_mb
    check_size(int(request.headers.get("content-length", 0)), limit_mb)
    received = io.BytesIO()
    async for chunk in request.stream():
        received.write(chunk)
        check_size(received.tell(), limit_mb)
    try:
        body = received.getvalue()
        return body if encoding == "identity" else await to_thread.run_sync(_unzip, body, limit_mb, limiter=_UNZIPPERS)
    except zlib.error:
        raise Problem(400, "unreadable_gzip", "The body is marked as gzip, but is damaged or is not gzip.") from None


Body = Annotated[bytes, Depends(_body)]


def _unzip(data: bytes, limit_mb: float) -> bytes:
    """Not the gzip module, which would spend many seconds on a body of millions of empty members."""
    source, plain = io.BytesIO(data), io.BytesIO()
    for _ in range(_MOST_GZIP_MEMBERS):
        member = zlib.decompressobj(wbits=31)
        while not member.eof:
            if not (piece := source.read(_GZIP_PIECE)):
                raise zlib.error("cut off")
            plain.write(member.decompress(piece))
            check_size(plain.tell(), limit_mb, "Once decompressed, the body")
        if source.seek(-len(member.unused_data), io.SEEK_CUR) == len(data):
            return plain.getvalue()
    raise TooLarge.because(f"The body is over the limit of {_MOST_GZIP_MEMBERS:,} gzip members.")


def check_size(size: int, limit_mb: float, subject: str = "The body") -> None:
    if size > limit_mb * MEBIBYTE:
        raise TooLarge.because(f"{subject} is over the limit of {limit_mb:g} MiB (HOSTCAP_MAX_BODY_MB).")
