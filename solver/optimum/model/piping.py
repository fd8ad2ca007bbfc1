"""What the gas and heat networks have in common: nodes with demand, pipes between them, and stations at the nodes."""

from typing import Literal, NamedTuple

import numpy as np

from hostcap.models.pipes import Gas, Heat
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.devices import Stations

Carrier = Literal["gas", "heat"]


class Piping:
    """A network's data as arrays."""

    def __init__(self, carrier: Carrier, network: Gas | Heat, study: Study, timeline: Timeline) -> None:
        self.node_ids = [node.id for node in network.nodes]
        self.pipe_ids = [pipe.id for pipe in network.pipes]
        self.index = index = {name: number for number, name in enumerate(self.node_ids)}
        self.start: Indices = np.array([index[pipe.from_node] for pipe in network.pipes], np.intp)
        self.end: Indices = np.array([index[pipe.to_node] for pipe in network.pipes], np.intp)
        self.length_m: Floats = np.array([pipe.length_m for pipe in network.pipes])[:, None]
        self.diameter_mm: Floats = np.array([pipe.diameter_mm for pipe in network.pipes])[:, None]
        self.station_node = [index.get(getattr(station, f"{carrier}_node"), -1) for station in study.stations]
        self.demand: Floats = np.array([node.demand_mw * timeline.profile(node.profile) for node in network.nodes])
        for station, node in zip(study.stations, self.station_node, strict=True):
            for load in station.loads:
                if drawn := getattr(load, f"{carrier}_mw"):
                    self.demand[node] += drawn * timeline.profile(load.profile)

    def pipes_at(self) -> list[list[tuple[int, int]]]:
        """For each node, its pipes with the nodes at their other ends."""
        pipes: list[list[tuple[int, int]]] = [[] for _ in self.node_ids]
        for pipe, (start, end) in enumerate(zip(self.start.tolist(), self.end.tolist(), strict=True)):
            pipes[start].append((pipe, end))
            pipes[end].append((pipe, start))
        return pipes


class Coupling(NamedTuple):
    """What the stations feed into one network, equations (15) and (16)."""

    stations: Stations
    per_level: Floats  # its row of the conversion matrix
    levels: Indices  # those that reach it
    nodes: Indices  # of each of these
    shape: tuple[int, ...]  # nodes and periods

    @classmethod
    def of(cls, stations: Stations, per_level: Floats, piping: Piping) -> "Coupling":
        levels = np.flatnonzero(per_level.any(1))
        nodes = np.array([piping.station_node[stations.levels[level].station] for level in levels], np.intp)
        return cls(stations, per_level, levels, nodes, piping.demand.shape)

    def add_to(self, program: Program, balance: Indices) -> None:
        feeds = self.per_level * self.stations.factors
        program.add(balance[self.nodes], self.stations.variables[self.levels], feeds[self.levels])

    def fed(self, x: Floats) -> Floats:
        return self._at_nodes(self.per_level * self.stations.values(x))

    def fed_range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        least, most = self.stations.value_range(low, high, self.per_level)
        return self._at_nodes(least), self._at_nodes(most)

    def _at_nodes(self, by_level: Floats) -> Floats:
        total = np.zeros(self.shape)
        np.add.at(total, self.nodes, by_level[self.levels])
        return total
