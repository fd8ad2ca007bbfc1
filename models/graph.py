"""The graph walks that all networks share.

They are plain Python: on a small feeder the whole walk takes less time than building a matrix for scipy's.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import TypeVar

Key = TypeVar("Key")


def forest(
    nodes: Iterable[Key], links: Iterable[tuple[Key, Key]], roots: Iterable[Key] = (), islands: bool = True
) -> dict[Key, Key | None]:
    """Each node's parent, breadth first from all roots at once. A link to an unknown node joins nothing.

    With `islands`, each part that holds no root follows as a tree of its own, led by its first node.
    """
    neighbours: dict[Key, list[Key]] = {node: [] for node in nodes}
    for first, second in links:
        if first in neighbours and second in neighbours:
            neighbours[first].append(second)
            neighbours[second].append(first)
    parent: dict[Key, Key | None] = {}

    def spread(starts: Iterable[Key]) -> None:
        waiting = deque(starts)
        for start in waiting:
            parent[start] = None
        while waiting:
            here = waiting.popleft()
            for there in neighbours[here]:
                if there not in parent:
                    parent[there] = here
                    waiting.append(there)

    spread(roots)
    for node in neighbours if islands else ():
        if node not in parent:
            spread((node,))
    return parent


def parts(nodes: Iterable[Key], links: Iterable[tuple[Key, Key]]) -> list[list[Key]]:
    """The connected parts of a graph, each led by its first node."""
    found: list[list[Key]] = []
    for node, above in forest(nodes, links).items():
        if above is None:
            found.append([])
        found[-1].append(node)
    return found


def depth_first(parent: Sequence[int]) -> list[int]:
    """A forest's nodes in an order in which each subtree is contiguous and starts at its top. A root's parent is -1."""
    children: list[list[int]] = [[] for _ in range(len(parent) + 1)]
    for node, above in enumerate(parent):
        children[above].append(node)
    order, stack = [], children[-1][::-1]
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]][::-1]
    return order
