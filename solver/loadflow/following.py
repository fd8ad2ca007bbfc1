"""The load flow with inverters that follow curves, which power-grid-model has no element for.

A linear network proposes their powers. power-grid-model solves with those, and must find voltages at which the curves
give the same powers again. Otherwise there is no solution.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from hostcap.models.controls import Curves
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Branches, Complexes, Indices
from hostcap.solver.loadflow.circuit import Circuit
from hostcap.solver.loadflow.inverters import delivered
from hostcap.solver.loadflow.model import Model
from hostcap.solver.loadflow.state import State
from hostcap.solver.loadflow.terminals import Terminals

_ACCURACY = 1e-8  # of each power, as a share of the plant's size
_ACCURACY_PU = 2e-10  # or of the voltage that it answers, where the curve is too steep for that
_MOST_ROUNDS = 200
_MOST_NEWTON_STEPS = 20
_MOST_HALVINGS = 14
_NUDGE_PU = 1e-9


@dataclass(frozen=True)
class _Units:
    """Arrays of (inverters, cases)."""

    groups: list[tuple[Curves, list[int]]]
    nodes: Indices
    size_mw: Floats
    offered: Complexes

    def only(self, cases: Indices) -> "_Units":
        return _Units(self.groups, self.nodes[:, cases], self.size_mw[:, cases], self.offered[:, cases])

    def power(self, v_pu: Floats) -> Complexes:
        power = np.empty_like(self.offered)
        for curves, rows in self.groups:
            power[rows] = delivered(curves, self.size_mw[rows], self.offered[rows], v_pu[rows])
        return power


class Following:
    """A circuit at fixed tap positions."""

    def __init__(self, circuit: Circuit, branches: Branches) -> None:
        self._circuit, self.branches, self.model = circuit, branches, Model(circuit, branches)

    def solve(self, state: State, columns: Indices, injection: Complexes) -> Complexes:
        """The voltages in some columns. It notes the controlled powers in the state, and adds them to `injection`."""
        inverters, periods, cases = self._circuit.inverters, state.periods[columns], np.arange(len(columns))
        added = state.added.during(columns) if state.added else None
        curves = added.design.curves if added else None
        if added:
            injection[added.sites, cases] += added.power
            state.added_power[0, columns] = added.power
        if not inverters.groups and not curves:
            voltage, state.held_mvar[:, columns] = self.model.solve_holding(injection, periods)
            return voltage

        count, groups = len(inverters.nodes), inverters.groups
        arrays: list[Any] = [np.tile(own[:, None], len(columns)) for own in (inverters.nodes, inverters.size_mw)]
        arrays.append(inverters.offered(periods))
        if added and curves:
            groups = [*groups, (curves, [count])]
            arrays = [np.vstack(pair) for pair in zip(arrays, (added.sites, added.size_mw, added.power), strict=True)]
        units = _Units(groups, *arrays)
        np.subtract.at(injection, (units.nodes, cases), units.offered)
        power = units.power(np.ones(units.nodes.shape))
        power[count:] = 0  # at full output the new plant might leave no solution to start from
        voltage, state.held_mvar[:, columns] = self._settle(units, power, injection, periods)
        np.add.at(injection, (units.nodes, cases), power)
        power[:, np.isnan(voltage[0])] = np.nan
        state.inverter_power[:, columns] = power[:count]
        if curves:
            state.added_power[:, columns] = power[count:]
        return voltage

    def _settle(
        self, everyone: _Units, power: Complexes, others: Complexes, periods: Indices
    ) -> tuple[Complexes, Floats]:
        """The voltages and the holders' reactive powers. `power` goes from a guess to the inverters' answer."""
        voltages = np.full(others.shape, np.nan, complex)
        held_mvar = np.full((len(self._circuit.holders.nodes), len(periods)), np.nan)
        impedance, busy = self._impedance(everyone.nodes), np.arange(len(periods))
        assumed = np.full(power.shape, np.inf)
        for _ in range(_MOST_ROUNDS):
            units, cases, fed = everyone.only(busy), np.arange(len(busy)), others[:, busy]
            np.add.at(fed, (units.nodes, cases), power[:, busy])
            voltage, mvar = self.model.solve_holding(fed, periods[busy])
            own = voltage[units.nodes, cases]
            agrees = np.abs(units.power(np.abs(own)) - power[:, busy]) <= _ACCURACY * units.size_mw
            settled = (agrees | (np.abs(np.abs(own) - assumed[:, busy]) <= _ACCURACY_PU)).all(axis=0)
            voltages[:, busy[settled]], held_mvar[:, busy[settled]] = voltage[:, settled], mvar[:, settled]
            going = np.flatnonzero(~settled & ~np.isnan(voltage[0]))
            if not len(going):
                break
            busy, units = busy[going], units.only(going)
            assumed[:, busy] = _on_linear_network(units, impedance[busy], own[:, going], power[:, busy])
            power[:, busy] = units.power(assumed[:, busy])
        return voltages, held_mvar

    @cached_property
    def _factors(self) -> Any:
        circuit, held = self._circuit, self._circuit.grid_nodes
        admittance = Terminals.of(circuit, self.branches).admittance(circuit, np.ones(circuit.nodes, bool))
        return splu(admittance[held:, held:].tocsc(), permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1)

    def _impedance(self, nodes: Indices) -> Complexes:
        """Between the nodes of each case: (cases, inverters, inverters). Zero at a grid."""
        held = self._circuit.grid_nodes
        distinct, place = np.unique(nodes, return_inverse=True)
        columns = np.zeros((self._circuit.nodes, len(distinct)), complex)
        columns[distinct, np.arange(len(distinct))] = 1
        columns[:held] = 0
        if len(columns) > held:
            columns[held:] = self._factors.solve(columns[held:])
        place = place.reshape(nodes.shape).T
        return columns[distinct][place[:, :, None], place[:, None]]


def _on_linear_network(units: _Units, impedance: Complexes, voltage: Complexes, power: Complexes) -> Floats:
    """The voltages u at which the curves and the network agree, by Newton's method with step halving.

    u = |V| + Re(G · conj(s(u) - s)), with G_ij = conj(V_i) / |V_i| · Z_ij / conj(V_j), where s gave V.
    """
    start = np.abs(voltage)
    gain = (voltage.conj() / start).T[:, :, None] * impedance / voltage.conj().T[:, None]

    def mismatch(v_pu: Floats) -> Floats:
        return np.asarray(start + np.einsum("cij,jc->ic", gain, (units.power(v_pu) - power).conj()).real - v_pu)

    v_pu, left = start, mismatch(start)
    enough = 1e-3 * np.abs(left).max(axis=0) + 1e-14
    for _ in range(_MOST_NEWTON_STEPS):
        slope = (units.power(v_pu + _NUDGE_PU) - units.power(v_pu)) / _NUDGE_PU
        jacobian = np.eye(len(start)) - (gain * slope.conj().T[:, None]).real
        step = np.linalg.solve(jacobian, left.T[:, :, None])[:, :, 0].T
        before = np.linalg.norm(left, axis=0)
        for _ in range(_MOST_HALVINGS):
            left = mismatch(tried := v_pu + step)
            if not (worse := np.linalg.norm(left, axis=0) > np.maximum(0.999 * before, enough)).any():
                break
            step[:, worse] /= 2
        v_pu = tried
        if (np.abs(left).max(axis=0) <= enough).all():
            break
    return v_pu
