"""The limits on an electric network. A criterion is a row of `MAP_CRITERIA`, and the file here of the same name.

criteria = criteria_of(study, flow.circuit)
violations(criteria, state), worst_excess(criteria, state)
"""

from collections.abc import Mapping
from importlib import import_module

import numpy as np

from hostcap.models.catalogue import MAP_CRITERIA
from hostcap.models.findings import Finding, finding
from hostcap.models.study import Study
from hostcap.solver.criteria.criterion import Check, Criterion, OnSize
from hostcap.solver.flows import Circuit, State

__all__ = ["CRITERIA", "Check", "Criteria", "Criterion", "OnSize", "criteria_of", "violations", "worst_excess"]

Criteria = Mapping[str, Criterion]

CRITERIA: dict[str, type[Criterion]] = {name: import_module(f"{__name__}.{name}").CRITERION for name in MAP_CRITERIA}


def criteria_of(study: Study, circuit: Circuit, whole: Study | None = None) -> Criteria:
    """By name, those under which the study has some limit. `whole` is the study of which it is a planning case."""
    built = {name: criterion(study, circuit, whole) for name, criterion in CRITERIA.items()}
    return {name: criterion for name, criterion in built.items() if criterion.applies}


def worst_excess(criteria: Criteria, state: State) -> dict[str, float]:
    """For every criterion, over the periods that have a solution. Zero where the limits hold."""
    worst = dict.fromkeys(CRITERIA, 0.0)
    for name, criterion in criteria.items():
        for check in criterion.check(state, None):
            worst[name] = float(np.fmax.reduce(check.excess, axis=None, initial=worst[name]))
    return worst


def violations(criteria: Criteria, state: State, tolerances: Mapping[str, float] | None = None) -> list[Finding]:
    """The limits passed by more than their tolerance, or else rounding: collapse first, then by relative excess."""
    ranked = []
    for name, criterion in criteria.items():
        for check in criterion.check(state, None):
            broken = check.excess > (tolerances[name] if tolerances else criterion.rounding)
            limits = np.broadcast_to(check.limit, broken.shape)
            rows_of: dict[str, list[int]] = {}  # a three-winding transformer has a row for each winding
            for row in np.flatnonzero(broken.any(axis=1)).tolist():
                rows_of.setdefault(check.elements[row], []).append(row)
            for element, rows in rows_of.items():
                place, worst = divmod(int(np.nanargmax(check.excess[rows])), broken.shape[1])
                row, periods = rows[place], state.periods[broken[rows].any(axis=0)].tolist()
                value, limit = float(check.value[row, worst]), float(limits[row, worst])
                found = finding(check.kind, element, [] if isinstance(criterion, OnSize) else periods, value, limit)
                ranked.append((abs(value - limit) / max(limit, 1.0), found))
    return _collapse(state) + [found for _, found in sorted(ranked, key=lambda pair: -pair[0])]


def _collapse(state: State) -> list[Finding]:
    if state.converged.all():
        return []
    periods = state.periods[~state.converged].tolist()
    if state.weakest_bus is None:
        return [finding("voltage_collapse", state.circuit.grids[0].bus, periods, None, 0.0)]
    bus = state.circuit.buses[state.weakest_bus]
    return [finding("voltage_collapse", bus.id, periods, None, bus.v_min_pu)]
