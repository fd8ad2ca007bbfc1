"""The replay of the gas and heat networks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hostcap.models.pipes import Gas, Heat
from hostcap.models.series import NetworkSeries, Table
from hostcap.models.stations import Station
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.verify import tolerances
from hostcap.solver.verify.audit import Audit, column
from hostcap.solver.verify.gas_flow import gas_flow

Cells = NDArray[np.int64]
Flags = NDArray[np.bool_]

WATER_MJ_M3_K = 4.182


@dataclass(frozen=True)
class Demand:
    """At the nodes of a gas or heat network."""

    net_mw: Floats  # (nodes, periods): all demand less what the stations' devices feed in
    total_mw: Floats  # (periods,): of the nodes and the stations' own loads


@dataclass(frozen=True)
class GasReplay:
    series: NetworkSeries
    pressure_excess_mbar: float | None
    backflow_mw: float | None


@dataclass(frozen=True)
class HeatReplay:
    series: NetworkSeries
    imbalance_mw: float | None
    pipe_excess_mw: float | None
    warnings: list[str]


def demand_on(network: Gas | Heat, stations: list[Station], feed_mw: Floats, timeline: Timeline) -> Demand:
    carrier = "gas" if isinstance(network, Gas) else "heat"
    index = {node.id: number for number, node in enumerate(network.nodes)}
    demand = column([node.demand_mw for node in network.nodes])
    demand = demand * np.array([timeline.profile(node.profile) for node in network.nodes])
    fed = np.zeros_like(demand)
    for station, feed in zip(stations, feed_mw, strict=True):
        if (node := getattr(station, f"{carrier}_node")) is not None:
            fed[index[node]] += feed
            for load in station.loads:
                demand[index[node]] += getattr(load, f"{carrier}_mw") * timeline.profile(load.profile)
    return Demand(demand - fed, demand.sum(axis=0))


def replay_gas(gas: Gas, demand: Demand, audit: Audit, tolerance_mw: float) -> GasReplay:
    state = gas_flow(gas, demand.net_mw)
    nodes = [node.id for node in gas.nodes]
    sources = [source.node for source in gas.sources]
    limited = [number for number, node in enumerate(nodes) if node not in sources]
    at_nodes, pressure = audit.of([nodes[number] for number in limited]), state.pressure_mbar[limited]
    below = at_nodes.within("gas_pressure_min", pressure, gas.p_min_mbar, math.inf, tolerances.GAS_PRESSURE_MBAR)
    above = at_nodes.within("gas_pressure_max", pressure, -math.inf, gas.p_max_mbar, tolerances.GAS_PRESSURE_MBAR)
    backflow = audit.of(sources).within("gas_backflow", -state.supply_mw, -math.inf, 0.0, tolerance_mw)
    tables = {
        "nodes": Table(nodes, {"pressure_mbar": state.pressure_mbar}),
        "pipes": Table([pipe.id for pipe in gas.pipes], {"flow_m3_h": state.flow_m3_h}),
        "sources": Table(sources, {"supply_mw": state.supply_mw}),
    }
    series = NetworkSeries(len(demand.total_mw), tables, {"demand_mw": demand.total_mw})
    return GasReplay(series, None if below is None or above is None else max(below, above), backflow)


def replay_heat(heat: Heat, demand: Demand, flow_mw: Floats, audit: Audit, tolerance_mw: float) -> HeatReplay:
    """A `heat_balance` violation's value is the surplus at the node, and negative for a shortfall."""
    periods = len(demand.total_mw)
    if flow_mw.shape != (len(heat.pipes), periods):
        raise ValueError("The plan does not have one heat flow per pipe and period")
    index = {node.id: number for number, node in enumerate(heat.nodes)}
    ids = [pipe.id for pipe in heat.pipes]
    starts = np.array([index[pipe.from_node] for pipe in heat.pipes], dtype=np.int64)[:, None]
    ends = np.array([index[pipe.to_node] for pipe in heat.pipes], dtype=np.int64)[:, None]
    # Each node has a cell per period.
    sender, receiver = (
        np.where(flow_mw < 0, back, forth) * periods + np.arange(periods)
        for forth, back in ((starts, ends), (ends, starts))
    )
    sent = np.abs(flow_mw)
    lost = sent * column([heat.loss_per_km * pipe.length_m / 1000 for pipe in heat.pipes])
    cells = demand.net_mw.size
    gained = np.bincount(receiver.ravel(), (sent - lost).ravel(), cells)
    surplus = (gained - np.bincount(sender.ravel(), sent.ravel(), cells)).reshape(-1, periods) - demand.net_mw
    imbalance = audit.of(list(index)).within("heat_balance", surplus, 0.0, 0.0, tolerance_mw)

    cross_section_m2 = math.pi * column([pipe.diameter_mm / 2000 for pipe in heat.pipes]) ** 2
    capacity = WATER_MJ_M3_K * heat.max_velocity_m_s * heat.delta_t_k * cross_section_m2
    excess = audit.of(ids).within("heat_pipe", sent, 0.0, capacity, tolerance_mw)

    tables = {"pipes": Table(ids, {"flow_mw": flow_mw, "loss_mw": lost})}
    series = NetworkSeries(periods, tables, {"demand_mw": demand.total_mw, "loss_mw": lost.sum(axis=0)})
    circling = _circling(sender, receiver, sent > 10 * tolerance_mw, cells)
    return HeatReplay(series, imbalance, excess, [_ring_warning(ids, circling)] if circling.any() else [])


def _circling(sender: Cells, receiver: Cells, flowing: Flags, cells: int) -> Flags:
    """By pipe and period: whether the heat that leaves the pipe can come back to it."""
    if not flowing.any():
        return flowing
    graph = csr_array((np.ones(flowing.sum()), (sender[flowing], receiver[flowing])), shape=(cells, cells))
    _, ring = connected_components(graph, connection="strong")
    circling: Flags = flowing & (ring[sender] == ring[receiver])
    return circling


def _ring_warning(ids: list[str], circling: Flags) -> str:
    pipes = ", ".join(ids[pipe] for pipe in np.flatnonzero(circling.any(axis=1)))
    periods = np.flatnonzero(circling.any(axis=0))
    when = f"period {periods[0]}" if len(periods) == 1 else f"{len(periods)} periods, from period {periods[0]}"
    return (
        f"Heat circles the ring of pipes {pipes} in {when}. The transport model allows this way of losing surplus "
        "heat; a real network may not."
    )
