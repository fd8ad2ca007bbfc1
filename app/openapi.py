"""The OpenAPI document: FastAPI's, with the parts that it cannot see in the routes."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from hostcap.app.problems import ProblemDocument, problems
from hostcap.app.routes.replies import STUDY_BODY
from hostcap.app.schemas import WebhookEvent
from hostcap.app.web.examples import example
from hostcap.models.study import Study

DESCRIPTION = """\
How much solar a distribution network can take.

1. `POST /v1/studies` with a study. The example there runs as it is.
2. `GET /v1/studies/{id}?wait=30` until the job has ended.
3. `GET /v1/studies/{id}/result`.

Every number's unit is in brackets after its description, and in `x-unit`. Periods count from 0.
Errors are RFC 9457 problem documents.
"""
_COMPONENT = "#/components/schemas/{model}"


def openapi_document(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, description=DESCRIPTION, routes=app.routes)
    schemas = document["components"]["schemas"]
    _, extra = models_json_schema(
        [(Study, "validation"), (ProblemDocument, "serialization"), (WebhookEvent, "serialization")],
        ref_template=_COMPONENT,
    )
    schemas |= extra["$defs"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    for operations in document["paths"].values():
        for operation in operations.values():
            if "422" in operation["responses"]:
                operation["responses"]["422"] = problems(422)[422]
            if operation.get("requestBody") == STUDY_BODY["requestBody"]:
                operation["requestBody"]["content"]["application/json"]["example"] = example("scenario-5")
            if "security" in operation:
                operation["security"].append({})  # a service without keys needs none
    document["webhooks"] = {"study_ended": {"post": _webhook()}}
    return document


def _webhook() -> dict[str, Any]:
    schema = {"$ref": _COMPONENT.format(model=WebhookEvent.__name__)}
    return {
        "operationId": "study_ended",
        "summary": "Study Ended",
        "description": "Sent to a study's `webhook_url` when its job ends, signed as Standard Webhooks lays out.",
        "requestBody": {"required": True, "content": {"application/json": {"schema": schema}}},
        "responses": {
            "2XX": {"description": "Delivered"},
            "410": {"description": "Not wanted. Any other answer, or none, leads to another try"},
        },
    }
