"""A new plant, or extra load, in each column of a state."""

from typing import NamedTuple

from hostcap.models.plant import Design
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Complexes, Indices


class Added(NamedTuple):
    design: Design
    sites: Indices  # from the circuit's `sites`
    size_mw: Floats
    power: Complexes  # what it would feed in without its curves

    def during(self, columns: Indices | slice) -> "Added":
        return Added(self.design, self.sites[columns], self.size_mw[columns], self.power[columns])
