"""Runs the load flow of a study over its periods."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hostcap.models.rule_sets import rules_of
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.added import Added
from hostcap.solver.loadflow.branches import Branches, Complexes, Indices, as_span, squared
from hostcap.solver.loadflow.circuit import Circuit
from hostcap.solver.loadflow.following import Following
from hostcap.solver.loadflow.iteration import Iteration
from hostcap.solver.loadflow.model import Model
from hostcap.solver.loadflow.state import State

_CHUNK = 50_000  # nodes times periods in one call: about a tenth of a second, and small enough for the cache
_MOST_MODELS = 32  # kept, each at its own tap positions


class Injection(NamedTuple):
    """Power fed in at a bus, on top of the study's own. One value, or one for each period of the study."""

    bus: str
    p_mw: Floats | float
    q_mvar: Floats | float = 0.0
    phase: int | None = None  # in a network by phase: one of the bus's, counted from 0, instead of all
    as_loads: bool = False  # likewise: wired as the bus's loads are, instead of either


class LoadFlow:
    """Build it once for a study, and run it as often as needed. Stations are no part of it: pass their injections."""

    def __init__(self, study: Study) -> None:
        self.circuit = Circuit(study)
        self.acts = bool(self.circuit.regulators.units) and rules_of(study).regulators == "act"  # as a plant grows
        nodes = max(self.circuit.nodes, 1)
        self._chunk = max(_CHUNK // nodes, min(8 * _CHUNK // nodes, 48), 1)  # each call sets a large network up anew
        self._models: dict[tuple[tuple[str, int], ...], Following] = {}
        self._engine: type[Model] = Model
        self._judge: LoadFlow | None = None

    @property
    def judge(self) -> "LoadFlow":
        """What answers are replayed on: power-grid-model."""
        return self._judge or self

    def for_search(self) -> "LoadFlow":
        """The same on our own iteration, so that its `judge` has no part in finding the answer."""
        flow = copy.copy(self)
        flow._models, flow._engine, flow._judge = {}, Iteration, self.judge
        return flow

    def run(
        self,
        injections: Iterable[Injection] = (),
        taps: Mapping[str, NDArray[np.int64]] | None = None,
        periods: Sequence[int] | Indices | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> State:
        """The state in the given periods, or in all.

        `taps` holds a position for each period of the study, by transformer. Without it, set points apply.
        `progress` is told the share that is done before each chunk, and may raise to stop the run. An injection at a
        bus that is cut off has no effect.
        """
        circuit = self.circuit
        chosen = np.arange(circuit.timeline.periods) if periods is None else np.asarray(periods, np.intp)
        extra = [
            (circuit.node_of[bus], self._by_period(p_mw + 1j * q_mvar))
            for bus, p_mw, q_mvar, *_ in injections
            if bus in circuit.node_of
        ]
        state = self._start(chosen, {name: np.asarray(row)[chosen] for name, row in (taps or {}).items()})
        for columns in self._chunks(state, progress):
            injection = circuit.injection(chosen[columns])
            for node, power in extra:
                injection[node] += power[chosen[columns]]
            self._solve(state, columns, injection, not taps, locate=True)
        return state

    def run_from(self, start: Any, added: Added | None = None, act: bool = False) -> State:
        """A load flow for each column of a state: in its period, at its taps, and with its plants of `added`.

        The state may be of a variant of the study. With `act`, taps that have a set point move on from there.
        """
        state = self._start(start.periods, start.taps)
        if added:
            state.added, state.added_power = added, np.array(added.power, complex, ndmin=2)
        for columns in self._chunks(state):
            self._solve(state, columns, self.circuit.injection(state.periods[columns]), act)
        return state

    def _by_period(self, value: ArrayLike) -> Complexes:
        return np.full(self.circuit.timeline.periods, value, complex)

    def _start(self, periods: Indices, taps: Mapping[str, Indices]) -> State:
        state = State(self.circuit, periods)
        given = {unit.id: np.full(len(periods), unit.tap.position) for unit in self.circuit.regulators.units}
        state.taps = given | {name: np.array(positions) for name, positions in taps.items()}
        return state

    def _chunks(self, state: State, progress: Callable[[float], None] | None = None) -> Iterator[Indices]:
        count = len(state.periods) if self.circuit.nodes else 0
        order = np.lexsort(list(state.taps.values())) if state.taps else np.arange(count)
        for first in range(0, count, self._chunk):
            if progress:
                progress(first / count)
            yield np.sort(order[first : first + self._chunk])

    def _solve(
        self, state: State, columns: Indices, injection: Complexes, regulate: bool, locate: bool = False
    ) -> None:
        """Fills some columns, and solves those again in which a tap moves. `locate` looks for where it collapses."""
        moves = self.circuit.regulators.moves(state.taps, columns) if regulate else None
        places = np.arange(len(columns))
        while len(places):
            for taps, group in state.by_taps(columns[places]):
                model, own = self._model(taps), np.searchsorted(columns, group)
                fed = injection if len(own) == len(columns) and not moves else injection[:, own]
                voltage = model.solve(state, columns[own], fed)
                self._record(state, columns[own], model.branches, fed, voltage)
                if locate and state.weakest_bus is None and (failed := np.isnan(voltage[0])).any():
                    now = state.periods[columns[own[failed]]]
                    state.weakest_bus = self._weakest_bus(model.model, fed[:, failed], now)
            places = moves.step(state.voltage, places) if moves else places[:0]

    def _model(self, taps: Mapping[str, int]) -> Following:
        setting = tuple(taps.items())
        if setting not in self._models:
            if len(self._models) >= _MOST_MODELS:
                del self._models[next(iter(self._models))]
            self._models[setting] = Following(self.circuit, self.circuit.tapped(taps), self._engine)
        return self._models[setting]

    def _record(
        self, state: State, columns: Indices, branches: Branches, injection: Complexes, voltage: Complexes
    ) -> None:
        circuit, held = self.circuit, self.circuit.grid_nodes
        at_start, at_end, loss = branches.flows(voltage)
        span = as_span(columns)
        state.voltage[:, span] = voltage
        state.branch_loss_mw[:, span] = loss.real
        state.branch_load[:, span] = np.maximum(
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
