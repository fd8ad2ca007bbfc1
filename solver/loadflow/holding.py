"""Finds the reactive power of generators that hold their voltage, which power-grid-model has no element for.

It only proposes: power-grid-model then solves the network with these powers, and must find the voltages held.
"""

import numpy as np
from scipy.sparse.linalg import splu

from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Branches, Complexes, Indices
from hostcap.solver.loadflow.circuit import Circuit
from hostcap.solver.loadflow.holders import reactive_powers
from hostcap.solver.loadflow.terminals import Terminals

_TOLERANCE = 1e-12  # of the last voltage step, in p.u.
_ROUNDING = 1e-8  # a step this small that no longer shrinks is noise
_MOST_ITERATIONS = 600
_PATIENCE = 40  # iterations, after which a step must be below `_WANDERING`
_WANDERING = 0.01


class Holding:
    """Iterates on the currents, and in each round chooses the powers that hold the voltages to first order."""

    def __init__(self, circuit: Circuit, branches: Branches) -> None:
        self._circuit, held = circuit, circuit.grid_nodes
        admittance = Terminals.of(circuit, branches).admittance(circuit, np.ones(circuit.nodes, bool))[held:]
        self._factors = splu(admittance[:, held:].tocsc(), permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1)
        self._from_grids = self._factors.solve(-admittance[:, circuit.grid_node].toarray())
        self._rows = circuit.holders.nodes - held
        currents = np.zeros((circuit.nodes - held, len(self._rows)), complex)
        currents[self._rows, np.arange(len(self._rows))] = 1
        self._impedance = self._factors.solve(currents)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def reactive_powers(self, injection: Complexes, periods: Indices) -> Floats:
        """By holding node and case. NaN where the iteration does not settle."""
        circuit, holders, rows, held = self._circuit, self._circuit.holders, self._rows, self._circuit.grid_nodes
        no_load = self._from_grids @ (circuit.grid_v_pu[:, periods] * np.exp(1j * circuit.grid_angle[:, periods]))
        inside = circuit.dependent_nodes >= held
        dependent_rows, dependent = circuit.dependent_nodes[inside] - held, circuit.dependent(periods)[:, inside]
        found, cases = np.full((len(rows), len(periods)), np.nan), np.arange(len(periods))
        injection, voltage, last = injection[held:], no_load / np.abs(no_load), np.full(len(periods), np.inf)
        for iteration in range(_MOST_ITERATIONS):
            power, v_pu = injection.copy(), np.abs(voltage[dependent_rows])
            power[dependent_rows] += v_pu * (dependent[0] + v_pu * dependent[1])
            new = no_load + self._factors.solve((power / voltage).conj())
            own = voltage[rows].T
            along, per_mvar = own.conj() / np.abs(own), -1j / own.conj()
            slopes = (along[:, :, None] * self._impedance[rows] * per_mvar[:, None]).real
            low, high = (np.broadcast_to(limit, own.shape) for limit in (holders.low, holders.high))
            mvar = reactive_powers(slopes, holders.v_pu - (along * new[rows].T).real, low, high)
            new += self._impedance @ (per_mvar * mvar).T
            step = np.abs(new - voltage).max(axis=0)
            settled = (step < _TOLERANCE) | ((step < _ROUNDING) & (step >= last) & (iteration > _PATIENCE))
            found[:, cases[settled]] = mvar[settled].T
            busy = ~settled & (step < (_WANDERING if iteration > _PATIENCE else np.inf))
            voltage, last = new, step
            if not busy.any():
                break
            if not busy.all():
                voltage, injection, no_load = new[:, busy], injection[:, busy], no_load[:, busy]
                dependent, last, cases = dependent[..., busy], step[busy], cases[busy]
        return found
