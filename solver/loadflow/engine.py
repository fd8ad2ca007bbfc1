"""Runs the load flow of a study over its periods."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Branches, Complexes, Indices, squared
from hostcap.solver.loadflow.circuit import Circuit
from hostcap.solver.loadflow.model import Model
from hostcap.solver.loadflow.state import State

_CHUNK = 50_000  # nodes times periods in one call: about a tenth of a second, and small enough for the cache


class Injection(NamedTuple):
    """Power fed in at a bus, on top of the study's own. One value, or one for each period of the study."""

    bus: str
    p_mw: Floats | float
    q_mvar: Floats | float = 0.0
    phase: int | None = None  # in a network by phase: one of the bus's, counted from 0, instead of all


class LoadFlow:
    """Build it once for a study, and run it as often as needed. Stations are no part of it: pass their injections."""

    def __init__(self, study: Study) -> None:
        self.circuit = Circuit(study)
        self._chunk = max(_CHUNK // max(self.circuit.nodes, 1), 1)

    @cached_property
    def _model(self) -> Model:
        return Model(self.circuit, self.circuit.branches)

    @property
    def judge(self) -> "LoadFlow":
        """What answers are replayed on. No balanced answer is searched for on power-grid-model, so it serves itself."""
        return self

    def run(
        self,
        injections: Iterable[Injection] = (),
        taps: Mapping[str, NDArray[np.int64]] | None = None,
        periods: Sequence[int] | Indices | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> State:
        """The state in the given periods, or in all.

        `taps` holds a position for each period of the study, by transformer. `progress` is told the share that is done
        before each chunk, and may raise to stop the run. An injection at a bus that is cut off has no effect.
        """
        circuit = self.circuit
        chosen = np.arange(circuit.timeline.periods) if periods is None else np.asarray(periods, np.intp)
        extra = [
            (circuit.node_of[bus], self._by_period(p_mw + 1j * q_mvar))
            for bus, p_mw, q_mvar, _ in injections
            if bus in circuit.node_of
        ]
        state = State(circuit, chosen)
        size, done = self._chunk, 0
        for model, branches, group in self._tap_groups(taps or {}, chosen):
            for first in range(0, len(group), size):
                if progress:
                    progress(done / len(chosen))
                columns = group[first : first + size]
                now = chosen[columns]
                injection = circuit.injection(now)
                for node, power in extra:
                    injection[node] += power[now]
                voltage, state.held_mvar[:, columns] = model.solve_holding(injection, now)
                self._record(state, columns, branches, injection, voltage)
                if state.weakest_bus is None and (failed := np.isnan(voltage[0])).any():
                    state.weakest_bus = self._weakest_bus(model, injection[:, failed], now[failed])
                done += len(columns)
        return state

    def run_each(self, nodes: Indices, periods: Indices, power: Complexes) -> Iterator[tuple[slice, State]]:
        """A load flow for each power, fed in alone at its node in its period. The states come a chunk at a time."""
        circuit = self.circuit
        for first in range(0, len(nodes), self._chunk):
            part = slice(first, first + self._chunk)
            state = State(circuit, periods[part])
            columns, injection = np.arange(len(state.periods)), circuit.injection(state.periods)
            injection[nodes[part], columns] += power[part]
            voltage, state.held_mvar[:] = self._model.solve_holding(injection, state.periods)
            self._record(state, columns, circuit.branches, injection, voltage)
            yield part, state

    def _by_period(self, value: ArrayLike) -> Complexes:
        return np.full(self.circuit.timeline.periods, value, complex)

    def _tap_groups(
        self, taps: Mapping[str, NDArray[np.int64]], periods: Indices
    ) -> Iterator[tuple[Model, Branches, Indices]]:
        """For each combination of tap positions: its model, its branches, and its places in `periods`."""
        if not self.circuit.nodes:
            return
        if not taps:
            yield self._model, self.circuit.branches, np.arange(len(periods))
            return
        settings, group = np.unique([np.asarray(row)[periods] for row in taps.values()], axis=1, return_inverse=True)
        for number, setting in enumerate(settings.T.tolist()):
            branches = self.circuit.tapped(dict(zip(taps, setting, strict=True)))
            yield Model(self.circuit, branches), branches, np.flatnonzero(group == number)

    def _record(
        self, state: State, columns: Indices, branches: Branches, injection: Complexes, voltage: Complexes
    ) -> None:
        circuit, held = self.circuit, self.circuit.grid_nodes
        at_start, at_end, loss = branches.flows(voltage)
        state.voltage[:, columns] = voltage
        state.branch_loss_mw[:, columns] = loss.real
        state.branch_load[:, columns] = np.maximum(
            np.abs(at_start) * branches.start_scale[:, None], np.abs(at_end) * branches.end_scale[:, None]
        )
        if circuit.end_switches:
            through = np.vstack([at_start, at_end])[circuit.switch_terminal]
            state.switch_current_a[:, columns] = np.abs(through) * circuit.switch_scale[:, None]

        drawn = circuit.shunt.conj()[:, None] * squared(voltage) - injection
        drawn[circuit.holders.nodes] -= 1j * state.held_mvar[:, columns]
        if len(circuit.dependent_nodes):
            drawn[circuit.dependent_nodes] -= circuit.dependent_injection(state.periods[columns], voltage)
        supply, stiffness = drawn[:held].copy(), np.zeros(held)
        for nodes, current in ((branches.start, at_start), (branches.end, at_end)):
            rows = np.flatnonzero(nodes < held)
            np.add.at(supply, nodes[rows], voltage[nodes[rows]] * current[rows].conj())
            np.add.at(stiffness, nodes[rows], 1 / np.abs(branches.impedance[rows]))
        # The flow through a near-zero impedance carries rounding noise. The balance of the whole network does not.
        supply[stiffness.argmax()] += drawn.sum(axis=0) + loss.sum(axis=0) - supply.sum(axis=0)
        sharing = np.bincount(circuit.grid_node)[circuit.grid_node]
        state.grid_power[:, columns] = supply[circuit.grid_node] * (1 / sharing[:, None])

    def _weakest_bus(self, model: Model, injection: Complexes, periods: Indices) -> int | None:
        """Where the voltage strays furthest in the first of these periods, as an index into `circuit.buses`."""
        if not self.circuit.buses:
            return None
        voltage = model.estimate(injection[:, :1], periods[:1])
        return int(np.abs(np.abs(voltage[self.circuit.bus_node, 0]) - 1).argmax())
