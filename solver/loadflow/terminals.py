"""A circuit's branches as sparse matrices on the voltages of its nodes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hostcap.solver.loadflow.branches import Branches
from hostcap.solver.loadflow.circuit import Circuit


class Terminals(NamedTuple):
    """Sparse matrices with a row for each end of a branch, the starts first, and a column for each node."""

    node: Any  # 1 at the terminal's node
    current: Any  # gives the current into the branch from the voltages

    @classmethod
    def of(cls, circuit: Circuit, tapped: Branches | None = None) -> "Terminals":
        branches = tapped or circuit.branches
        count, nodes = len(branches.start), np.concatenate([branches.start, branches.end])
        series, inverse = 1 / branches.impedance, 1 / branches.ratio
        own = series + branches.half_shunt
        values = np.concatenate([own * inverse * inverse.conj(), own, -series * inverse.conj(), -series * inverse])
        places = np.tile(np.arange(2 * count), 2), np.concatenate([nodes, np.roll(nodes, count)])
        shape = (2 * count, circuit.nodes)
        node = sparse.csr_array((np.ones(2 * count), (np.arange(2 * count), nodes)), shape)
        return cls(node, sparse.csr_array((values, places), shape))

    def admittance(self, circuit: Circuit, kept: NDArray[np.bool_]) -> Any:
        """Of all nodes, with only the branches between those that are kept."""
        inside = np.flatnonzero(np.tile(kept[circuit.branches.start] & kept[circuit.branches.end], 2))
        return sparse.csr_array(self.node[inside].T @ self.current[inside] + sparse.diags_array(circuit.shunt))
