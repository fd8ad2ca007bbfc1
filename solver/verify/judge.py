"""Replays a plan on every network, in every period."""

from dataclasses import dataclass

import numpy as np

from hostcap.models.findings import Finding
from hostcap.models.optimum_result import Energy, Verification
from hostcap.models.series import Network, NetworkSeries
from hostcap.models.study import Study
from hostcap.solver.loadflow import LoadFlow
from hostcap.solver.plan import Plan
from hostcap.solver.verify import tolerances
from hostcap.solver.verify.audit import Audit, worst_first
from hostcap.solver.verify.devices import Devices
from hostcap.solver.verify.electric import replay_electricity
from hostcap.solver.verify.pipes import demand_on, replay_gas, replay_heat


@dataclass(frozen=True)
class Replay:
    """The losses and the objective are NaN if some period has no load flow. Such a plan has not passed."""

    verification: Verification
    violations: list[Finding]  # the worst first
    energy: Energy
    objective_mwh: float
    series: dict[Network, NetworkSeries]
    warnings: list[str]


@np.errstate(invalid="ignore", over="ignore", divide="ignore")  # the audit fails whatever is not finite
def replay(study: Study, plan: Plan, flow: LoadFlow | None = None) -> Replay:
    """Raises ValueError if the plan is not one for this study. Pass the study's `flow` to reuse it between plans."""
    flow = flow or LoadFlow(study)
    timeline = flow.circuit.timeline
    devices = Devices(study, plan, timeline)
    feed = devices.feed
    gas_demand = study.gas and demand_on(study.gas, study.stations, feed.gas_mw, timeline)
    heat_demand = study.heat and demand_on(study.heat, study.stations, feed.heat_mw, timeline)
    carried = [flow.circuit.load_mw, flow.circuit.generation_mw, feed.p_mw.sum(axis=0)]
    carried += [demand.total_mw for demand in (gas_demand, heat_demand) if demand]
    tolerance_mw = tolerances.power_mw(float(np.abs(carried).max(initial=0.0, where=np.isfinite(carried))))

    audit = Audit([])
    devices.check(audit, tolerance_mw)
    electric = replay_electricity(study, flow, feed, plan.taps, audit, tolerance_mw)
    series: dict[Network, NetworkSeries] = {"electricity": electric.series}
    gas = heat = None
    if study.gas and gas_demand:
        gas = replay_gas(study.gas, gas_demand, audit, tolerance_mw)
        series["gas"] = gas.series
    if study.heat and heat_demand:
        heat = replay_heat(study.heat, heat_demand, plan.heat_flow_mw, audit, tolerance_mw)
        series["heat"] = heat.series

    energy = Energy(
        pv_mwh=devices.energy_mwh("pv_mw"),
        curtailed_mwh=devices.energy_mwh("pv_curtailed_mw"),
        collector_mwh=devices.energy_mwh("collector_mw"),
        electric_loss_mwh=float(electric.series.totals["loss_mw"] @ timeline.hours),
        heat_loss_mwh=float(heat.series.totals["loss_mw"] @ timeline.hours) if heat else 0.0,
        storage_loss_mwh=devices.storage_loss_mwh(),
    )
    weights = study.objective
    objective_mwh = (
        weights.pv_weight * energy.pv_mwh
        + weights.collector_weight * energy.collector_mwh
        - weights.loss_weight * (energy.electric_loss_mwh + energy.heat_loss_mwh)
    )
    verification = Verification(
        passed=not audit.violations,
        periods=timeline.periods,
        voltage_excess_pu=electric.excess.get("voltage"),
        loading_excess_percent=electric.excess.get("thermal"),
        export_excess_mw=electric.excess.get("export"),
        gas_pressure_excess_mbar=gas.pressure_excess_mbar if gas else None,
        gas_backflow_mw=gas.backflow_mw if gas else None,
        heat_imbalance_mw=heat.imbalance_mw if heat else None,
        heat_pipe_excess_mw=heat.pipe_excess_mw if heat else None,
    )
    warnings = heat.warnings if heat else []
    return Replay(verification, worst_first(audit.violations), energy, objective_mwh, series, warnings)
