"""The flows and pressures of a low-pressure gas network, by Newton's method on its loop flows."""

import heapq
from dataclasses import dataclass

import numpy as np

from hostcap.models.pipes import Gas, Pipe
from hostcap.models.timeline import Floats

MOST_ROUNDS = 100
SETTLED = 1e-10  # a step this small against the largest flow ends the rounds
BATCH_VALUES = 4_000_000  # limits the memory that one batch of periods takes


@dataclass(frozen=True)
class GasState:
    """Each array has a column per period. A period whose flow did not settle holds NaN."""

    pressure_mbar: Floats  # by node
    flow_m3_h: Floats  # by pipe
    supply_mw: Floats  # by source


def resistance(gas: Gas, pipe: Pipe) -> float:
    """The pressure drop in mbar per (m³/h)²."""
    friction = 0.0044 * (1 + 12 / (0.276 * pipe.diameter_mm))
    return friction * gas.specific_gravity * pipe.length_m / (5.72e-4**2 * pipe.diameter_mm**5)


def gas_flow(gas: Gas, demand_mw: Floats) -> GasState:
    """Solves for the net demand of shape (nodes, periods). A negative demand feeds gas in."""
    m3_h_per_mw = 3600 / gas.calorific_value_mj_m3
    forest = _Forest(gas)
    flow, supply = forest.carry(demand_mw * m3_h_per_mw)
    if forest.chords:
        loops, loop_supply = forest.loops()
        head = np.array([source.pressure_mbar for source in gas.sources]) @ loop_supply
        batch = max(1, BATCH_VALUES // loops.size)
        for start in range(0, flow.shape[1], batch):
            part = slice(start, start + batch)
            circulation = _circulation(flow[:, part].T, loops, head, forest.resistance).T
            flow[:, part] += loops @ circulation
            supply[:, part] += loop_supply @ circulation
    return GasState(forest.pressures(flow), flow, supply / m3_h_per_mw)


class _Forest:
    """Joins each node to a source through the pipes of least resistance. Every other pipe, a chord, closes a loop."""

    def __init__(self, gas: Gas) -> None:
        index = {node.id: number for number, node in enumerate(gas.nodes)}
        self._gas = gas
        self._ends = [(index[pipe.from_node], index[pipe.to_node]) for pipe in gas.pipes]
        self._sources = [index[source.node] for source in gas.sources]
        resistances = [resistance(gas, pipe) for pipe in gas.pipes]
        self.resistance = np.array(resistances)
        leaving: list[list[tuple[float, int, int, int, int]]] = [[] for _ in gas.nodes]
        for pipe, (start, end) in enumerate(self._ends):
            leaving[start].append((resistances[pipe], pipe, start, end, 1))
            leaving[end].append((resistances[pipe], pipe, end, start, -1))
        reached = set(self._sources)
        waiting = sorted(way for node in reached for way in leaving[node])
        self._steps: list[tuple[int, int, int, int]] = []  # pipe, parent, child, sign; outwards from the sources
        while waiting:
            _, pipe, parent, child, sign = heapq.heappop(waiting)
            if child not in reached:
                reached.add(child)
                self._steps.append((pipe, parent, child, sign))
                for way in leaving[child]:
                    heapq.heappush(waiting, way)
        self.chords = sorted(set(range(len(gas.pipes))) - {step[0] for step in self._steps})

    def carry(self, demand: Floats) -> tuple[Floats, Floats]:
        """The pipe flows and the supplies that meet a demand without the chords."""
        beyond = demand.copy()
        flow = np.zeros((len(self._ends), demand.shape[1]))
        for pipe, parent, child, sign in reversed(self._steps):
            flow[pipe] = sign * beyond[child]
            beyond[parent] += beyond[child]
        return flow, beyond[self._sources]

    def loops(self) -> tuple[Floats, Floats]:
        """The pipe flows and the supplies that a unit flow through each chord brings about."""
        demand = np.zeros((len(self._gas.nodes), len(self.chords)))
        for loop, pipe in enumerate(self.chords):
            start, end = self._ends[pipe]
            demand[start, loop] += 1
            demand[end, loop] -= 1
        flow, supply = self.carry(demand)
        flow[self.chords, range(len(self.chords))] = 1
        return flow, supply

    def pressures(self, flow: Floats) -> Floats:
        drop = self.resistance[:, None] * flow * np.abs(flow)
        pressure = np.full((len(self._gas.nodes), flow.shape[1]), np.nan)
        for node, source in zip(self._sources, self._gas.sources, strict=True):
            pressure[node] = source.pressure_mbar
        for pipe, parent, child, sign in self._steps:
            pressure[child] = pressure[parent] - sign * drop[pipe]
        return pressure


def _circulation(tree_flow: Floats, loops: Floats, head: Floats, resistance: Floats) -> Floats:
    """The chord flows (periods, loops) at which the drops around each loop add up to its sources' difference."""
    diagonal = np.arange(len(head))
    driven = np.sqrt(np.abs(head) / (resistance @ np.abs(loops)))  # by the sources' difference alone
    scale = np.abs(tree_flow).max(axis=1, keepdims=True) + driven.max() + 1e-3
    circulation = np.tile(np.sign(head) * driven, (len(tree_flow), 1))
    floor = 0.1 * scale  # the slope vanishes at zero flow, so the first round assumes some flow in every pipe
    for _ in range(MOST_ROUNDS):
        flow = tree_flow + circulation @ loops.T
        size = np.abs(flow)
        mismatch = head - (resistance * flow * size) @ loops
        slope = (loops.T * (2 * resistance * np.maximum(size, floor))[:, None, :]) @ loops
        slope[:, diagonal, diagonal] *= 1 + 1e-13  # keeps loops that differ only in idle pipes apart
        step = np.linalg.solve(slope, mismatch[:, :, None])[:, :, 0]
        circulation += step
        floor = SETTLED * scale
        unsettled = (np.abs(step) > floor).any(axis=1)
        if not unsettled.any():
            break
    circulation[unsettled] = np.nan
    return circulation
