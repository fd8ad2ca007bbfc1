"""No voltage jumps by more than `map.max_voltage_step_pu` when the plant trips. The excess is in p.u."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.study import Study
from hostcap.solver.criteria.circles import Changes, Family, both_ways
from hostcap.solver.criteria.criterion import Check, Criterion
from hostcap.solver.flows import Circuit, State
from hostcap.solver.loadflow.terminals import Terminals


class VoltageStep(Criterion):
    rounding = 1e-9
    negligible = 0.0  # without the plant there is no step, so it is never broken already
    limits_load = False
    absent = "No limit is set in map.max_voltage_step_pu."

    def __init__(self, study: Study, circuit: Circuit) -> None:
        super().__init__(study, circuit)
        self._limit = study.map.max_voltage_step_pu or np.inf

    @property
    def applies(self) -> bool:
        return self._limit < np.inf

    def tolerance(self, power_mw: float) -> float:
        return 1e-6

    def check(self, state: State, before: State | None) -> Iterator[Check]:
        if before is not None:
            step = np.abs(state.v_pu - before.v_pu)[self.circuit.bus_node]
            yield Check("voltage_step", self.circuit.bus_ids, step, np.array([[self._limit]]), step - self._limit)

    def circles(self, terminals: Terminals) -> Family:
        circuit = self.circuit
        names: list[tuple[LimitKind, str]] = [("voltage_step", bus) for bus in circuit.bus_ids * 2]
        return Changes.of(names, limit=np.full(len(names), self._limit), **both_ways(circuit, circuit.bus_node))


CRITERION = VoltageStep
