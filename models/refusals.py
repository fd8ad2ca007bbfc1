"""The kinds of refusal that callers tell apart, and how many faults one refusal lists."""

from collections.abc import Iterable
from itertools import islice
from typing import Self

from hostcap.models.faults import Fault, InvalidInput

MAX_FAULTS = 200


class Refusal(InvalidInput):
    """Input that is refused for a single cause, before there is a study to point into."""

    code = "unreadable_file"

    @classmethod
    def because(cls, detail: str, code: str | None = None) -> Self:
        return cls([Fault(pointer="", code=code or cls.code, detail=detail)])


class UnreadableJson(Refusal):
    """The bytes are not a JSON document."""

    code = "invalid_json"


class TooLarge(Refusal):
    """The input would take too much time or memory to read."""

    code = "too_large"


def refuse_any(faults: Iterable[Fault]) -> None:
    """Raises `InvalidInput` if there are faults. It stops looking once it has `MAX_FAULTS`."""
    found = list(islice(faults, MAX_FAULTS + 1))
    if len(found) > MAX_FAULTS:
        detail = f"There are more faults than these {MAX_FAULTS}. Mend them to see the rest."
        found[-1] = Fault(pointer="", code="too_many_faults", detail=detail)
    if found:
        raise InvalidInput(found)
