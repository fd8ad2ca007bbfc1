"""Each bus's voltage stays within its range. The excess is in p.u."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.solver.criteria.circles import Family, Standing, both_ways
from hostcap.solver.criteria.criterion import Check, Criterion
from hostcap.solver.flows import State
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.loadflow.terminals import Terminals


class Voltage(Criterion):
    rounding = 1e-9
    negligible = 1e-5
    negligible_rule = "negligible_voltage_pu"

    def tolerance(self, power_mw: float) -> float:
        return 1e-6

    def check(self, state: State, before: State | None) -> Iterator[Check]:
        circuit = self.circuit
        v_pu, v_min, v_max = state.v_pu[circuit.bus_node], circuit.v_min[:, None], circuit.v_max[:, None]
        yield Check("voltage_max", circuit.bus_ids, v_pu, v_max, v_pu - v_max)
        yield Check("voltage_min", circuit.bus_ids, v_pu, v_min, v_min - v_pu)

    def circles(self, terminals: Terminals) -> Family:
        circuit = self.circuit
        kinds: tuple[LimitKind, ...] = ("voltage_max", "voltage_min")
        names = [(kind, bus) for kind in kinds for bus in circuit.bus_ids]
        return _Voltages.of(
            names,
            limit=np.append(circuit.v_max, circuit.v_min),
            allowance=self.allowance,
            **both_ways(circuit, circuit.bus_node),
        )


class _Voltages(Family):
    def standing(self, base: State, periods: Indices) -> Standing:
        phasor = self._phasor(base, periods)
        slack = self.sign[:, None] * (self.limit[:, None] - np.abs(phasor))
        return self.allowance.standing(phasor, slack)


CRITERION = Voltage
