"""The reverse flow into each grid stays within its limit. The excess is in MW."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hostcap.solver import loadflow
from hostcap.solver.criteria.circles import Family, Standing
from hostcap.solver.criteria.criterion import Check, Criterion
from hostcap.solver.flows import State
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.loadflow.terminals import Terminals

_FLAT = 1e12  # a circle of this radius is the straight line that bounds an export


class Export(Criterion):
    rounding = 1e-7
    negligible = 1e-5
    absent = "No grid has an export limit."

    @property
    def applies(self) -> bool:
        return len(self._grids) > 0

    @property
    def _grids(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.circuit.max_export[:, 0]))

    def tolerance(self, power_mw: float) -> float:
        return power_mw

    def check(self, state: State, before: State | None) -> Iterator[Check]:
        grids = self._grids
        export, limit = -state.grid_power.real[grids], self.circuit.max_export[np.ix_(grids, state.periods)]
        yield Check("export", [self.circuit.grids[grid].bus for grid in grids], export, limit, export - limit)

    def circles(self, terminals: Terminals) -> Family | None:
        circuit, grids = self.circuit, self._grids
        if not isinstance(circuit, loadflow.Circuit):
            return None
        nodes, admittance = circuit.grid_node[grids], terminals.admittance(circuit, np.ones(circuit.nodes, bool))
        matrix = sparse.diags_array(1 / np.bincount(circuit.grid_node)[nodes]) @ admittance[nodes]
        return _Exports.of(
            [("export", circuit.grids[grid].bus) for grid in grids], sparse.csr_array(matrix), grids, self.allowance
        )


class _Exports(Family):
    """Each `limit` is the number of the grid that holds it."""

    def inside(self, kept: NDArray[np.bool_]) -> Self:
        return self  # a feeder that is left out exports what it did before

    def standing(self, base: State, periods: Indices) -> Standing:
        assert isinstance(base, loadflow.State)
        voltage = base.voltage[np.ix_(base.circuit.grid_node[self.limit], periods)]
        chosen, v_pu = np.ix_(self.limit, periods), np.abs(voltage)
        slack = (base.circuit.max_export[chosen] + base.grid_power[chosen].real) / v_pu
        return self.allowance.standing(-_FLAT * voltage / v_pu, slack)


CRITERION = Export
