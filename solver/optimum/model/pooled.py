"""The stations over groups of periods, for the relaxation of a long horizon.

Their rules are convex, so the mean of a group's dispatch keeps them under the group's mean sun.
"""

from typing import NamedTuple

import numpy as np

from hostcap.models.stations import Station
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.devices import add_stations
from hostcap.solver.optimum.model.electricity import injections_of
from hostcap.solver.optimum.model.objective import reward_stations
from hostcap.solver.optimum.model.problem import Box, Problem
from hostcap.solver.optimum.model.sharing import add_shares
from hostcap.solver.optimum.radial.distflow import Injections
from hostcap.solver.optimum.radial.groups import Groups


class Pooled(NamedTuple):
    program: Program
    injections: Injections  # with a column for each group
    sizes: Indices  # in the order of the problem's


def pool(problem: Problem, groups: Groups, box: Box) -> Pooled:
    study, program = problem.study, Program(problem.program.objective_scale)
    timeline = _Means(problem.timeline, problem.electric.live, groups)
    stations = add_stations(program, study, timeline, problem.scales.plant_mw, in_order=False)
    reward_stations(program, study, stations, groups.hours)
    sizes = np.array(list(stations.sizes.values()), np.intp)
    program.low[sizes], program.high[sizes] = box.low[problem.sizes], box.high[problem.sizes]
    if (shares := add_shares(program, study, stations)) and problem.shares:
        program.high[shares.shortfalls] = box.high[problem.shares.shortfalls]
    return Pooled(program, injections_of(study, problem.electric.feeder, stations), sizes)


class _Means(Timeline):
    """All that the stations read of a timeline. A plant's area still goes by the irradiance's true peak."""

    def __init__(self, whole: Timeline, live: Indices, groups: Groups) -> None:
        self._whole, self._live, self._groups = whole, live, groups
        self.periods, self.hours = groups.count, groups.hours

    def irradiance(self, station: Station | None = None) -> Floats:
        return self._whole.irradiance(station)

    def sun(self, station: Station | None = None) -> Floats:
        mean: Floats = self._groups.mean(self._whole.sun(station)[None, self._live])[0]
        return mean
