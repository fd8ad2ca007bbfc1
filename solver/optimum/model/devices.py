"""The stations: sizes, dispatch and their limits, with one conversion matrix for all, equations (12) to (16).

Each device is a column of the matrix and a level per period. A plant's level is its size times the sun. Curtailment,
reactive power, charging and discharging are devices like the converters.
"""

import math
from typing import NamedTuple

import numpy as np

from hostcap.models.stations import DEVICES, Collector, Column, Pv, Station, Storage
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Flags, Indices, Program
from hostcap.solver.optimum.model.parts import DeviceLimit, Pairs


class Device(NamedTuple):
    station: int
    name: str
    column: Column
    variables: Indices  # by period
    factors: Floats  # level per unit of the variable; 0 where the device cannot act
    worth: float = 0.0  # objective per MWh of its level


def area_per_mw(plant: Pv | Collector, irradiance: Floats) -> float:
    return 1e6 / (plant.efficiency * float(irradiance.max()))


def _by_device(shares: tuple[float | list[float], ...]) -> Floats:
    """One row of the conversion matrix, of shape (devices, 1), or (devices, periods) if some entry varies."""
    if any(isinstance(share, list) for share in shares):
        return np.array(np.broadcast_arrays(*shares), float)
    return np.array(shares, float)[:, None]


class Devices:
    def __init__(self, program: Program, study: Study, timeline: Timeline, reach_mw: list[float]) -> None:
        """`reach_mw` is a rough size for each station's plants, used only for scaling."""
        self._program, self._study, self._timeline = program, study, timeline
        self._periods = np.arange(timeline.periods)
        self.items: list[Device] = []
        self.sizes: dict[tuple[int, str], int] = {}
        self.stored: dict[tuple[int, str], Indices] = {}
        self.limits: list[DeviceLimit] = []
        self.pairs: list[Pairs] = []
        for number, station in enumerate(study.stations):
            self._add_plants(number, station, reach_mw[number])
            for name, converter in station.converters.items():
                top = converter.max_input_mw
                inputs = self._add_dispatched(number, name, converter.column, top)
                self.limits.append(DeviceLimit("converter_input", station.id, name, top, inputs, False, self._periods))
            for name, store in station.stores.items():
                self._add_store(number, name, store)

        self.variables: Indices = np.array([item.variables for item in self.items])
        self.factors: Floats = np.array([item.factors for item in self.items])
        self.p, self.q, self.gas, self.heat = map(_by_device, zip(*(item.column for item in self.items), strict=True))
        worth = np.array([item.worth for item in self.items])[:, None]
        program.reward(self.variables, worth * self.factors * timeline.hours)
        self.stations = [study.stations[item.station] for item in self.items]

    def levels(self, x: Floats) -> Floats:
        return self.factors * x[self.variables]

    def level_range(self, low: Floats, high: Floats, per_level: Floats) -> tuple[Floats, Floats]:
        """The least and most of `per_level` × level, with the variables between `low` and `high`."""
        gain = per_level * self.factors
        acts: Flags = gain != 0
        ends = [gain * np.where(acts, bound[self.variables], 0) for bound in (low, high)]
        return np.minimum(*ends), np.maximum(*ends)

    def _add_plants(self, number: int, station: Station, reach_mw: float) -> None:
        program, weights = self._program, self._study.objective
        irradiance, sun = self._timeline.irradiance(station), self._timeline.sun(station)
        footprint = {}
        for name, plant in (("pv", station.pv), ("collector", station.collector)):
            if plant is None:
                continue
            top = math.inf if plant.max_mw is None else plant.max_mw
            per_mw = area_per_mw(plant, irradiance)
            fits = math.inf if station.area_m2 is None else station.area_m2 / per_mw
            size = program.variables((1,), 0, min(top, fits), min(top, fits, reach_mw) or reach_mw)
            self.sizes[number, name] = int(size[0])
            footprint[int(size[0])] = per_mw
            if fits < top:
                program.implied(size)
            elif plant.max_mw is not None:
                self.limits.append(DeviceLimit("max_size", station.id, name, top, size, are_rows=False))
            every_period = size.repeat(len(sun))
            if isinstance(plant, Pv):
                column = Column(p=1, q=plant.mvar_per_mw)
                self.items.append(Device(number, name, column, every_period, sun, weights.pv_weight))
                self._add_inverter(number, plant, int(size[0]), sun)
            else:
                self.items.append(Device(number, name, Column(heat=1), every_period, sun, weights.collector_weight))
        if station.area_m2 is not None and footprint:
            row = program.at_most([station.area_m2])
            program.add(row, list(footprint), list(footprint.values()))
            self.limits.append(DeviceLimit("area", station.id, None, station.area_m2, row, are_rows=True))

    def _add_inverter(self, number: int, pv: Pv, size: int, sun: Floats) -> None:
        program, station = self._program, self._study.stations[number].id
        lit = np.flatnonzero(sun)
        share, top, scale = sun[lit], program.high[size], program.scale[size]
        delivered: list[tuple[Indices, float]] = [(np.array([size]), 1.0)]  # over the sun, as variables and factors

        def in_daylight(name: str, column: Column, low: float, high: float, worth: float = 0.0) -> Indices:
            """A device whose variable is its level over the sun, so that dawn is as well scaled as noon."""
            variables = program.variables(lit.shape, low, high, scale)
            program.implied(variables, low=low < 0)
            every_period = np.full(len(sun), size)
            every_period[lit] = variables
            self.items.append(Device(number, name, column, every_period, sun, worth))
            return variables

        def within_output(variables: Indices, sign: int, ratio: float) -> Indices:
            rows = program.at_most(np.zeros(len(lit)))
            program.add(rows, variables, sign)
            for variable, factor in delivered:
                program.add(rows, variable, -ratio * factor)
            return rows

        if pv.max_curtailment:
            column = Column(p=-1, q=-pv.mvar_per_mw)
            curtailed = in_daylight("pv_curtailed", column, 0, top, -self._study.objective.pv_weight)
            within_output(curtailed, 1, 1.0)
            delivered.append((curtailed, -1.0))
            energy = self._timeline.hours[lit] * share
            row = program.at_most([0.0])
            program.add(row, curtailed, energy / energy.sum())
            program.add(row, size, -pv.max_curtailment)
            self.limits.append(
                DeviceLimit("curtailment", station, "pv", pv.max_curtailment, row, True, easing=lambda x: x[[size]])
            )
        reactive = [(variable, pv.mvar_per_mw * factor) for variable, factor in delivered]
        if (cosine := pv.min_power_factor) < 1:
            ratio = math.tan(math.acos(cosine))
            chosen = in_daylight("pv_reactive", Column(q=1), -ratio * top, ratio * top)
            reactive.append((chosen, 1.0))

            def easing(x: Floats) -> Floats:
                return np.tile(np.abs(x[chosen]) / (ratio**2 * cosine**3), 2)

            rows = np.concatenate([within_output(chosen, sign, ratio) for sign in (1, -1)])
            self.limits.append(DeviceLimit("power_factor", station, "pv", cosine, rows, True, np.tile(lit, 2), easing))
        if pv.max_apparent_mva is not None:
            rating = program.variables(lit.shape, high=pv.max_apparent_mva, scale=min(pv.max_apparent_mva, scale))
            cones = program.cones(np.zeros((len(lit), 3)))
            program.add(cones[:, 0], rating, 1 / scale)
            for part, terms in ((1, delivered), (2, reactive)):
                for variable, factor in terms:
                    program.add(cones[:, part], variable, factor * share / scale)
            self.limits.append(DeviceLimit("inverter_rating", station, "pv", pv.max_apparent_mva, rating, False, lit))

    def _add_dispatched(self, number: int, name: str, column: Column, top: float) -> Indices:
        variables = self._program.variables(self._periods.shape, 0, top, top or 1.0)
        self.items.append(Device(number, name, column, variables, np.ones(len(variables))))
        return variables

    def _add_store(self, number: int, name: str, store: Storage) -> None:
        program, hours, top = self._program, self._study.hours_per_period, store.max_power_mw
        column, one_way = DEVICES[name].discharge, math.sqrt(store.efficiency)
        charge = self._add_dispatched(number, f"{name}_charge", Column(*np.negative(column).tolist()), top)
        discharge = self._add_dispatched(number, f"{name}_discharge", column, top)
        both = np.array([charge, discharge])
        power = program.at_most(np.full(len(charge), top))
        program.add(power, both)
        program.implied(both)

        energy = program.variables(charge.shape, 0, store.energy_mwh, min(store.energy_mwh, 24 * top) or 1.0)
        before = np.concatenate([np.roll(cycle, 1) for cycle in self._timeline.cycles])
        rows = program.equal(np.zeros(len(energy)))
        program.add(rows, energy)
        program.add(rows, energy[before], -((1 - store.standing_loss_per_hour) ** hours))
        program.add(rows, charge, -hours * one_way)
        program.add(rows, discharge, hours / one_way)

        self.stored[number, name] = energy
        self.pairs.append(Pairs.of(charge, discharge, top, (1 - store.efficiency) / 2))
        station = self._study.stations[number].id
        self.limits.append(DeviceLimit("storage_power", station, name, top, power, True, self._periods))
        self.limits.append(DeviceLimit("storage_energy", station, name, store.energy_mwh, energy, False, self._periods))
