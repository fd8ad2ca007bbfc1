"""What the gas and heat networks have in common: nodes with demand, pipes between them, and stations at the nodes."""

from typing import Literal

import numpy as np

from hostcap.models.pipes import Gas, Heat
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices
from hostcap.solver.optimum.model.devices import Devices


class Piping:
    def __init__(
        self, carrier: Literal["gas", "heat"], network: Gas | Heat, study: Study, timeline: Timeline, devices: Devices
    ) -> None:
        self.node_ids = [node.id for node in network.nodes]
        self.pipe_ids = [pipe.id for pipe in network.pipes]
        self.index = {name: number for number, name in enumerate(self.node_ids)}
        self.start: Indices = np.array([self.index[pipe.from_node] for pipe in network.pipes], np.intp)
        self.end: Indices = np.array([self.index[pipe.to_node] for pipe in network.pipes], np.intp)
        self.length_m: Floats = np.array([pipe.length_m for pipe in network.pipes])[:, None]
        self.diameter_mm: Floats = np.array([pipe.diameter_mm for pipe in network.pipes])[:, None]
        self.demand: Floats = np.array([node.demand_mw * timeline.profile(node.profile) for node in network.nodes])
        for station in study.stations:
            for load in station.loads:
                if drawn := getattr(load, f"{carrier}_mw"):
                    self.demand[self.index[getattr(station, f"{carrier}_node")]] += drawn * timeline.profile(
                        load.profile
                    )

        self.feed: Floats = getattr(devices, carrier)  # per level of each device
        self.attached: Indices = np.flatnonzero(self.feed.any(1))  # the devices on this network
        nodes = [getattr(devices.stations[device], f"{carrier}_node") for device in self.attached]
        self.attached_at: Indices = np.array([self.index[node] for node in nodes], np.intp)

    def pipes_at(self) -> list[list[tuple[int, int]]]:
        """For each node, its pipes with the nodes at their other ends."""
        pipes: list[list[tuple[int, int]]] = [[] for _ in self.node_ids]
        for pipe, (start, end) in enumerate(zip(self.start.tolist(), self.end.tolist(), strict=True)):
            pipes[start].append((pipe, end))
            pipes[end].append((pipe, start))
        return pipes

    def at_nodes(self, by_device: Floats) -> Floats:
        total = np.zeros_like(self.demand)
        np.add.at(total, self.attached_at, by_device[self.attached])
        return total
