"""The offer to a request at a station: what its boiler, heat pump or power-to-gas unit lets it connect.

An optimum dispatches the station on the gas and heat networks, behind the export limits of a flexible connection. The
plant is then replayed on the electric network, with that dispatch as a load.
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from hostcap.models.connection_result import Offer, StationOffer
from hostcap.models.electricity import Load
from hostcap.models.faults import InvalidInput
from hostcap.models.findings import Finding, describe
from hostcap.models.parsing import study_document, validate_study
from hostcap.models.result import OptimumResult
from hostcap.models.stations import Converter, Station
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.models.variants import with_tables
from hostcap.solver.connection.offers import export_limits
from hostcap.solver.connection.question import Declined, Question
from hostcap.solver.connection.trying import excess, replay, worsened
from hostcap.solver.host import Host
from hostcap.solver.monitor import Monitor, NoAnswer
from hostcap.solver.optimum.pipeline import optimise
from hostcap.solver.verify.audit import worst_first

# The share of the plant's output that the line to the grid loses. Its small cost keeps the station from taking power
# that it need not. The export limits leave twice that.
_LOSS, _LOSS_WEIGHT = 2e-4, 100
_LEAST_GAIN = 1e-3  # over the firm size


def stations_at(study: Study, bus: str) -> list[Station]:
    return [station for station in study.stations if station.bus == bus and _consumers(station)]


def station(question: Question) -> Offer:
    host, plant, firm_mw, _ = question
    own = stations_at(host.study, plant.bus)[0]
    result = _dispatched(host, own, plant.pv_mw, export_limits(host, plant))
    found = next(row for row in result.stations if row.id == own.id)
    size_mw = plant.pv_mw if found.pv_mw > plant.pv_mw * (1 - 1e-6) else found.pv_mw
    if size_mw <= firm_mw * (1 + _LEAST_GAIN):
        raise Declined(f"Station {own.id} can take no power when the network is full.")
    inputs = {name: getattr(found.dispatch, f"{name}_input_mw") for name in _consumers(own)}
    loaded = host.changed(lambda case: _with_draw(case, own, inputs))
    clouded = host.changed(lambda case: _without_sun(case, host.study))
    drawing = clouded.changed(lambda case: _with_draw(case, own, inputs))
    if worse := worst_first(worsened(clouded, drawing, _negligible) or worsened(host, loaded, _negligible)):
        raise Declined(f"Under a cloud, the station's draw breaks {describe(worse[0].kind, worse[0].element)}.")
    checks, broken, _ = replay(loaded, replace(plant, pv_mw=size_mw))
    if broken:
        raise Declined(f"Even with station {own.id} taking power it breaks {broken}.")
    return StationOffer(pv_mw=size_mw, station=own.id, input_mw=inputs, checks=checks)


def _consumers(station: Station) -> dict[str, Converter]:
    return {name: unit for name, unit in station.converters.items() if np.all(np.less(unit.column.p, 0))}


def _dispatched(host: Host, own: Station, most_mw: float, limits_mw: Floats) -> OptimumResult:
    """Of the other devices, only those run that leave the electric network alone."""
    given = study_document(host.study)
    document: dict[str, Any] = {
        name: given[name]
        for name in ("hours_per_period", "irradiance_w_m2", "profiles", "cycles", "start", "gas", "heat")
        if name in given
    }
    document["objective"], document["stations"] = {"loss_weight": _LOSS_WEIGHT}, []
    document["electricity"] = {
        "buses": [{"id": bus, "vn_kv": 1, "v_min_pu": 0, "v_max_pu": 2} for bus in ("grid", "plant")],
        "lines": [{"id": "line", "from_bus": "grid", "to_bus": "plant", "r_ohm": _LOSS / most_mw, "x_ohm": 0}],
        "grids": [
            {
                "bus": "grid",
                "max_export_mw": np.where(limits_mw < most_mw, (1 - 2 * _LOSS) * limits_mw, most_mw).tolist(),
            }
        ],
    }
    for each, row in zip(host.study.stations, given["stations"], strict=True):
        quiet = [name for name, unit in each.converters.items() if not (unit.column.p or unit.column.q)]
        kept = [
            "id",
            "gas_node",
            "heat_node",
            "loads",
            "heat_storage",
            *quiet,
            *(_consumers(own) if each.id == own.id else ()),
        ]
        row = {name: row[name] for name in kept if name in row} | {"bus": "plant"}
        row["loads"] = [load | {"p_mw": 0, "q_mvar": 0} for load in row.get("loads", ())]
        document["stations"].append(row | ({"pv": {"max_mw": most_mw}} if each.id == own.id else {}))
    try:
        result = cast(OptimumResult, optimise(validate_study(document), Monitor(), host.clock).solution().result)
    except (InvalidInput, NoAnswer) as error:
        host.clock.check()
        raise Declined(f"The gas and heat networks could not be dispatched. {error}") from None
    if result.capacity is None:
        worst = "".join(f" It breaks {describe(found.kind, found.element)}." for found in result.violations[:1])
        raise Declined(f"No dispatch of station {own.id} keeps the limits of the gas and heat networks.{worst}")
    return result


def _with_draw(case: Study, own: Station, inputs: dict[str, list[float]]) -> Study:
    profiles, loads = dict(case.profiles), list(case.electricity.loads)
    for name, unit in _consumers(own).items():
        profiles[key := f"\0{name}"] = inputs[name]  # no profile of a study has such a name
        loads.append(Load(bus=own.bus, p_mw=1, q_mvar=-unit.mvar_per_mw).model_copy(update={"profile": key}))
    return with_tables(case, loads=loads).model_copy(update={"profiles": profiles})


def _without_sun(case: Study, whole: Study) -> Study:
    """A cloud meets the existing and the queued solar plants too. A plant of no stated type may be one."""
    # A planning case that sets a plant's output no longer says that it follows the sun.
    follows = {row for row, unit in enumerate(whole.electricity.generators) if unit.follows_irradiance}
    units = [
        unit.model_copy(update={"in_service": False})
        if unit.p_mw > 0 and (row in follows or unit.type in ("pv", None))
        else unit
        for row, unit in enumerate(case.electricity.generators)
    ]
    return with_tables(case, generators=units)


def _negligible(old: Finding) -> float:
    return 1e-6 * excess(old)
