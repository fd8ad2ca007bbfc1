"""The current at each end of a branch stays within its rating and its switch's. The excess is in % of the limit."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.study import Study
from hostcap.solver import loadflow, phases
from hostcap.solver.criteria.circles import Family, Standing
from hostcap.solver.criteria.criterion import Check, Criterion
from hostcap.solver.flows import Circuit, State
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.loadflow.terminals import Terminals


class Thermal(Criterion):
    rounding = 1e-6
    negligible = 0.01
    negligible_rule = "negligible_loading_percent"
    absent = "No energised line, transformer or switch has a rating."

    def __init__(self, study: Study, circuit: Circuit, whole: Study | None = None) -> None:
        super().__init__(study, circuit, whole)
        branches = circuit.loaded
        rated: dict[LimitKind, list[int]] = {}
        for row in np.flatnonzero(np.isfinite(circuit.branches.limit)).tolist():
            rated.setdefault(branches[row].limit_kind, []).append(row)
        self._rated = [
            (kind, np.array(rows), [branches[row].origin.id for row in rows]) for kind, rows in rated.items()
        ]
        self._switch_ids = [switch.origin.id for switch in circuit.end_switches]
        self._switch_limit = np.array([switch.limit for switch in circuit.end_switches])

    @property
    def applies(self) -> bool:
        return bool(self._rated or self._switch_ids)

    def tolerance(self, power_mw: float) -> float:
        return 1e-3

    def check(self, state: State, before: State | None) -> Iterator[Check]:
        for kind, rows, ids in self._rated:
            load, limit = state.branch_load[rows], self.circuit.branches.limit[rows, None]
            yield Check(kind, ids, load, limit, load * (100 / limit) - 100)
        if self._switch_ids and isinstance(state, loadflow.State):
            load, limit = state.switch_current_a, self._switch_limit[:, None]
            yield Check("switch_current", self._switch_ids, load, limit, load * (100 / limit) - 100)

    def circles(self, terminals: Terminals) -> Family:
        if isinstance(self.circuit, phases.Circuit):
            return self._by_terminal(self.circuit, terminals)
        network, branches = self.circuit.network, self.circuit.branches
        # Without a shunt or a moving tap, the currents at both ends are in a fixed ratio, and one of them decides.
        shunted = (branches.half_shunt != 0) | np.array([bool(b.tap and b.tap.v_set_pu) for b in network.branches])
        start_decides = branches.start_scale > branches.end_scale * np.abs(branches.ratio)
        with np.errstate(divide="ignore"):  # nothing limits the current at a star point
            limit = np.append(branches.limit / branches.start_scale, branches.limit / branches.end_scale)
        rows = np.flatnonzero(np.isfinite(limit) & np.append(shunted | start_decides, shunted | ~start_decides))
        rated = [network.branches[number] for number in (rows % len(branches.limit)).tolist()]
        names = [(branch.limit_kind, branch.origin.id) for branch in rated]
        names += [("switch_current", name) for name in self._switch_ids]
        rated += [network.branches[switch.branch] for switch in self.circuit.end_switches]
        limit = np.append(limit[rows], self._switch_limit / self.circuit.switch_scale)
        rows = np.append(rows, self.circuit.switch_terminal)
        looped = {branch.ends for loop in network.loops() for branch in loop}
        in_loop = np.array([branch.ends in looped for branch in rated], bool)
        return _Currents.of(names, terminals.current[rows], limit, self.allowance, in_loop=in_loop)

    def _by_terminal(self, circuit: phases.Circuit, terminals: Terminals) -> Family:
        # Without charging, a conductor's current is the same at both ends.
        rows = np.flatnonzero(np.isfinite(circuit.branches.limit))
        sizes = np.abs(terminals.current[rows] @ np.random.default_rng(0).random(circuit.nodes))
        marks = np.stack([circuit.branches.branch[rows], sizes, circuit.branches.scale[rows]])
        rows = rows[np.sort(np.unique(marks, axis=1, return_index=True)[1])]
        names = [(circuit.loaded[row].limit_kind, circuit.loaded[row].origin.id) for row in rows.tolist()]
        return _Currents.of(
            names, terminals.current[rows], circuit.branches.limit[rows] / circuit.branches.scale[rows], self.allowance
        )


class _Currents(Family):
    def standing(self, base: State, periods: Indices) -> Standing:
        phasor, percent = self._phasor(base, periods), self.limit[:, None] / 100
        slack = self.limit[:, None] - np.abs(phasor)
        return self.allowance.standing(phasor, slack, percent)


CRITERION = Thermal
