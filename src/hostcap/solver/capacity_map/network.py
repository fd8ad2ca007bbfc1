"""The network as the map sees it: how voltages and currents depart from the base case when currents are injected.

The grids hold their own nodes, so only the others have a row, in the order of the impedance matrix.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from hostcap.solver.capacity_map.impedance import Impedance
from hostcap.solver.loadflow import State
from hostcap.solver.loadflow.branches import Complexes, Indices


class Network:
    def __init__(self, base: State) -> None:
        self.base = base
        self.circuit = circuit = base.circuit
        branches = circuit.branches
        rows, ends = np.tile(np.arange(len(branches.start)), 2), np.concatenate([branches.start, branches.end])
        shape = (len(branches.start), circuit.nodes)
        series, inverse = 1 / branches.impedance, 1 / branches.ratio
        own = series + branches.half_shunt
        # The currents into each branch at its start and at its end, from the voltages of all nodes.
        at_start = np.concatenate([own * inverse, -series]) * np.tile(inverse.conj(), 2)
        self.start_current = sparse.csr_array((at_start, (rows, ends)), shape)
        self.end_current = sparse.csr_array((np.concatenate([-series * inverse, own]), (rows, ends)), shape)
        identity = sparse.eye_array(circuit.nodes, format="csr")
        self.admittance = sparse.csr_array(
            identity[branches.start].T @ self.start_current
            + identity[branches.end].T @ self.end_current
            + sparse.diags_array(circuit.shunt)
        )
        held = circuit.grid_nodes
        self.impedance = Impedance(self.admittance[held:, held:])
        self.nodes: Indices = held + self.impedance.order  # the circuit's node of each row
        self.row_of = np.full(circuit.nodes, -1)
        self.row_of[self.nodes] = np.arange(len(self.nodes))

    def columns(self, rows: Indices) -> Complexes:
        """Columns of the impedance matrix."""
        currents = np.zeros((len(self.nodes), len(rows)), complex)
        currents[rows, np.arange(len(rows))] = 1
        return self.impedance.apply(currents)

    def by_feeder(self, nodes: set[int]) -> Indices:
        """The rows of these nodes, depth first: neighbours in this sequence come near the same few limits."""
        children: dict[int, list[int]] = {}
        for node, parent in enumerate(self.circuit.topology.parent):
            children.setdefault(parent, []).append(node)
        sequence, waiting = [], [-1]
        while waiting:
            sequence.append(waiting.pop())
            waiting += children.get(sequence[-1], [])
        return self.row_of[[node for node in sequence if node in nodes]]

    @cached_property
    def in_loop(self) -> list[bool]:
        """By branch: whether it is part of a loop or of a path between two grids."""
        topology = self.circuit.topology
        joined = {frozenset(branch[1:]) for loop in topology.loops() for branch in loop}
        return [frozenset(branch[1:]) in joined for branch in topology.branches]
