"""The rules of the stations' devices, and what their dispatch feeds into each network."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hostcap.models.stations import Collector, Converter, Pv, Station, Storage
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.plan import Plan, StationPlan
from hostcap.solver.verify.audit import Audit, column
from hostcap.solver.verify.converters import convert

SOLAR = ("pv", "collector")
STORE_PARTS = ("charge_mw", "discharge_mw", "energy_mwh")


@dataclass(frozen=True)
class Feed:
    """What the stations feed in, each of shape (stations, periods), without their own loads. Negative draws."""

    p_mw: Floats
    q_mvar: Floats
    gas_mw: Floats
    heat_mw: Floats
    made_gas_mw: Floats  # the part of `gas_mw` that is fed in


@dataclass(frozen=True)
class _Fleet:
    """The stations that have one kind of device."""

    device: str
    rows: list[int]
    stations: list[Station]
    plans: list[StationPlan]

    @property
    def converts(self) -> bool:
        return isinstance(getattr(self.stations[0], self.device), Converter)

    def values(self, field: str, absent: float = math.inf) -> Floats:
        """A column with a field of each station's device."""
        values = [getattr(getattr(station, self.device), field) for station in self.stations]
        return column([absent if value is None else value for value in values])

    def schedule(self, key: str, absent: Floats | None = None) -> Floats:
        if absent is None:
            return np.array([plan.dispatch[key] for plan in self.plans], dtype=np.float64)
        return np.array([plan.dispatch.get(key, row) for plan, row in zip(self.plans, absent, strict=True)])


class Devices:
    """A plan's devices. Raises ValueError where its schedules are not those of the study's devices and periods."""

    def __init__(self, study: Study, plan: Plan, timeline: Timeline) -> None:
        self._study = study
        self._plans = plan.stations
        self._timeline = timeline
        rows: dict[str, list[int]] = {}
        for row, (station, planned) in enumerate(zip(study.stations, plan.stations, strict=True)):
            _check_schedules(station, planned, timeline.periods)
            for name in station.devices:
                rows.setdefault(name, []).append(row)
        self._fleets = {
            name: _Fleet(name, at, [study.stations[row] for row in at], [plan.stations[row] for row in at])
            for name, at in rows.items()
        }

    @cached_property
    def feed(self) -> Feed:
        total = np.zeros((5, len(self._plans), self._timeline.periods))
        p, q, _, heat, made_gas = total
        for name, fleet in self._fleets.items():
            if name == "pv":
                delivered = fleet.schedule("pv_mw")
                p[fleet.rows] += delivered
                q[fleet.rows] += fleet.schedule("pv_mvar", fleet.values("mvar_per_mw") * delivered)
            elif name == "collector":
                heat[fleet.rows] += fleet.schedule("collector_mw")
            elif fleet.converts:
                for row, station, taken in zip(
                    fleet.rows, fleet.stations, fleet.schedule(f"{name}_input_mw"), strict=True
                ):
                    fed = convert(getattr(station, name), taken)
                    total[:4, row] += fed
                    made_gas[row] += np.maximum(fed[2], 0)
            else:
                net = fleet.schedule(f"{name}_discharge_mw") - fleet.schedule(f"{name}_charge_mw")
                (p if name == "battery" else heat)[fleet.rows] += net
        return Feed(*total)

    def energy_mwh(self, key: str) -> float:
        """The weighted energy of one schedule, over all stations."""
        return sum(
            (float(plan.dispatch[key] @ self._timeline.hours) for plan in self._plans if key in plan.dispatch), 0.0
        )

    def storage_loss_mwh(self) -> float:
        """A store ends as it began, so it has lost all that it did not give back."""
        return sum(
            self.energy_mwh(f"{name}_charge_mw") - self.energy_mwh(f"{name}_discharge_mw") for name in self._fleets
        )

    def check(self, audit: Audit, tolerance_mw: float) -> None:
        self._check_sizes(audit, tolerance_mw)
        for name, fleet in self._fleets.items():
            own = audit.of([station.id for station in fleet.stations], name)
            if name in SOLAR:
                self._check_output(own, fleet, tolerance_mw)
            elif fleet.converts:
                rating = fleet.values("max_input_mw")
                own.within("converter_input", fleet.schedule(f"{name}_input_mw"), 0.0, rating, tolerance_mw)
            else:
                self._check_storage(own, fleet, tolerance_mw)

    def _check_sizes(self, audit: Audit, tolerance_mw: float) -> None:
        stations = self._study.stations
        ids = [station.id for station in stations]
        shared_peak = float(self._timeline.irradiance().max())
        peaks = [
            shared_peak if station.irradiance_w_m2 is None else float(self._timeline.irradiance(station).max())
            for station in stations
        ]
        area, area_tolerance = np.zeros((2, len(stations)))
        for name in SOLAR:
            plants = [_limits(getattr(station, name), peak) for station, peak in zip(stations, peaks, strict=True)]
            largest, m2_per_mw = np.array(plants).reshape(-1, 2).T
            size = np.array([getattr(plan, f"{name}_mw") for plan in self._plans], dtype=np.float64)
            audit.of(ids, name).within("max_size", size, 0.0, largest, tolerance_mw)
            area += size * m2_per_mw
            area_tolerance += tolerance_mw * m2_per_mw
        available = np.array([math.inf if station.area_m2 is None else station.area_m2 for station in stations])
        audit.of(ids).within("area", area, -math.inf, available, area_tolerance)

    def _check_output(self, audit: Audit, fleet: _Fleet, tolerance_mw: float) -> None:
        shared = self._timeline.sun()
        sun = [shared if station.irradiance_w_m2 is None else self._timeline.sun(station) for station in fleet.stations]
        available = column([getattr(plan, f"{fleet.device}_mw") for plan in fleet.plans]) * np.array(sun)
        output = fleet.schedule(f"{fleet.device}_mw")
        if fleet.device == "pv":
            curtailed = fleet.schedule("pv_curtailed_mw", np.zeros_like(output))
            if curtailed.any():
                self._check_curtailment(audit, fleet, curtailed, available, tolerance_mw)
                available = available - curtailed
            _check_inverter(audit, fleet, output, tolerance_mw)
        audit.within("max_size", output, available, available, tolerance_mw)

    def _check_curtailment(
        self, audit: Audit, fleet: _Fleet, curtailed: Floats, available: Floats, tolerance_mw: float
    ) -> None:
        """Judges shares of the available power and energy. A plant within the tolerance of nothing counts as that."""
        hours = self._timeline.hours
        power = np.maximum(available, tolerance_mw)
        audit.within("curtailment", curtailed / power, 0.0, 1.0, tolerance_mw / power)
        tolerance_mwh = tolerance_mw * hours.sum()
        energy = np.maximum(available @ hours, tolerance_mwh)
        allowed = fleet.values("max_curtailment")[:, 0]
        audit.within("curtailment", curtailed @ hours / energy, -math.inf, allowed, tolerance_mwh / energy)

    def _check_storage(self, audit: Audit, fleet: _Fleet, tolerance_mw: float) -> None:
        charge, discharge, energy = (fleet.schedule(f"{fleet.device}_{part}") for part in STORE_PARTS)
        hours = self._study.hours_per_period
        tolerance_mwh = tolerance_mw * max(hours, 1.0)
        audit.within("storage_power", np.maximum(charge, discharge), 0.0, fleet.values("max_power_mw"), tolerance_mw)
        audit.within("storage_power", np.minimum(charge, discharge), 0.0, 0.0, tolerance_mw)  # one way at a time
        audit.within("storage_energy", energy, 0.0, fleet.values("energy_mwh"), tolerance_mwh)
        before = np.arange(-1, self._timeline.periods - 1)
        for cycle in self._timeline.cycles:
            before[cycle[0]] = cycle[-1]
        kept = (1 - fleet.values("standing_loss_per_hour")) ** hours
        one_way = np.sqrt(fleet.values("efficiency"))
        due = kept * energy[:, before] + hours * (one_way * charge - discharge / one_way)
        audit.within("storage_energy", energy, due, due, tolerance_mwh)


def _check_schedules(station: Station, plan: StationPlan, periods: int) -> None:
    needed = set()
    for name, device in station.devices.items():
        parts = STORE_PARTS if isinstance(device, Storage) else ("mw",) if name in SOLAR else ("input_mw",)
        needed |= {f"{name}_{part}" for part in parts}
    given = plan.dispatch.keys() - ({"pv_mvar", "pv_curtailed_mw"} if station.pv else set())
    if given != needed:
        raise ValueError(f"The plan of station {station.id} does not fit its devices: {sorted(given ^ needed)}")
    if any(schedule.shape != (periods,) for schedule in plan.dispatch.values()):
        raise ValueError(f"The plan of station {station.id} does not have one value per period")


def _limits(plant: Pv | Collector | None, peak_w_m2: float) -> tuple[float, float]:
    """The largest size in MW, and the m² that each MW takes."""
    if plant is None or peak_w_m2 == 0:
        return 0.0, 0.0
    return math.inf if plant.max_mw is None else plant.max_mw, 1e6 / (plant.efficiency * peak_w_m2)


def _check_inverter(audit: Audit, fleet: _Fleet, p: Floats, tolerance_mw: float) -> None:
    fixed = fleet.values("mvar_per_mw") * p
    q = fleet.schedule("pv_mvar", fixed)
    apparent = np.hypot(p, q)
    audit.within("inverter_rating", apparent, 0.0, fleet.values("max_apparent_mva"), tolerance_mw)
    lowest = fleet.values("min_power_factor")
    free = np.abs(q - fixed)
    # Judged in Mvar, since the power factor of a plant that delivers next to nothing is all rounding.
    too_much = ~(free <= np.sqrt(1 - lowest**2) / lowest * np.abs(p) + tolerance_mw)
    if too_much.any():
        factor = np.minimum(np.abs(p) / np.hypot(p, free), np.nextafter(lowest, 0))
        audit.within("power_factor", np.where(too_much, factor, 1.0), lowest, 1.0, 0.0)
