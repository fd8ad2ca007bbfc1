"""Fault levels, with generators as current sources. docs/criteria.md has the formulas.

iec         what IEC 60909 prescribes: the voltage factor, and the impedances of grids and transformers
balanced    three-phase faults on a balanced network
unbalanced  faults on all the phases of a bus, by IEC 60909 or from the voltages before the fault
"""

from collections.abc import Iterable

from hostcap.models.electricity import Grid
from hostcap.models.map_result import FaultLevel
from hostcap.models.network import lower
from hostcap.models.phases.nameplates import by_phase
from hostcap.models.rule_sets import fault_method
from hostcap.models.study import Study
from hostcap.solver.faults.balanced import BalancedFaults
from hostcap.solver.faults.unbalanced import PhaseFaults

Faults = BalancedFaults | PhaseFaults


def faults_of(study: Study, highest: bool = True) -> Faults:
    """The highest levels or the lowest. No grid may lack the data for them."""
    return PhaseFaults(study, highest) if by_phase(study.electricity) else BalancedFaults(study, highest)


def lacking_grids(grids: Iterable[Grid]) -> list[str]:
    """The buses of those that have neither a short-circuit power nor an impedance."""
    return [grid.bus for grid in grids if grid.short_circuit_mva is None and not grid.has_impedance]


def fault_levels(study: Study) -> list[FaultLevel]:
    """Of each energised bus, or none."""
    network = lower(study)
    grids, node_of = [source.grid for source in network.sources], network.node_of
    if not grids or lacking_grids(grids):
        return []
    high = faults_of(study).current_ka.tolist()
    has_low = fault_method(study) == "iec60909" and all(grid.min_short_circuit_mva for grid in grids)
    low = faults_of(study, highest=False).current_ka.tolist() if has_low else [None] * len(high)
    buses = [bus.id for bus in study.electricity.buses if bus.id in node_of and high[node_of[bus.id]]]
    return [FaultLevel(bus=bus, max_ka=high[node_of[bus]], min_ka=low[node_of[bus]]) for bus in buses]
