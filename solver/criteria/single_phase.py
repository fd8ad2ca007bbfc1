"""A plant on one phase at low voltage is no larger than the rules allow. The excess is in kVA."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.criteria import is_low
from hostcap.solver import phases
from hostcap.solver.criteria.criterion import Check, OnSize
from hostcap.solver.loadflow import Added


class SinglePhase(OnSize):
    rounding = 1e-9
    negligible = 0.0  # without the plant there is nothing to limit
    absent = "It takes a network by phase, and a limit in criteria.max_single_phase_kva."

    @property
    def applies(self) -> bool:
        return self.rules.max_single_phase_kva is not None and isinstance(self.circuit, phases.Circuit)

    def tolerance(self, power_mw: float) -> float:
        return 1e-6

    def check_size(self, added: Added | None) -> Iterator[Check]:
        assert isinstance(self.circuit, phases.Circuit)
        ports = self.circuit.ports
        place = {bus: row for row, bus in enumerate(ports.of_bus)}
        kva, limit = np.zeros((len(place), len(added.sites) if added else 1)), self.rules.max_single_phase_kva or 0
        for column, site in enumerate(added.sites.tolist() if added else ()):
            bus = ports.buses[ports.sites[site].start]
            if added and is_low(bus.vn_kv) and 1 in (len(ports.sites[site]), ports.phases(bus.id)):
                kva[place[bus.id], column] = 1000 * added.size_mw[column] * added.design.mva_per_mw
        yield Check("single_phase_size", list(place), kva, np.array([[limit]]), kva - limit)


CRITERION = SinglePhase
