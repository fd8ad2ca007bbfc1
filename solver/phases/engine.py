"""The load flow by phase: one sparse factorisation for each state of the controls, and iteration on the currents."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hostcap.models.phases.replica import Settings
from hostcap.models.rule_sets import rules_of
from hostcap.models.study import Study
from hostcap.solver.loadflow import Added, Injection
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.phases.circuit import Circuit
from hostcap.solver.phases.controls import Controls
from hostcap.solver.phases.following import Following
from hostcap.solver.phases.judge import MOST_ITERATIONS, NOISE_PU, OpenDss
from hostcap.solver.phases.ports import Feeds
from hostcap.solver.phases.state import State

_TOLERANCE_PU = 1e-10
NEARLY_PU = 1e-4
_MOST_MOVES = 200
_CHUNK = 100_000  # nodes times load flows


class Runner:
    """Adds plants to the base case, in which the controls have settled. It answers like the balanced load flow."""

    circuit: Circuit

    def run(
        self,
        injections: Iterable[Injection] = (),
        periods: Sequence[int] | Indices | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> State:
        """The state in the given periods, or in all. An injection at a bus that is cut off has no effect."""
        ports, count = self.circuit.ports, self.circuit.timeline.periods
        chosen = np.arange(count) if periods is None else np.asarray(periods, np.intp)
        wired = [
            (own, ports.as_loads(own.bus) if own.as_loads else [ports.site(own.bus, own.phase)])
            for own in injections
            if own.bus in ports.of_bus
        ]
        fed = [(site, (own.p_mw + 1j * own.q_mvar) / len(sites)) for own, sites in wired for site in sites]
        sites = np.array([site for site, _ in fed], np.intp)
        power = np.array([np.full(count, own)[chosen] for _, own in fed], complex)
        feeds = ports.feeds(sites.repeat(len(chosen)), np.tile(np.arange(len(chosen)), len(fed)), power.ravel())
        return self.solve(chosen, feeds, progress)

    def solve(self, periods: Indices, feeds: Feeds, progress: Callable[[float], None] | None = None) -> State:
        raise NotImplementedError


class LoadFlow(Runner):
    """Build it once for a study, and run it as often as needed."""

    def __init__(self, study: Study) -> None:
        self.circuit = Circuit(study)
        self.controls = Controls(self.circuit)
        self.acts = bool(self.controls) and rules_of(study).regulators == "act"  # as a plant grows
        self._base: State | None = None

    @cached_property
    def judge(self) -> "Judge":
        return Judge(self)

    def for_search(self) -> "LoadFlow":
        return self

    def base(self, progress: Callable[[float], None] | None = None) -> State:
        """The network as it stands. In each period the controls settle, from the state that the study gives."""
        if self._base is None:
            circuit, count = self.circuit, self.circuit.timeline.periods
            state = State(circuit, np.arange(count), [circuit.given] * count)
            self._settle(state, Feeds.none(), bool(self.controls), progress)
            self._base = state
        return self._base

    def solve(self, periods: Indices, feeds: Feeds, progress: Callable[[float], None] | None = None) -> State:
        state = self.base(progress).during(periods)
        if len(feeds.power):
            self._settle(state, feeds, self.acts, progress)
        return state

    def run_from(self, start: Any, added: Added | None = None, act: bool = False) -> State:
        """A load flow for each column of a state: in its period, at its settings, and with its plants of `added`.

        The state may be of a variant of the study. With `act`, the controls move on from there.
        """
        state, feeds = State(self.circuit, start.periods, start.settings), Feeds.none()
        if start.circuit is self.circuit:
            state.voltage = start.voltage.copy()
        if added:
            state.added, state.added_power = added, np.array(added.power, complex, ndmin=2)
            feeds = self.circuit.ports.feeds(*added.entries())
        self._settle(state, feeds, act, None)
        return state

    def _settle(self, state: State, feeds: Feeds, act: bool, progress: Callable[[float], None] | None) -> None:
        """Solves all columns, and again those in which a control moves, until it rests or returns to where it was."""
        waiting, size, done = np.arange(len(state.periods)), max(_CHUNK // self.circuit.nodes, 1), 0
        seen: list[list[Settings]] = [[] for _ in waiting]
        while len(waiting):
            moving = []
            for settings, group in state.by_settings(waiting).items():
                for columns in (group[first : first + size] for first in range(0, len(group), size)):
                    if progress:
                        progress(done / len(seen))
                    self._follow(state, columns, settings, feeds.within(columns))
                    moved = [column for column in columns.tolist() if act and self._act(state, column, seen[column])]
                    moving += moved
                    done += len(columns) - len(moved)
            waiting = np.array(sorted(moving), np.intp)

    def _follow(self, state: State, columns: Indices, settings: Settings, feeds: Feeds) -> None:
        if following := Following.of(state, columns):
            following.settle(settings, feeds, lambda some, fed: self._iterate(state, some, settings, fed))
        else:
            self._iterate(state, columns, settings, feeds)

    def _act(self, state: State, column: int, seen: list[Settings]) -> bool:
        now, voltage = state.settings[column], state.voltage[:, column]
        if np.isnan(voltage[0]) or not (after := self.controls.next(now, voltage, state.current[:, column])):
            return False
        if now in seen or len(seen) > _MOST_MOVES:
            state.hunting[column] = True
            return False
        seen.append(now)
        state.settings[column] = after
        return True

    def _iterate(self, state: State, columns: Indices, settings: Settings, feeds: Feeds) -> None:
        """V = Y⁻¹ (sources + I(V)), from the state's voltages where it has any.

        Loads that jump at the edge of their band allow several solutions. With a plant they cross it only when the rest
        has nearly settled, which gives the solution that the plant grows into.
        """
        circuit, periods = self.circuit, state.periods[columns]
        factors, rated = circuit.factors(settings), circuit.demands.rated(periods)
        sources, voltage = circuit.source_currents @ circuit.grid_v_pu[:, periods], state.voltage[:, columns]
        if (unknown := np.isnan(voltage[0])).any():
            voltage[:, unknown] = factors.solve(sources[:, unknown])
        busy, last = np.arange(len(columns)), np.full(len(columns), np.inf)
        demands = circuit.demands
        sides = demands.sides(demands.across @ voltage) if demands.jumps and len(feeds.power) else None
        with np.errstate(all="ignore"):
            for _ in range(MOST_ITERATIONS):
                now = voltage.take(busy, 1)
                held = None if sides is None else sides.take(busy, 1)
                currents = sources.take(busy, 1) + demands.excess(now, rated.take(busy, 1), circuit.held, held)
                feeds.within(busy).add_to(currents, now)
                voltage[:, busy] = new = factors.solve(currents)
                step = np.abs(new - now).max(axis=0)
                going = ~((step < _TOLERANCE_PU) | ((step < NOISE_PU) & (step >= last)))
                if sides is not None and held is not None:
                    wanted = np.where(step < NEARLY_PU, demands.sides(demands.across @ new), held)
                    going |= (wanted != held).any(axis=0)
                    sides[:, busy] = wanted
                busy, last = busy[going], step[going]
                if not np.isfinite(last).any():
                    break
            voltage[:, busy] = np.nan
            state.record(columns, voltage, circuit.current(settings) @ voltage)


class Judge(Runner):
    """The same runs on OpenDSS. From our load flow it takes what the controls do, and at times where to start."""

    def __init__(self, flow: LoadFlow) -> None:
        self.circuit, self.acts, self._flow, self._engine = flow.circuit, flow.acts, flow, OpenDss(flow.circuit)

    @property
    def judge(self) -> "Judge":
        return self

    def solve(self, periods: Indices, feeds: Feeds, progress: Callable[[float], None] | None = None) -> State:
        return self._repeated(self._flow.solve(periods, feeds, progress), feeds)

    def run_from(self, start: Any, added: Added | None = None, act: bool = False) -> State:
        if act or not added or added.design.curves or self.circuit.inverters.ids:
            return self._repeated(self._flow.run_from(start, added, act))
        plain, demands = State(self.circuit, start.periods, start.settings), self.circuit.demands
        plain.added, plain.added_power = added, np.array(added.power, complex, ndmin=2)
        state = self._repeated(plain, plain=True)
        if demands.jumps:  # its iteration overshoots, and can end at a solution that the plant does not grow into
            jumped = np.ones(len(state.periods), bool) if added.change is None else np.isnan(added.change[0])
            if jumped.any():
                before, after = (demands.sides(demands.across @ own.voltage) for own in (start, state))
                jumped &= (before != after).any(axis=0)
            if len(columns := np.flatnonzero(jumped | np.isnan(state.voltage[0]))):
                again = self._repeated(self._flow.run_from(start.during(columns), added.during(columns)))
                state.record(columns, again.voltage, again.current)
        return state

    def foreseen(self, base: State, columns: Indices, added: Added) -> Added:
        """With a guess at the change that each plant makes in its column of the base case, if one comes cheap."""
        if added.sites.ndim > 1 or added.design.curves:
            return added
        change = None
        for settings, own in base.by_settings(np.unique(columns)).items():
            chosen = np.flatnonzero(np.isin(columns, own))
            found = self.circuit.forecast(
                settings, base.periods[columns[chosen]], added.sites[chosen], added.power[chosen]
            )
            if len(chosen) == len(columns):
                change = found
            elif found is not None:
                change = np.full((len(found), len(columns)), np.nan, complex, "F")
                change[:, chosen] = found
        return added._replace(change=change)

    def _repeated(self, ours: State, feeds: Feeds | None = None, plain: bool = False) -> State:
        """With the controls of a state of ours, and its plants unless others are given. Curves must hold here too.

        A `plain` state has no voltages. The engine starts from its base case then, and the guess at the change.
        """
        periods, every = ours.periods, np.arange(len(ours.periods))
        state = State(self.circuit, periods, ours.settings)
        state.added, state.added_power, state.inverter_power = ours.added, ours.added_power, ours.inverter_power
        if feeds is None:
            added = ours.added
            feeds = self.circuit.ports.feeds(*added.entries()) if added else Feeds.none()
        if following := Following.of(ours, every):
            feeds = feeds.joined(following.changes())
        for own, group in state.by_settings(every).items():
            for period in np.unique(periods[group]).tolist():
                columns = group[periods[group] == period]
                start = ours.voltage[:, columns] if self.circuit.demands.jumps and not plain else None
                whole = len(columns) == len(every)
                begin = (
                    start,
                    (ours.added if whole else ours.added.during(columns)).change if plain and ours.added else None,
                )
                state.record(columns, *self._engine.solve(period, own, feeds.within(columns), len(columns), *begin))
        if following:
            state.forget(following.disagrees(state.voltage))
        return state
