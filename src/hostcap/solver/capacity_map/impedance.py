"""Multiplies by the inverse of a sparse admittance matrix, for many columns at once.

Nodes are eliminated in a few rounds, each of nodes that do not touch each other, so that a round is one sparse product
over all columns. SuperLU works through a feeder node by node, and takes several times as long.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hostcap.solver.loadflow.branches import Complexes, Indices

_DENSE_NODES = 48  # this many are quicker as a dense inverse
_SMALLEST_PIVOT = 0.1  # of the largest entry in its row; a series capacitor can cancel a diagonal


class _Round(NamedTuple):
    first: int
    stop: int
    forward: Any  # passes the currents of this round's nodes on to the later ones
    backward: Any  # gives their voltages, from their currents and the later nodes' voltages


class Impedance:
    """Its rows and columns are those of the admittance matrix, taken in the sequence `order`."""

    def __init__(self, admittance: Any) -> None:
        remaining, matrix = np.arange(admittance.shape[0]), sparse.csr_array(admittance)
        steps = []
        while len(remaining) > _DENSE_NODES and (chosen := _apart(matrix)).sum() > len(remaining) / 20:
            gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
            inverse, kept_rows = sparse.diags_array(1 / matrix.diagonal()[gone]), matrix[kept]
            backward = -inverse @ matrix[gone][:, kept]
            steps.append((remaining[gone], remaining[kept], -kept_rows[:, gone] @ inverse, inverse, backward))
            remaining, matrix = remaining[kept], sparse.csr_array(kept_rows[:, kept] + kept_rows[:, gone] @ backward)
        self.order: Indices = np.concatenate([*(step[0] for step in steps), remaining])
        self._core = np.linalg.inv(matrix.toarray())
        self._rounds = []
        place = np.argsort(self.order)
        for gone, kept, forward, inverse, backward in steps:
            first, later = int(place[gone[0]]), np.argsort(place[kept])
            backward = sparse.hstack([inverse, sparse.csr_array(backward)[:, later]], format="csr")
            self._rounds.append(_Round(first, first + len(gone), sparse.csr_array(forward)[later], backward))

    def apply(self, values: Complexes) -> Complexes:
        """Turns injected currents, of shape (nodes, columns), into voltages in place."""
        for first, stop, forward, _ in self._rounds:
            values[stop:] += forward @ values[first:stop]
        core = len(values) - len(self._core)
        values[core:] = self._core @ values[core:]
        for first, stop, _, backward in reversed(self._rounds):
            values[first:stop] = backward @ values[first:]
        return values


def _apart(matrix: Any) -> Any:
    """Marks nodes with few neighbours and a sound pivot, no two of which are neighbours."""
    degree = np.diff(matrix.indptr)
    pivot = np.abs(matrix.diagonal())
    sound = pivot > _SMALLEST_PIVOT * abs(matrix).max(axis=1).toarray().ravel()
    free = (sound & (degree <= np.median(degree) + 1)).tolist()
    starts, neighbours = matrix.indptr.tolist(), matrix.indices.tolist()
    chosen = np.zeros(len(degree), bool)
    for node in np.argsort(degree, kind="stable").tolist():
        if free[node]:
            chosen[node] = True
            for neighbour in neighbours[starts[node] : starts[node + 1]]:
                free[neighbour] = False
    return chosen
