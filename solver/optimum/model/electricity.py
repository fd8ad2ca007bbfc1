"""Joins the decisions to the electric network: their injections, equations (13) and (14), its taps and its limits."""

from dataclasses import replace

import numpy as np

from hostcap.models.graph import parts
from hostcap.models.rule_sets import existing_violations
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.devices import Stations
from hostcap.solver.optimum.model.limits import NEGLIGIBLE, VOLTAGE_SIGNS, ElectricLimits, Label, RadialLimits
from hostcap.solver.optimum.model.networks import BaseCase, ElectricNetwork, MeshedNetwork, RadialNetwork
from hostcap.solver.optimum.model.scales import Scales
from hostcap.solver.optimum.nodal.mesh import Mesh
from hostcap.solver.optimum.radial.circuit import Regulator
from hostcap.solver.optimum.radial.distflow import Injections
from hostcap.solver.optimum.radial.feeder import Feeder

BROKEN = 10 * NEGLIGIBLE


def add_electric_network(
    program: Program, study: Study, timeline: Timeline, feeder: Feeder | Mesh, stations: Stations, scales: Scales
) -> ElectricNetwork:
    """Adds only the taps, and runs the base case. Each stage adds the power flow in its own form."""
    fed, taps = injections_of(study, feeder, stations), _add_taps(program, feeder.regulators, timeline.periods)
    every, hours = np.arange(timeline.periods), timeline.hours
    whole: ElectricNetwork
    if isinstance(feeder, Feeder):
        whole = RadialNetwork(
            every, hours, feeder, RadialLimits(timeline, feeder, scales.base_mw), fed, taps, BaseCase()
        )
    else:
        whole = MeshedNetwork(
            every, hours, feeder, _mesh_limits(timeline, feeder, scales.base_mw), fed, taps, BaseCase()
        )
    live = ((fed.p != 0) | (fed.q != 0)).any(0) | bool(feeder.regulators)
    live[0] |= not live.any()

    positions = np.array([unit.tap.position for unit in feeder.regulators], float)[:, None]
    if (flow := whole.idle_flow(positions)) is None:
        base = BaseCase(broken=True, positions=positions)
        if not live.all():
            dark = whole.during(every[~live])
            flow = dark.idle_flow(positions)
            broken = flow is None or bool(dark.excess(flow).max(initial=0) > BROKEN)
            loss_mwh = 0.0 if flow is None else float(dark.loss_mw(flow) @ dark.hours)
            base = base._replace(fixed_loss_mwh=loss_mwh, broken_regardless=broken)
        return replace(whole, base=base).during(every[live])
    excess, loss = whole.excess(flow), whole.loss_mw(flow) * hours
    broken, unmended = bool(excess.max(initial=0) > BROKEN), excess > BROKEN
    if existing_violations(study) == "no_worse":
        whole = whole.under(whole.limits.no_worse_than(whole.values(flow), study))
        unmended[:] = False
    elif broken and feeder.regulators:
        positions = _mending_positions(whole.during(np.unique(excess.argmax(1))), positions)
    base = BaseCase(broken, float(loss.sum()), float(loss[~live].sum()), bool(unmended[:, ~live].any()), positions)
    return replace(whole, base=base).during(every[live])


def injections_of(study: Study, feeder: Feeder | Mesh, stations: Stations) -> Injections:
    buses = (study.stations[level.station].bus for level in stations.levels)
    places = [(row, node) for row, bus in enumerate(buses) for node in feeder.nodes_of.get(bus, ())]
    rows, nodes = np.array(places, np.intp).reshape(-1, 2).T
    p, q = stations.p * stations.factors, stations.q * stations.factors
    return Injections(rows, nodes, stations.variables[rows], p[rows], q[rows])


def _mending_positions(worst: ElectricNetwork, positions: Floats) -> Floats:
    """Steps one tap at a time for as long as that lessens what the base case breaks in its worst periods."""

    def violation(tried: Floats) -> float:
        flow = worst.idle_flow(tried)
        return np.inf if flow is None else float(np.maximum(worst.excess(flow), 0).sum())

    low, high = np.array([(unit.tap.min, unit.tap.max) for unit in worst.regulators]).T[:, :, None]
    steps = [sign * (worst.taps[:, :1] == first) for first in worst.distinct_taps[:, 0] for sign in (1, -1)]
    least = violation(positions)
    while least > 0:
        tried = [np.clip(positions + step, low, high) for step in steps]
        found = list(map(violation, tried))
        if min(found) >= least:
            break
        least, positions = min(found), tried[int(np.argmin(found))]
    return positions


def _mesh_limits(timeline: Timeline, mesh: Mesh, base_mw: float) -> ElectricLimits:
    cases = mesh.cases.items()
    labels = [Label(kind, element, case, limit) for case, part in cases for kind, element, limit in part.ratings]
    labels += [
        Label(kind, bus.id, case, bus.v_max_pu if sign > 0 else bus.v_min_pu)
        for kind, sign in VOLTAGE_SIGNS.items()
        for case, part in cases
        for bus in part.buses
    ]
    grids = [(case, grid.bus, grid.max_export_mw) for case, part in cases for grid in part.grids]
    labels += [Label("export", bus, case, 0.0) for case, bus, limit in grids if limit is not None]
    exports = [timeline.spread(limit) for _, _, limit in grids if limit is not None]
    return ElectricLimits(labels, np.reshape(exports, (-1, timeline.periods)), base_mw)


def _add_taps(program: Program, regulators: list[Regulator], periods: int) -> Indices:
    """Transformers that are parallel in any case move together in all."""
    units = [unit.transformers for unit in regulators]
    together = parts(
        (name for names in units for name in names), ((names[0], name) for names in units for name in names)
    )
    tap_of = {name: unit.tap for unit in regulators for name in unit.transformers}
    ranges = np.array([(tap_of[names[0]].min, tap_of[names[0]].max) for names in together]).reshape(-1, 2, 1)
    positions = program.variables((len(together), periods), ranges[:, 0], ranges[:, 1])
    row_of = {name: row for row, names in enumerate(together) for name in names}
    return positions[[row_of[names[0]] for names in units]]
