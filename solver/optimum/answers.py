"""Turns a point of the model into a plan, and a replayed plan into a result."""

import numpy as np

from hostcap.models.findings import Finding
from hostcap.models.optimum_result import Capacity, Dispatch, StationResult, TapSchedule
from hostcap.models.result import OptimumResult
from hostcap.models.series import Solution
from hostcap.models.timeline import Floats
from hostcap.solver.optimum.model.devices import area_per_mw
from hostcap.solver.optimum.model.problem import Model
from hostcap.solver.plan import Plan, StationPlan
from hostcap.solver.verify import Replay

DEFAULT_GAP = 1e-3


def plan_of(model: Model, x: Floats) -> Plan:
    devices = model.devices
    levels: list[dict[str, Floats]] = [{} for _ in model.study.stations]
    for device, level in zip(devices.items, devices.levels(x), strict=True):
        levels[device.station][device.name] = level
    stations = []
    for number, (station, level) in enumerate(zip(model.study.stations, levels, strict=True)):
        dispatch = {f"{name}_input_mw": level[name] for name in station.converters}
        if station.pv:
            dispatch["pv_mw"] = level["pv"]
            if "pv_curtailed" in level:
                dispatch["pv_curtailed_mw"] = np.minimum(level["pv_curtailed"], level["pv"])
                dispatch["pv_mw"] = level["pv"] - dispatch["pv_curtailed_mw"]
            if "pv_reactive" in level or station.pv.mvar_per_mw:
                dispatch["pv_mvar"] = level.get("pv_reactive", station.pv.mvar_per_mw * dispatch["pv_mw"])
        if station.collector:
            dispatch["collector_mw"] = level["collector"]
        for name in station.stores:
            net = level[f"{name}_charge"] - level[f"{name}_discharge"]
            dispatch[f"{name}_charge_mw"], dispatch[f"{name}_discharge_mw"] = np.maximum(net, 0), np.maximum(-net, 0)
            dispatch[f"{name}_energy_mwh"] = x[devices.stored[number, name]]
        sizes = [devices.sizes.get((number, name)) for name in ("pv", "collector")]
        pv_mw, collector_mw = (0.0 if size is None else float(x[size]) for size in sizes)
        stations.append(StationPlan(pv_mw, collector_mw, dispatch))
    positions = np.rint(x[model.taps]).astype(np.int64)
    taps = {
        unit.id: np.full(model.timeline.periods, unit.tap.position)
        for unit in model.study.electricity.transformers
        if unit.tap and unit.tap.on_load
    }
    taps |= {
        name: row for unit, row in zip(model.feeder.regulators, positions, strict=True) for name in unit.transformers
    }
    return Plan(stations, taps, model.heat.flow_mw(x) if model.heat else np.empty((0, model.timeline.periods)))


def optimality_gap(objective: float, bound: float) -> float:
    return max(bound - objective, 0) / max(abs(objective), 1e-6)


def answered(
    model: Model, plan: Plan, replay: Replay, bound: float, limits: list[Finding], notes: list[str]
) -> Solution:
    """The result for a plan that has passed its replay."""
    stations = [_station(model, number, station) for number, station in enumerate(plan.stations)]
    totals = {name: sum(getattr(station, name) for station in stations) for name in Capacity.model_fields}
    result = OptimumResult(
        outcome="feasible",
        capacity=Capacity(**totals),
        objective_mwh=replay.objective_mwh,
        energy=replay.energy,
        stations=stations,
        taps=[TapSchedule(transformer=name, positions=row.tolist()) for name, row in plan.taps.items()],
        limits=limits,
        verification=replay.verification,
        warnings=[*replay.warnings, *notes],
    )
    if np.isfinite(bound):
        result.upper_bound_mwh = max(bound, replay.objective_mwh)
        result.optimality_gap = optimality_gap(replay.objective_mwh, bound)
        wanted = model.study.solver.certify_gap
        within_rounding = bound - replay.objective_mwh <= 1e-6 * model.program.objective_scale
        if within_rounding or result.optimality_gap <= (DEFAULT_GAP if wanted is None else wanted):
            result.outcome = "optimal"
    else:
        result.reason = "There is no upper bound: neither cone solver could solve the relaxation."
    return Solution(result, replay.series)


def infeasible(replay: Replay, proved: bool) -> Solution:
    """The result for a study without an answer, from the replay of the operation that breaks least."""
    reason = "No sizes and dispatch keep every limit, so there is no capacity, objective or bound."
    unproved = "Infeasibility is not proved: the search ended where no change lessens the violations."
    result = OptimumResult(
        outcome="infeasible",
        reason=reason,
        verification=replay.verification,
        violations=replay.violations,
        warnings=[] if proved else [unproved],
    )
    return Solution(result, replay.series)


def _station(model: Model, number: int, plan: StationPlan) -> StationResult:
    station = model.study.stations[number]
    irradiance = model.timeline.irradiance(station)
    curtailed = plan.dispatch.get("pv_curtailed_mw")
    return StationResult(
        id=station.id,
        bus=station.bus,
        pv_mw=plan.pv_mw,
        pv_rated_mw=plan.pv_mw * 1000 / float(irradiance.max()) if station.pv else 0.0,
        collector_mw=plan.collector_mw,
        pv_area_m2=plan.pv_mw * area_per_mw(station.pv, irradiance) if station.pv else 0.0,
        collector_area_m2=plan.collector_mw * area_per_mw(station.collector, irradiance) if station.collector else 0.0,
        curtailed_mwh=0.0 if curtailed is None else float(curtailed @ model.timeline.hours),
        dispatch=Dispatch(**{name: values.tolist() for name, values in plan.dispatch.items()}),
    )
