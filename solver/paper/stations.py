"""The energy stations, equations (2), (3) and (12). Inverter control and storage are further columns of (12)."""

import math

import numpy as np

from hostcap.models.stations import DEVICES, Column, Pv, Station, Storage
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.optimum.model.devices import area_per_mw
from hostcap.solver.paper.terms import Constraints, Direction, Expression, cp, variable
from hostcap.solver.plan import StationPlan


class EnergyStation:
    def __init__(self, station: Station, timeline: Timeline, step_h: float, typical_mw: float) -> None:
        self.station, self._timeline, self._typical_mw = station, timeline, typical_mw
        self.columns: dict[str, Column] = {}  # C
        self.levels: dict[str, Expression] = {}  # I
        self.constraints: Constraints = []
        self.directions: list[Direction] = []
        self._sizes: dict[str, Expression] = {}
        self._stored: dict[str, Expression] = {}

        self._add_plants()
        for name, converter in station.converters.items():
            self._add_dispatched(name, converter.column, converter.max_input_mw)
        for name, store in station.stores.items():
            self._add_store(name, store, step_h)

    def feeds(self, carrier: str) -> Expression:
        """One row of C · I."""
        terms = (cp.multiply(getattr(self.columns[name], carrier), level) for name, level in self.levels.items())
        return sum(terms, cp.Constant(np.zeros(self._timeline.periods)))

    def level(self, name: str) -> Expression:
        """Zero for a device that it lacks."""
        return self.levels.get(name, np.zeros(self._timeline.periods))

    def plan(self) -> StationPlan:
        def values(expressions: dict[str, Expression]) -> dict[str, Floats]:
            return {name: expression.value for name, expression in expressions.items()}

        pv_mw, collector_mw = (
            float(self._sizes[name].value) if name in self._sizes else 0.0 for name in ("pv", "collector")
        )
        return StationPlan.of(self.station, pv_mw, collector_mw, values(self.levels), values(self._stored))

    def _add_plants(self) -> None:
        station, irradiance, areas = self.station, self._timeline.irradiance(self.station), []
        for name, plant in (("pv", station.pv), ("collector", station.collector)):
            if plant:
                # (2), (3): output = efficiency · irradiance · area. The size is the output at the highest irradiance.
                self._sizes[name] = size = self._typical_mw * cp.Variable(nonneg=True)
                self.columns[name], self.levels[name] = plant.column, size * self._timeline.sun(station)
                self.constraints += [] if plant.max_mw is None else [size <= plant.max_mw]
                areas.append(size * area_per_mw(plant, irradiance))
        if areas and station.area_m2 is not None:
            self.constraints.append(sum(areas) / 1e4 <= station.area_m2 / 1e4)  # in hectares
        if station.pv:
            self._add_inverter(station.pv)

    def _add_inverter(self, pv: Pv) -> None:
        sun, hours, size = self._timeline.sun(self.station), self._timeline.hours, self._sizes["pv"]
        delivered = size * np.ones(len(sun))  # over the sun, like the variables here
        if pv.max_curtailment:
            curtailed = self._typical_mw * cp.Variable(len(sun), nonneg=True)
            self.columns["pv_curtailed"] = Column(p=-1, q=-pv.mvar_per_mw)
            self.levels["pv_curtailed"], delivered = cp.multiply(sun, curtailed), delivered - curtailed
            self.constraints += [delivered >= 0, curtailed @ (hours * sun / (hours @ sun)) <= pv.max_curtailment * size]
        reactive = pv.mvar_per_mw * delivered
        if pv.min_power_factor < 1:
            reactive, ratio = variable(sun.shape, self._typical_mw), math.tan(math.acos(pv.min_power_factor))
            self.columns["pv_reactive"], self.levels["pv_reactive"] = Column(q=1), cp.multiply(sun, reactive)
            self.constraints += [reactive <= ratio * delivered, reactive >= -ratio * delivered]
        if pv.max_apparent_mva is not None:
            powers = cp.vstack([cp.multiply(sun, delivered), cp.multiply(sun, reactive)])
            self.constraints.append(cp.SOC(np.ones(len(sun)), powers / pv.max_apparent_mva))

    def _add_dispatched(self, name: str, column: Column, top: float) -> Expression:
        """(12): 0 ≤ I ≤ I_max. Returns I / I_max."""
        share = cp.Variable(self._timeline.periods, bounds=[0, 1])
        self.columns[name], self.levels[name] = column, top * share
        return share

    def _add_store(self, name: str, store: Storage, step_h: float) -> None:
        column, top, each_way = DEVICES[name].discharge, store.max_power_mw, math.sqrt(store.efficiency)
        charge = self._add_dispatched(f"{name}_charge", Column(*np.negative(column).tolist()), top)
        discharge = self._add_dispatched(f"{name}_discharge", column, top)
        self._stored[name] = energy = store.energy_mwh * cp.Variable(charge.shape, bounds=[0, 1])
        kept, u = (1 - store.standing_loss_per_hour) ** step_h, cp.Variable(charge.shape, bounds=[0, 1])
        self.constraints += [
            energy
            == kept * energy[self._timeline.previous] + step_h * top * (each_way * charge - discharge / each_way),
            charge <= u,
            discharge <= 1 - u,
        ]
        self.directions.append(Direction(u, charge - discharge))
