"""The flows and pressures of a gas network, level by level, by Newton's method on the loop flows."""

import heapq
from dataclasses import dataclass

import numpy as np

from hostcap.models.gas_levels import Level, gas_levels, richest_blend
from hostcap.models.pipes import Gas, GasPipe
from hostcap.models.timeline import Floats
from hostcap.solver.verify.gas_law import Colebrook, LowPressure

MOST_ROUNDS = 100
SETTLED = 1e-10  # a step this small against the largest flow ends the rounds
BATCH_VALUES = 4_000_000  # limits the memory that one batch of periods takes


@dataclass(frozen=True)
class GasState:
    """Each array has a column per period. A period whose flow did not settle holds NaN."""

    pressure_mbar: Floats  # by node
    flow_m3_h: Floats  # by pipe
    supply_mw: Floats  # by source
    regulated_mw: Floats  # by regulator


def gas_flow(gas: Gas, demand_mw: Floats) -> GasState:
    """Solves for the net demand of shape (nodes, periods). A negative demand feeds gas in."""
    m3_h_per_mw = 3600 / richest_blend(gas).calorific_value_mj_m3
    index, demand = {node.id: row for row, node in enumerate(gas.nodes)}, demand_mw * m3_h_per_mw
    pressure, supply = np.full((2, *demand.shape), np.nan)
    flow = np.full((len(gas.pipes), demand.shape[1]), np.nan)
    for level in reversed(gas_levels(gas)):
        members, nodes = set(level.nodes), [index[node] for node in level.nodes]
        pipes = [row for row, pipe in enumerate(gas.pipes) if pipe.from_node in members]
        held = [index[holder.node] for holder in level.holders]
        pressure[nodes], flow[pipes], supply[held] = _level_flow(gas, level, pipes, demand[nodes])
        for unit in gas.regulators:
            if unit.to_node in members:
                demand[index[unit.from_node]] += supply[index[unit.to_node]]
    supply_mw = supply[[index[holder.node] for holder in gas.holders]] / m3_h_per_mw
    return GasState(pressure, flow, supply_mw[: len(gas.sources)], supply_mw[len(gas.sources) :])


def _level_flow(gas: Gas, level: Level, rows: list[int], demand: Floats) -> tuple[Floats, Floats, Floats]:
    """The pressures, the flows and the holders' supplies."""
    pipes = [gas.pipes[row] for row in rows]
    law = (Colebrook if level.colebrook else LowPressure)(gas, level, pipes)
    forest = _Forest(level, pipes, law.resistance.tolist())
    given = np.zeros((len(level.nodes), 1))
    given[forest.sources, 0] = [holder.pressure_mbar for holder in level.holders]
    held = law.potential(given)[forest.sources, 0]
    flow, supply = forest.carry(demand)
    if forest.chords:
        loops, loop_supply = forest.loops()
        meshed = np.flatnonzero(loops.any(axis=1)).tolist()
        loops, head = loops[meshed], (held - held[0]) @ loop_supply
        batch = max(1, BATCH_VALUES // loops.size)
        for start in range(0, flow.shape[1], batch):
            part = slice(start, start + batch)
            circulation = _circulation(flow[meshed, part].T, loops, head, law, meshed).T
            flow[meshed, part] += loops @ circulation
            supply[:, part] += loop_supply @ circulation
    pressure, batch = np.empty(demand.shape), max(1, BATCH_VALUES // len(demand))
    for start in range(0, flow.shape[1], batch):
        own = flow[:, start : start + batch]
        drop = law.drop_per_flow(np.abs(own.T), slice(None))[0].T * own
        pressure[:, start : start + batch] = law.pressure_mbar(forest.potentials(held, drop))
    pressure[forest.sources] = given[forest.sources]
    return pressure, flow, supply


class _Forest:
    """Joins each node to a source through the pipes of least resistance. Every other pipe, a chord, closes a loop."""

    def __init__(self, level: Level, pipes: list[GasPipe], resistances: list[float]) -> None:
        index = {node: number for number, node in enumerate(level.nodes)}
        self._count = len(index)
        self._ends = [(index[pipe.from_node], index[pipe.to_node]) for pipe in pipes]
        self.sources = [index[holder.node] for holder in level.holders]
        leaving: list[list[tuple[float, int, int, int, int]]] = [[] for _ in index]
        for pipe, (start, end) in enumerate(self._ends):
            leaving[start].append((resistances[pipe], pipe, start, end, 1))
            leaving[end].append((resistances[pipe], pipe, end, start, -1))
        reached = set(self.sources)
        waiting = sorted(way for node in reached for way in leaving[node])
        self._steps: list[tuple[int, int, int, int]] = []  # pipe, parent, child, sign; outwards from the sources
        while waiting:
            _, pipe, parent, child, sign = heapq.heappop(waiting)
            if child not in reached:
                reached.add(child)
                self._steps.append((pipe, parent, child, sign))
                for way in leaving[child]:
                    heapq.heappush(waiting, way)
        self.chords = sorted(set(range(len(pipes))) - {step[0] for step in self._steps})

    def carry(self, demand: Floats) -> tuple[Floats, Floats]:
        """The pipe flows and the supplies that meet a demand without the chords."""
        beyond = demand.copy()
        flow = np.zeros((len(self._ends), demand.shape[1]))
        for pipe, parent, child, sign in reversed(self._steps):
            flow[pipe] = sign * beyond[child]
            beyond[parent] += beyond[child]
        return flow, beyond[self.sources]

    def loops(self) -> tuple[Floats, Floats]:
        """The pipe flows and the supplies that a unit flow through each chord brings about."""
        demand = np.zeros((self._count, len(self.chords)))
        for loop, pipe in enumerate(self.chords):
            start, end = self._ends[pipe]
            demand[start, loop] += 1
            demand[end, loop] -= 1
        flow, supply = self.carry(demand)
        flow[self.chords, range(len(self.chords))] = 1
        return flow, supply

    def potentials(self, held: Floats, drop: Floats) -> Floats:
        potential = np.empty((self._count, drop.shape[1]))
        potential[self.sources] = held[:, None]
        for pipe, parent, child, sign in self._steps:
            potential[child] = potential[parent] - sign * drop[pipe]
        return potential


def _circulation(tree_flow: Floats, loops: Floats, head: Floats, law: LowPressure, pipes: list[int]) -> Floats:
    """The chord flows (periods, loops) at which the drops around each loop add up to its sources' difference."""
    diagonal = np.arange(len(head))
    driven = np.sqrt(np.abs(head) / (law.resistance[pipes] @ np.abs(loops)))  # by the sources' difference alone
    scale = np.abs(tree_flow).max(axis=1, keepdims=True) + driven.max() + 1e-3
    circulation = np.tile(np.sign(head) * driven, (len(tree_flow), 1))
    floor = 0.1 * scale  # the slope vanishes at zero flow, so the first round assumes some flow in every pipe
    for _ in range(MOST_ROUNDS):
        flow = tree_flow + circulation @ loops.T
        size = np.abs(flow)
        mismatch = head - (law.drop_per_flow(size, pipes)[0] * flow) @ loops
        slope = (loops.T * np.multiply(*law.drop_per_flow(np.maximum(size, floor), pipes))[:, None, :]) @ loops
        slope[:, diagonal, diagonal] *= 1 + 1e-13  # keeps loops that differ only in idle pipes apart
        step = np.linalg.solve(slope, mismatch[:, :, None])[:, :, 0]
        circulation += step
        floor = SETTLED * scale
        unsettled = (np.abs(step) > floor).any(axis=1)
        if not unsettled.any():
            break
    circulation[unsettled] = np.nan
    return circulation
