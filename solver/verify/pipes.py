"""What the nodes of the gas and heat networks draw."""

from dataclasses import dataclass

import numpy as np

from hostcap.models.pipes import Gas, Heat
from hostcap.models.stations import Station
from hostcap.models.timeline import Floats, Timeline


@dataclass(frozen=True)
class Demand:
    """At the nodes of a gas or heat network."""

    nodes_mw: Floats  # (nodes, periods): their own
    fed_mw: Floats  # likewise: what the stations feed in, less their own loads
    total_mw: Floats  # (periods,): of the nodes and the stations' own loads

    @property
    def net_mw(self) -> Floats:
        return self.nodes_mw - self.fed_mw


def at_nodes(network: Gas | Heat, stations: list[Station], by_station: Floats) -> Floats:
    index = {node.id: number for number, node in enumerate(network.nodes)}
    total = np.zeros((len(index), by_station.shape[1]))
    for station, values in zip(stations, by_station, strict=True):
        if (node := station.gas_node if isinstance(network, Gas) else station.heat_node) is not None:
            total[index[node]] += values
    return total


def demand_on(network: Gas | Heat, stations: list[Station], feed_mw: Floats, timeline: Timeline) -> Demand:
    field = "gas_mw" if isinstance(network, Gas) else "heat_mw"
    own = np.zeros_like(feed_mw)
    for row, station in enumerate(stations):
        for load in station.loads:
            own[row] += getattr(load, field) * timeline.profile(load.profile)
    demand = np.array([node.demand_mw * timeline.profile(node.profile) for node in network.nodes])
    return Demand(demand, at_nodes(network, stations, feed_mw - own), demand.sum(axis=0) + own.sum(axis=0))
