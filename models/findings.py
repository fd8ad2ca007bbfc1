"""Limits that bind or are broken, and warnings."""

from hostcap.models.catalogue import LIMITS, LimitKind
from hostcap.models.fields import OutputModel, quantity


class Finding(OutputModel):
    """One limit of one element, with the periods in which it binds or is broken."""

    kind: LimitKind
    element: str
    """The id of the bus, line, transformer, node, pipe or station. A grid goes by its bus."""
    device: str | None = None
    """Which of a station's devices, where the element is a station."""
    periods: list[int] = quantity("period", "Counted from 0. Empty for a limit that has no time, such as an area")
    times: list[str] | None = None
    """When each of `periods` begins, in ISO 8601. Null unless the study has a `start`."""
    case: str | None = None
    """The planning case. Null without cases, and for a limit that is the same in all."""
    value: float | None = quantity("see unit", "The value in the worst period. Null if the load flow has no solution")
    limit: float = quantity("see unit", "The limit in that period")
    unit: str
    """The unit of `value` and `limit`."""
    gain_mwh_per_unit: float | None = quantity(
        "MWh per unit",
        "Gain in the objective for each unit by which this limit and those in `eased_with` are eased, up to "
        "`gain_range`. 0 where there is none, or where it is counted with another limit. "
        "Null for a violation, and where no range was found",
        default=None,
    )
    gain_range: float | None = quantity("see unit", "The easing up to which that gain holds, at least", default=None)
    eased_with: list[str] = []
    """The other elements whose limits of this kind must be eased as much."""


class NotAssessed(OutputModel):
    """A criterion, or a part of one, that the result says nothing about. It has not passed."""

    criterion: str
    reason: str


class CriterionCheck(OutputModel):
    """How a new plant stands under one criterion, where and when it has the least room."""

    criterion: str
    """A field of a map's `by_limit`, or the name of something that was not assessed."""
    passed: bool | None
    """Null where it was not assessed."""
    reason: str | None = None
    """Why it was not assessed, or why it passed with a value beyond the limit."""
    kind: LimitKind | None = None
    element: str | None = None
    value: float | None = quantity("see unit", "With the plant. Null without a load flow solution", default=None)
    limit: float | None = quantity("see unit", "The limit on that value", default=None)
    unit: str | None = None
    period: int | None = quantity("period", "Counted from 0", default=None)
    time: str | None = None
    """When that period begins, in ISO 8601. Null unless the study has a `start`."""
    case: str | None = None
    """The planning case. Null without cases."""


def finding(
    kind: LimitKind, element: str, periods: list[int], value: float | None, limit: float, device: str | None = None
) -> Finding:
    unit = LIMITS[kind].unit
    return Finding(kind=kind, element=element, device=device, periods=periods, value=value, limit=limit, unit=unit)


def describe(kind: LimitKind, element: str) -> str:
    """Such as "the upper voltage limit at bus 18"."""
    return LIMITS[kind].phrase.format(element)
