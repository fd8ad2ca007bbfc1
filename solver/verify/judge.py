"""Replays a plan on every network, in every case and period."""

from dataclasses import dataclass

import numpy as np

from hostcap.models.findings import Finding
from hostcap.models.optimum_result import Energy, Verification
from hostcap.models.series import Network, NetworkSeries
from hostcap.models.study import Study
from hostcap.models.variants import by_case
from hostcap.solver.plan import Plan
from hostcap.solver.verify import tolerances
from hostcap.solver.verify.audit import Audit, worst_first
from hostcap.solver.verify.devices import Devices
from hostcap.solver.verify.electric import CaseFlow, ElectricReplay, audit_connections
from hostcap.solver.verify.gas import replay_gas
from hostcap.solver.verify.heat import replay_heat
from hostcap.solver.verify.pipes import at_nodes, demand_on
from hostcap.solver.verify.shares import audit_shares


@dataclass(frozen=True)
class Replay:
    """The losses and the objective are NaN if some period has no load flow. Such a plan has not passed."""

    verification: Verification
    violations: list[Finding]  # the worst first
    energy: Energy
    objective_mwh: float
    series: dict[Network, NetworkSeries]
    case_series: dict[str, NetworkSeries]  # as in `Solution`
    warnings: list[str]


LoadFlows = dict[str | None, CaseFlow]


def load_flows(study: Study) -> LoadFlows:
    """By planning case."""
    return {case: CaseFlow(variant) for case, variant in by_case(study).items()}


def base_violations(flows: LoadFlows) -> list[Finding]:
    """What the network breaks without plants or dispatch."""
    found = ((case, broken) for case, flow in flows.items() for broken in flow.existing_violations())
    return worst_first([broken.model_copy(update={"case": case}) for case, broken in found])


@np.errstate(invalid="ignore", over="ignore", divide="ignore")  # the audit fails whatever is not finite
def replay(study: Study, plan: Plan, flows: LoadFlows | None = None) -> Replay:
    """Raises ValueError if the plan is not one for this study. Pass its `flows` to reuse them between plans."""
    flows = flows or load_flows(study)
    circuits = [flow.circuit for flow in flows.values()]
    timeline = circuits[0].timeline
    devices = Devices(study, plan, timeline)
    feed = devices.feed
    gas_demand = study.gas and demand_on(study.gas, study.stations, feed.gas_mw, timeline)
    heat_demand = study.heat and demand_on(study.heat, study.stations, feed.heat_mw, timeline)
    carried = [feed.p_mw.sum(axis=0), *(mw for circuit in circuits for mw in (circuit.load_mw, circuit.generation_mw))]
    carried += [demand.total_mw for demand in (gas_demand, heat_demand) if demand]
    tolerance_mw = tolerances.power_mw(float(np.abs(carried).max(initial=0.0, where=np.isfinite(carried))))

    audit = Audit([])
    devices.check(audit, tolerance_mw)
    audit_shares(study, plan, audit, tolerance_mw)
    audit_connections(study, circuits, feed, audit, tolerance_mw)
    electric: dict[str | None, ElectricReplay] = {}
    for case, flow in flows.items():
        own = Audit([])
        electric[case] = flow.replay(feed, plan.taps, own, tolerance_mw)
        audit.violations.extend(found.model_copy(update={"case": case}) for found in own.violations)
    first, *others = electric
    series: dict[Network, NetworkSeries] = {"electricity": electric[first].series}
    gas = heat = None
    if study.gas and gas_demand:
        made_mw = at_nodes(study.gas, study.stations, feed.made_gas_mw)
        gas = replay_gas(study.gas, gas_demand, made_mw, audit, tolerance_mw)
        series["gas"] = gas.series
    if study.heat and heat_demand:
        heat = replay_heat(study.heat, heat_demand, plan.heat_flows, timeline, audit, tolerance_mw)
        series["heat"] = heat.series

    energy = Energy(
        pv_mwh=devices.energy_mwh("pv_mw"),
        curtailed_mwh=devices.energy_mwh("pv_curtailed_mw"),
        collector_mwh=devices.energy_mwh("collector_mw"),
        electric_loss_mwh=float(
            np.mean([part.series.totals["loss_mw"] for part in electric.values()], axis=0) @ timeline.hours
        ),
        heat_loss_mwh=float(heat.series.totals["loss_mw"] @ timeline.hours) if heat else 0.0,
        storage_loss_mwh=devices.storage_loss_mwh(),
    )
    weights, steps = study.objective, sum(np.abs(row - row[timeline.previous]) for row in plan.taps.values())
    objective_mwh = (
        weights.pv_weight * energy.pv_mwh
        + weights.collector_weight * energy.collector_mwh
        - weights.loss_weight * (energy.electric_loss_mwh + energy.heat_loss_mwh)
        - weights.storage_loss_weight * energy.storage_loss_mwh
        - weights.tap_step_mwh * float(np.sum(steps * timeline.hours)) / study.hours_per_period
    )
    known = set.intersection(*(set(part.excess) for part in electric.values()))
    excess = {name: max(part.excess[name] for part in electric.values()) for name in known}
    verification = Verification(
        passed=not audit.violations,
        periods=timeline.periods,
        voltage_excess_pu=excess.get("voltage"),
        loading_excess_percent=excess.get("thermal"),
        export_excess_mw=excess.get("export"),
        gas_pressure_excess_mbar=gas.pressure_excess_mbar if gas else None,
        gas_backflow_mw=gas.backflow_mw if gas else None,
        heat_imbalance_mw=heat.imbalance_mw if heat else None,
        heat_pipe_excess_mw=heat.pipe_excess_mw if heat else None,
    )
    warnings = heat.warnings if heat else []
    case_series = {str(case): electric[case].series for case in others}
    return Replay(verification, worst_first(audit.violations), energy, objective_mwh, series, case_series, warnings)
