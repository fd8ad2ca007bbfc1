"""From bytes to a checked study, and back to JSON."""

from itertools import chain
from typing import Any

from pydantic import BaseModel

from hostcap.models.checks import cross_check
from hostcap.models.checks.suspicions import study_warnings
from hostcap.models.decoding import read_json
from hostcap.models.draft import read_draft
from hostcap.models.refusals import TooLarge, UnreadableJson, refuse_any
from hostcap.models.study import Study

__all__ = [
    "TooLarge",
    "UnreadableJson",
    "parse_study",
    "read_json",
    "study_document",
    "study_warnings",
    "validate_study",
]


def parse_study(data: bytes) -> Study:
    """Reads and checks a study in JSON. Raises `InvalidInput`."""
    return validate_study(read_json(data))


def validate_study(document: object) -> Study:
    """Checks a document against the schema and against itself. Raises `InvalidInput` with the faults of both."""
    draft = read_draft(document)
    refuse_any(chain(draft.faults, cross_check(draft)))
    return draft.study


def study_document(study: BaseModel) -> dict[str, Any]:
    """The study, or a part of one, as JSON values, without the defaults that its author left out."""
    document: dict[str, Any] = _plain(study)
    return document


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        infos, given = type(value).model_fields, value.model_fields_set
        return {
            name: _plain(inner) for name, inner in vars(value).items() if name in given or inner != infos[name].default
        }
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return value.copy() if value and isinstance(value[0], float) else [_plain(inner) for inner in value]
    return value
