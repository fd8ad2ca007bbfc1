"""What the gas and heat networks are worth: the study solved again with electricity alone."""

from collections.abc import Callable

from hostcap.models.optimum_result import Coupling
from hostcap.models.result import OptimumResult
from hostcap.models.stations import DEVICES, Station
from hostcap.models.study import Study
from hostcap.solver.monitor import NoAnswer


def is_coupled(study: Study) -> bool:
    return any(station.pv for station in study.stations) and any(map(_on_pipes, study.stations))


def coupling_worth(study: Study, full: OptimumResult, solve: Callable[[Study], OptimumResult]) -> Coupling:
    stations = [station.model_copy(update=dict.fromkeys(_on_pipes(station))) for station in study.stations]
    options = study.solver.model_copy(update={"certify_gap": None, "method": "refined"})
    try:
        alone = solve(study.model_copy(update={"gas": None, "heat": None, "stations": stations, "solver": options}))
    except NoAnswer as error:
        return Coupling(reason=f"The electric network alone could not be solved. {error.detail}")
    if not (full.capacity and full.energy and alone.capacity and alone.energy):
        return Coupling(reason="The electric network alone cannot keep its limits.")
    solar_mwh = full.energy.pv_mwh + full.energy.collector_mwh - alone.energy.pv_mwh
    return Coupling(pv_mw=full.capacity.pv_mw - alone.capacity.pv_mw, solar_mwh=solar_mwh)


def _on_pipes(station: Station) -> list[str]:
    return [name for name, device in station.devices.items() if DEVICES[name].networks(device)]
