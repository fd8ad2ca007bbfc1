"""What the checks share."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from hostcap.models.draft import Path
from hostcap.models.faults import Fault
from hostcap.models.wording import pointer

Faults = Iterator[Fault]
Key = TypeVar("Key")


def fault(path: Path, code: str, detail: str) -> Fault:
    return Fault(pointer=pointer(path), code=code, detail=detail)


def parts(nodes: Iterable[Key], links: Iterable[tuple[Key, Key]]) -> list[list[Key]]:
    """The connected parts of a graph, each led by its first node. A link to an unknown node joins nothing."""
    neighbours: dict[Key, list[Key]] = {node: [] for node in nodes}
    for first, second in links:
        if first in neighbours and second in neighbours:
            neighbours[first].append(second)
            neighbours[second].append(first)
    found: list[list[Key]] = []
    seen: set[Key] = set()
    for start in neighbours:
        if start in seen:
            continue
        seen.add(start)
        found.append(part := [start])
        for node in part:
            new = [other for other in dict.fromkeys(neighbours[node]) if other not in seen]
            seen.update(new)
            part += new
    return found


def highest(value: float | list[float]) -> float:
    return max(value, default=float("nan")) if isinstance(value, list) else value
