"""Sums along a forest, for many periods at once."""

from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Flags, Indices

DENSE_NODES = 100  # up to here one matrix product beats running sums
WIDE = 300  # columns, from which adding row to row beats both


class Tree:
    """A forest numbered depth first. Arrays have one row per node."""

    def __init__(self, parent: list[int]) -> None:
        self.size = len(parent)
        self.parent: Indices = np.array(parent, np.intp)
        self.edges = [(node, above) for node, above in enumerate(parent) if above >= 0]
        ends = list(range(1, self.size + 1))
        for node in reversed(range(self.size)):
            if parent[node] >= 0:
                ends[parent[node]] = max(ends[parent[node]], ends[node])
        self.end: Indices = np.array(ends, np.intp)  # a node's subtree is range(node, end[node])
        nodes = np.arange(self.size)
        self._dense: Floats | None = self.covers(nodes).astype(float) if self.size <= DENSE_NODES else None
        self._by_end = np.argsort(self.end, kind="stable")
        self._ended = np.searchsorted(self.end[self._by_end], nodes, side="right")

    def covers(self, nodes: Indices) -> Flags:
        """For each node, which of `nodes` lie in its subtree."""
        inside: Flags = (np.arange(self.size)[:, None] <= nodes) & (nodes < self.end[:, None])
        return inside

    def below(self, values: Floats) -> Floats:
        """Sums over each node's subtree."""
        if values.size >= WIDE * self.size:
            rows = list(total := np.array(values, float, order="C"))
            for node, parent in reversed(self.edges):
                rows[parent] += rows[node]
            return total
        if self._dense is not None:
            return np.asarray(self._dense.dot(values))
        running = self._running(values)
        sums: Floats = running.take(self.end, 0) - running[:-1]
        return sums

    def above(self, values: Floats) -> Floats:
        """Sums along each node's path to its root, both included."""
        if values.size >= WIDE * self.size:
            rows = list(total := np.array(values, float, order="C"))
            for node, parent in self.edges:
                rows[node] += rows[parent]
            return total
        if self._dense is not None:
            return np.asarray(self._dense.T.dot(values))
        sums: Floats = values.cumsum(0) - self._running(values.take(self._by_end, 0)).take(self._ended, 0)
        return sums

    def _running(self, values: Floats) -> Floats:
        running = np.zeros((self.size + 1, *values.shape[1:]))
        values.cumsum(0, out=running[1:])
        return running


class Stretches(NamedTuple):
    """Runs of branches with the same injections beyond them, whose flows therefore change alike."""

    beyond: Flags  # by stretch and injection
    members: Floats  # 1 by stretch and node
    last: Indices  # each one's furthest node, which has injections or forks
    parent: Indices  # the stretch that feeds each, or -1
    nearest: Indices  # by node: the first stretch on its way to the grid, or -1

    @classmethod
    def of(cls, tree: Tree, injected: Indices) -> "Stretches":
        beyond = tree.covers(injected)
        runs: dict[bytes, list[int]] = {}
        for node in np.flatnonzero(beyond.any(1)).tolist():
            runs.setdefault(beyond[node].tobytes(), []).append(node)
        members, nearest = np.zeros((len(runs), tree.size)), np.full(tree.size + 1, -1)
        for run, nodes in enumerate(runs.values()):
            members[run, nodes] = 1
            for node in nodes:
                nearest[node : tree.end[node]] = run
        first, last = np.array([(nodes[0], nodes[-1]) for nodes in runs.values()], np.intp).reshape(-1, 2).T
        return cls(beyond[first], members, last, nearest[tree.parent[first]], nearest[:-1])
