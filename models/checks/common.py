"""What the checks share."""

from collections.abc import Iterator

from hostcap.models.draft import Draft, Path
from hostcap.models.faults import Fault
from hostcap.models.kinds import KINDS, StudyKind
from hostcap.models.wording import pointer

Faults = Iterator[Fault]


def fault(path: Path, code: str, detail: str) -> Fault:
    return Fault(pointer=pointer(path), code=code, detail=detail)


def kind_of(draft: Draft) -> StudyKind | None:
    """None where it could not be read."""
    return KINDS.get(draft.study.kind)


def highest(value: float | list[float]) -> float:
    return max(value, default=float("nan")) if isinstance(value, list) else value
