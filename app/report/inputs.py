"""What a study was given, and what its answer takes for granted."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np
from pydantic.fields import FieldInfo

from hostcap.app.report.tables import Cell, DataTable, column, table
from hostcap.app.report.wording import count, device_name, first_few, number, power
from hostcap.models.parsing import study_document
from hostcap.models.stations import Collector, Pv, Station
from hostcap.models.study import Study


def input_tables(study: Study) -> list[DataTable]:
    """The settings, devices, tap changers and cycles. The last three may have no rows."""
    optimum = study.kind == "optimum"
    devices: Iterable[list[Cell]] = (
        [station.id, station.bus, device_name(name), text]
        for station in (study.stations if optimum else [])
        for name, text in _devices(station)
    )
    taps: Iterable[list[Cell]] = (
        [unit.id, tap.step_percent, tap.min, tap.max, tap.position, "chosen" if optimum and tap.on_load else "fixed"]
        for unit in study.electricity.transformers
        if (tap := unit.tap)
    )
    return [
        table(
            "settings",
            "Settings",
            [column("setting", "Setting"), column("value", "Value")],
            map(list, _settings(study)),
        ),
        table(
            "devices",
            "Stations and devices",
            [column("station", "Station"), column("bus", "Bus"), column("device", "Device"), column("data", "Data")],
            devices,
        ),
        table(
            "tap_changers",
            "Tap changers",
            [
                *(column("transformer", "Transformer"), column("step_percent", "Step", "%")),
                *(column("min", "Lowest"), column("max", "Highest"), column("position", "Given position")),
                column("control", "Position in the study"),
            ],
            taps,
        ),
        table(
            "cycles",
            "Cycles",
            [column("name", "Cycle"), column("periods", "Periods"), column("weight", "Weight")],
            ([cycle.name or str(index), cycle.periods, cycle.weight] for index, cycle in enumerate(study.cycles, 1)),
            "Each cycle counts as often as its weight, and storage ends it as it began.",
        ),
    ]


def fingerprint(study: Study) -> str:
    """Tells one study from another: the SHA-256 of its JSON with sorted keys and no spaces."""
    return hashlib.sha256(json.dumps(study_document(study), sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def assumptions(study: Study) -> list[str]:
    optimum = study.kind == "optimum"
    statements = {
        "The network is balanced and in steady state, and loads draw constant power. Unbalance, protection, "
        "short-circuit power and harmonics were not studied.": True,
        "Each grid connection holds its bus at the given voltage, and that bus is exempt from the limits.": True,
        "Only the periods given were studied. A lighter load or a stronger sun than theirs leaves less room.": True,
        "A plant's size is its output at the highest irradiance. The size at 1000 W/m² is the one for a connection "
        "request.": study.kind != "flow",
        "A limit that is already broken counts against a bus only where the plant makes it worse.": study.kind == "map",
        "Taps stay at their given positions.": not optimum and any(u.tap for u in study.electricity.transformers),
        "The capacity holds only while devices, inverters and taps follow the reported schedule.": optimum
        and (
            any(
                s.converters or s.stores or (s.pv and (s.pv.max_curtailment or s.pv.min_power_factor < 1))
                for s in study.stations
            )
            or any(unit.tap and unit.tap.on_load for unit in study.electricity.transformers)
        ),
        "The objective is weighted solar energy minus weighted network losses. Of equal answers, the one that loses "
        "least is taken.": optimum,
        "The gas network is at low pressure and stores no gas. A source never takes gas back.": optimum and study.gas,
        "Heat pipes lose a fixed share per km. Temperatures and hydraulics are not modelled.": optimum and study.heat,
    }
    return [statement for statement, applies in statements.items() if applies]


def _span(values: Iterable[float] | float, unit: str) -> str:
    array = np.array(list(values) if isinstance(values, Iterable) else values)
    low, high = number(array.min()), number(array.max())
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


def _settings(study: Study) -> Iterator[tuple[str, str]]:
    network = study.electricity
    sizes = [count(len(network.buses), "bus", "buses"), count(len(network.lines), "line")]
    sizes += [count(len(network.transformers), "transformer")] * bool(network.transformers)
    yield "Network", f"{', '.join(sizes)}, at {_span((bus.vn_kv for bus in network.buses), 'kV')}"
    for label, items in (("Loads", network.loads), ("Given generators", network.generators)):
        if powers := [item.p_mw for item in items if item.in_service]:
            yield label, f"{len(powers):,}, with {power(sum(powers))} before profiles"
    yield "Periods", f"{study.periods:,} of {number(study.hours_per_period)} h"
    yield "Irradiance", _span(study.irradiance_w_m2, "W/m²")
    if study.profiles:
        yield "Profiles", first_few(list(study.profiles))
    yield "Lower voltage limit", _span((bus.v_min_pu for bus in network.buses), "p.u.")
    yield "Upper voltage limit", _span((bus.v_max_pu for bus in network.buses), "p.u.")
    ratings = [line.max_current_a for line in network.lines if line.max_current_a]
    unrated = f", {len(network.lines) - len(ratings):,} lines unrated" * (len(ratings) < len(network.lines))
    yield "Line ratings", _span(ratings, "A") + unrated if ratings else "none"
    if loadings := [unit.max_loading_percent for unit in network.transformers if unit.max_loading_percent]:
        yield "Transformer loading limit", _span(loadings, "%")
    for grid in network.grids:
        export = "unlimited" if grid.max_export_mw is None else f"up to {_span(grid.max_export_mw, 'MW')}"
        yield f"Grid at bus {grid.bus}", f"{_span(grid.v_pu, 'p.u.')}, export {export}"
    if study.kind == "map":
        options = study.map
        reactive = f", {options.reactive}ing reactive power" * (options.power_factor < 1)
        yield "Power factor of the plant", number(options.power_factor) + reactive
        if options.max_voltage_step_pu:
            yield "Largest voltage step", _span(options.max_voltage_step_pu, "p.u.")
    if study.kind == "optimum":
        yield from _optimum_settings(study)


def _optimum_settings(study: Study) -> Iterator[tuple[str, str]]:
    if gas := study.gas:
        limits = _span((gas.p_min_mbar, gas.p_max_mbar), "mbar")
        yield "Gas network", f"{count(len(gas.nodes), 'node')}, {count(len(gas.pipes), 'pipe')}, {limits}"
    if heat := study.heat:
        data = f"{number(100 * heat.loss_per_km)} % lost per km, {number(heat.max_velocity_m_s)} m/s"
        size = f"{count(len(heat.nodes), 'node')}, {count(len(heat.pipes), 'pipe')}"
        yield "Heat network", f"{size}, {data}, ΔT {number(heat.delta_t_k)} K"
    weights, solver = study.objective, study.solver
    yield (
        "Weights",
        f"PV {weights.pv_weight:g}, collectors {weights.collector_weight:g}, losses {weights.loss_weight:g}",
    )
    method = "the paper's cuts alone" if solver.method == "paper" else "cuts and refinement"
    yield "Method", f"{method}, gaps to {solver.electric_tolerance:g} p.u. and {solver.gas_tolerance:g} mbar"
    if solver.certify_gap is not None:
        yield "Gap to certify", _span(100 * solver.certify_gap, "%")
    if solver.time_limit_s is not None:
        yield "Time limit", _span(solver.time_limit_s, "s")


def _devices(station: Station) -> Iterator[tuple[str, str]]:
    for name, device in station.devices.items():
        fields = type(device).model_fields
        data = [
            _setting(fields[key], value)
            for key, value in device
            if not (value == fields[key].default and value in (None, 0, 1))  # such a default is no limit or effect
        ]
        if isinstance(device, Pv | Collector) and station.area_m2 is not None:
            data.append(f"Within the station's {number(station.area_m2)} m²")
        yield name, ". ".join(data)


def _setting(field: FieldInfo, value: float | list[float]) -> str:
    notes = cast(dict[str, str], field.json_schema_extra)
    factor, unit = (100, "%") if "x-percent" in notes else (1, notes["x-unit"])
    return f"{field.title} {_span(np.multiply(factor, np.ravel(value)), '' if unit == '1' else unit)}".rstrip()
