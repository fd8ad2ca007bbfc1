"""Inverters that follow curves, by phase. Each senses the mean of its phases' voltages and shares its power equally.

The load flow has their powers without the curves. What the curves change is fed in on top.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from hostcap.models.phases.nameplates import Complexes
from hostcap.models.phases.replica import Settings
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.loadflow.settling import Units
from hostcap.solver.phases.admittances import across
from hostcap.solver.phases.circuit import Circuit
from hostcap.solver.phases.judge import NOISE_PU
from hostcap.solver.phases.ports import Feeds
from hostcap.solver.phases.state import State

_AGREEMENT = 1e-3  # of a plant's size, between its curves at another engine's voltages and our powers


class Following:
    """For some columns of a state. A connection is an existing inverter, or a site of the new plant."""

    def __init__(self, circuit: Circuit, state: State, columns: Indices, units: Units, sites: Indices) -> None:
        self._circuit, self._state, self._columns, self._units = circuit, state, columns, units
        wiring, ports, rows = circuit.wiring, circuit.ports, {own: k for k, own in enumerate(circuit.inverters.indices)}
        entries = [
            (rows[draw.origin.index], *pair, wiring.base_kv[max(pair)] / draw.rated_kv)
            for draw in wiring.draws
            if draw.origin.table == "generators" and draw.origin.index in rows
            for pair in draw.pairs
        ]
        distinct, place = np.unique(sites, return_inverse=True)
        site, port = ports.rows(distinct)
        entries += zip(len(rows) + site, *ports.outlets[port].T, ports.scales[port], strict=True)
        owner, high, low, self._scale = np.array(entries).T  # by pair of nodes, those of a connection together
        self._high, self._low, counts = high.astype(np.intp), low.astype(np.intp), np.bincount(owner.astype(np.intp))
        self._first, self._count = counts.cumsum() - counts, counts
        self._across = across(np.stack([self._high, self._low], 1), circuit.nodes)
        self._mean = sparse.csr_array((1 / counts.repeat(counts), (owner.astype(np.intp), np.arange(len(owner)))))
        self._connection = np.tile(np.arange(len(rows))[:, None], len(columns))  # of each unit in each column
        if units.has_plant:
            self._connection = np.vstack([self._connection, len(rows) + place.reshape(sites.shape)])

    @classmethod
    def of(cls, state: State, columns: Indices) -> "Following | None":
        added = state.added.during(columns) if state.added else None
        if not (units := Units.of(state.circuit.inverters, state.periods[columns], added)):
            return None
        sites = added.sites if added and units.has_plant else np.empty(0, np.intp)
        return cls(state.circuit, state, columns, units, sites)

    def settle(self, settings: Settings, feeds: Feeds, iterate: Callable[[Indices, Feeds], None]) -> None:
        """`iterate` solves some of the state's columns, with feeds that are numbered among those."""
        state, columns, gains = self._state, self._columns, list[Complexes]()

        def solve(busy: Indices, power: Complexes) -> Floats:
            iterate(columns[busy], feeds.within(busy).joined(self._changes(busy, power)))
            return self._sensed(state.voltage[:, columns[busy]], busy)

        def gain(busy: Indices) -> Complexes:
            voltage = state.voltage[:, columns[busy]]
            if not gains:  # the directions of the voltages hardly differ from column to column
                turn = np.exp(-1j * np.angle(self._across @ voltage[:, 0]))
                sensing, feeding = (self._mean.multiply(self._scale * own) @ self._across for own in (turn, 1 / turn))
                gains.append(sensing @ self._circuit.factors(settings).solve(feeding.T.toarray()))
            own = self._connection[:, busy].T
            return np.asarray(
                gains[0][own[:, :, None], own[:, None]] / self._sensed(voltage, busy).clip(0.1).T[:, None]
            )

        power, settled = self._units.settle(solve, gain, NOISE_PU / 10)
        state.forget(columns[~settled])
        state.inverter_power[:, columns] = power[: self._units.existing]
        if self._units.has_plant:
            state.added_power[:, columns] = power[self._units.existing :]

    def changes(self) -> Feeds:
        """What the curves changed in the state."""
        return self._changes(np.arange(len(self._columns)), np.nan_to_num(self._power()))

    def disagrees(self, voltage: Complexes) -> Indices:
        """The columns in which, at these voltages, the curves give other powers than the state has."""
        error = np.abs(self._units.power(self._sensed(voltage, np.arange(len(self._columns)))) - self._power())
        return self._columns[~(error <= _AGREEMENT * self._units.size_mw).all(axis=0)]

    def _power(self) -> Complexes:
        power = np.vstack([self._state.inverter_power, self._state.added_power])
        return power[: len(self._connection), self._columns]

    def _sensed(self, voltage: Complexes, busy: Indices) -> Floats:
        v_pu = self._mean @ (np.abs(self._across @ voltage) * self._scale[:, None])
        return np.asarray(v_pu[self._connection[:, busy], np.arange(len(busy))])

    def _changes(self, busy: Indices, power: Complexes) -> Feeds:
        connection = self._connection[:, busy].ravel()
        count, change = self._count[connection], (power - self._units.offered[:, busy]).ravel()
        entry = np.arange(len(connection)).repeat(count)
        pair = np.arange(len(entry)) + (self._first[connection] - (count.cumsum() - count))[entry]
        return Feeds(entry % len(busy), self._high[pair], self._low[pair], (change / count)[entry])
