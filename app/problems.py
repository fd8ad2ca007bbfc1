"""Every error as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from sqlalchemy.exc import DataError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from hostcap.app.helpers import HelperDied
from hostcap.app.storage.database import UNAVAILABLE, cause, sqlstate
from hostcap.app.storage.series import SeriesGone
from hostcap.models.faults import Fault, InvalidInput
from hostcap.models.fields import quantity
from hostcap.models.parsing import TooLarge, UnreadableJson

log = logging.getLogger(__name__)
MEDIA_TYPE = "application/problem+json"
_UNTRANSLATABLE_CHARACTER = "22P05"

_MEANINGS = {
    400: "The body is not readable JSON or gzip",
    401: "The API key is missing, unknown or revoked",
    403: "The service has no keys, and the request came from another machine or site",
    404: "Not found, or another key's",
    409: "The job is not in a state that allows this",
    413: "The body, or the file asked for, is over a size limit",
    415: "The body's encoding is not supported",
    422: "Invalid input. `errors` lists every fault",
    429: "The key has too many unfinished jobs",
    503: "The database cannot be reached, or memory is short. Try again",
}


class ProblemDocument(BaseModel):
    """An error, as RFC 9457 lays out."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str
    title: str
    status: int = quantity("1", "The HTTP status code")
    code: str
    """A stable name for the kind of error."""
    detail: str
    errors: list[Fault] = []
    """Every fault in the input, where the input is the cause."""


class Problem(Exception):
    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        errors: list[Fault] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        title = HTTPStatus(status).phrase
        self.document = ProblemDocument(
            type="about:blank", title=title, status=status, code=code, detail=detail, errors=errors or []
        )
        self.headers = headers

    def __reduce__(self) -> tuple[Any, ...]:
        told = self.document
        return Problem, (told.status, told.code, told.detail, told.errors, self.headers)

    def response(self) -> Response:
        body = self.document.model_dump_json(exclude_defaults=True)
        return Response(body, self.document.status, self.headers, MEDIA_TYPE)


def no_such_study() -> Problem:
    return Problem(404, "not_found", "There is no such study.")


def bad_parameter(name: str, code: str, detail: str) -> InvalidInput:
    return InvalidInput([Fault(pointer="", code=code, detail=f"Parameter {name}: {detail}")])


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can answer with these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def handle_errors(app: FastAPI) -> None:
    known = (Problem, InvalidInput, RequestValidationError, HTTPException, ClientDisconnect, SeriesGone, *UNAVAILABLE)
    for kind in (*known, DataError, HelperDied, MemoryError, Exception):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    response = _as_problem(error).response()
    if response.status_code == HTTPStatus.METHOD_NOT_ALLOWED and (methods := _allowed_methods(request)):
        response.headers["Allow"] = ", ".join(methods).replace("GET", "GET, HEAD")
    return response


def _allowed_methods(request: Request) -> list[str]:
    """The router names only those of the first route with this path."""
    return [
        method
        for method in ("GET", "POST", "DELETE")
        if any(route.matches({**request.scope, "method": method})[0] == Match.FULL for route in request.app.routes)
    ]


def _as_problem(error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case TooLarge():
            return _about_faults(413, "too_large", error.faults)
        case UnreadableJson():
            return _about_faults(400, "unreadable_json", error.faults)
        case InvalidInput():
            return _about_faults(422, "invalid_input", error.faults)
        case RequestValidationError():
            return _about_faults(422, "invalid_input", [_request_fault(item) for item in error.errors()])
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            return Problem(error.status_code, code, error.detail, headers=error.headers)
        case ClientDisconnect():
            return Problem(400, "incomplete_body", "The connection closed before the body had arrived.")
        case MemoryError() | HelperDied():  # which is how the system ends a process when memory is short
            log.warning("request ran out of memory", extra={"cause": repr(error)})
            return Problem(503, "out_of_memory", "The service has too little memory for this request at present.")
        case DataError() if sqlstate(error) == _UNTRANSLATABLE_CHARACTER:
            detail = "A name, reference, tag or key has a character that the database's encoding lacks. It needs UTF8."
            return _about_faults(422, "invalid_input", [Fault(pointer="", code="unstorable_text", detail=detail)])
        case DataError():
            log.error("database refused a value", exc_info=error)
        case SeriesGone():
            return no_such_study()
    if isinstance(error, UNAVAILABLE):
        log.warning("database unavailable", extra={"cause": cause(error)})
        return Problem(503, "database_unavailable", "The database cannot be reached.", headers={"Retry-After": "2"})
    return Problem(500, "internal_error", "The service failed. Its log has the details.")


def _about_faults(status: int, code: str, faults: list[Fault]) -> Problem:
    detail = faults[0].detail if len(faults) == 1 else f"The input has {len(faults)} faults. See `errors`."
    return Problem(status, code, detail, faults)


def _request_fault(item: dict[str, Any]) -> Fault:
    place, *path = item["loc"]
    if place == "body":
        pointer = "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in path)
        return Fault(pointer=pointer, code=item["type"], detail=item["msg"])
    return bad_parameter(path[0] if path else place, item["type"], item["msg"]).faults[0]
