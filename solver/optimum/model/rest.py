"""The decisions that can rest: stores idle, taps where they are, and inverters that neither curtail nor absorb.

Over a long horizon few periods bind. Only those, and the hours around them that a store needs, get decisions.
"""

import math
from dataclasses import dataclass

import numpy as np

from hostcap.models.study import Study
from hostcap.models.timeline import Timeline
from hostcap.solver.conic.program import Flags, Indices
from hostcap.solver.optimum.model.devices import Stations
from hostcap.solver.optimum.model.networks import ElectricNetwork

NIGHT_H = 12  # before and after a binding period, a store has this long beyond its own duration to make room


@dataclass(frozen=True)
class Rest:
    variables: Indices
    periods: Indices  # of each, among the live ones
    always_open: Flags  # by live period
    reach: int  # periods either side of a binding one
    cycle_of: Indices  # by live period

    @classmethod
    def of(cls, study: Study, timeline: Timeline, stations: Stations, electric: ElectricNetwork) -> "Rest":
        live = electric.live
        every = np.arange(len(live))
        parts = [(row, every) for row in electric.distinct_taps]
        parts += [(energy[live], every) for energy in stations.stored.values()]
        always_open = np.zeros(len(live), bool)
        for level in stations.levels:
            station, acts = study.stations[level.station], level.factors[live] > 0
            if level.name == "pv_curtailed" and station.pv and station.pv.max_apparent_mva is not None:
                always_open |= level.factors[live] > 0.5  # where the inverter's own rating may bind
            if level.name not in ("pv", "collector", *station.converters):
                parts.append((level.variables[live[acts]], every[acts]))
        stores = [store for station in study.stations for store in station.stores.values() if store.max_power_mw]
        hours = max((NIGHT_H + store.energy_mwh / store.max_power_mw for store in stores), default=0)
        variables, periods = (np.concatenate(part) for part in zip((every[:0], every[:0]), *parts, strict=True))
        cycle_of = np.repeat(np.arange(len(timeline.cycles)), list(map(len, timeline.cycles)))[live]
        return cls(variables, periods, always_open, math.ceil(hours / study.hours_per_period), cycle_of)

    def around(self, binding: Flags) -> Flags:
        """The periods within reach of a binding one, round its cycle."""
        near = binding | self.always_open
        for cycle in np.unique(self.cycle_of[binding]) if self.reach else ():
            own = np.flatnonzero(self.cycle_of == cycle)
            places, steps = np.flatnonzero(binding[own]), np.arange(len(own))
            places = np.concatenate((places - len(own), places, places + len(own)))
            after = places.searchsorted(steps)
            near[own] |= np.minimum(places[after] - steps, steps - places[after - 1]) <= self.reach
        return near
