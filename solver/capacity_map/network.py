"""The network as the map sees it: how its voltages depart from the base case when currents are injected."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from hostcap.solver.loadflow import Circuit, State
from hostcap.solver.loadflow.branches import Complexes, Indices


class Terminals(NamedTuple):
    """Sparse matrices with a row for each end of a branch, the starts first, and a column for each node."""

    node: Any  # 1 at the terminal's node
    current: Any  # gives the current into the branch from the voltages

    @classmethod
    def of(cls, circuit: Circuit) -> "Terminals":
        branches = circuit.branches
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


class Folds(NamedTuple):
    """Parts of the network that are replaced by the power which they feed into one node each."""

    nodes: Indices
    power: Complexes  # (3, nodes, periods): a quadratic in the change of the node's voltage magnitude


class Subnetwork:
    """The grids hold their own nodes, so only the other nodes that are `kept` have a row."""

    def __init__(
        self, base: State, terminals: Terminals, kept: NDArray[np.bool_] | None = None, folds: Folds | None = None
    ) -> None:
        self.base, self.terminals, self.folds = base, terminals, folds
        self.circuit = circuit = base.circuit
        self.kept = np.ones(circuit.nodes, bool) if kept is None else kept
        self.nodes: Indices = np.flatnonzero(self.kept)[circuit.grid_nodes :]
        self.row_of = np.full(circuit.nodes, -1)
        self.row_of[self.nodes] = np.arange(len(self.nodes))
        self.admittance = terminals.admittance(circuit, self.kept)
        # A feeder factorises without fill-in. Larger supernodes would only add zeros to work on.
        self._factors = splu(
            self.admittance[self.nodes][:, self.nodes].tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.1,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True},
        )

    def voltages(self, currents: Complexes) -> Complexes:
        """What injected currents, of shape (rows, cases), add to the voltages."""
        return np.ascontiguousarray(self._factors.solve(currents))
