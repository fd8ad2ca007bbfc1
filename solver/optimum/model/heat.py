"""The heat network, equations (6) and (7): each pipe carries heat one way and loses a fixed share of it."""

from dataclasses import dataclass

import numpy as np

from hostcap.models.pipes import Heat
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.blocks import PipeLimit
from hostcap.solver.optimum.model.complementarity import Complementarity
from hostcap.solver.optimum.model.devices import Stations
from hostcap.solver.optimum.model.piping import Coupling, Piping

WATER_MJ_PER_M3_K = 4.182


class HeatPiping(Piping):
    def __init__(self, heat: Heat, study: Study, timeline: Timeline) -> None:
        super().__init__("heat", heat, study, timeline)
        self.lost: Floats = heat.loss_per_km * self.length_m / 1e3  # share of what enters each pipe
        cross_section_m2 = np.pi * (self.diameter_mm / 2e3) ** 2
        self.capacity_mw: Floats = WATER_MJ_PER_M3_K * heat.max_velocity_m_s * cross_section_m2 * heat.delta_t_k

    def dead_ends(self, fed: set[int]) -> list[tuple[int, int, int]]:
        """The pipes with no node of `fed` beyond them, each with its upstream and downstream node. Outermost first."""
        pipes_at, found = self.pipes_at(), []
        waiting = list(range(len(pipes_at)))
        while waiting:
            node = waiting.pop()
            if node not in fed and len(pipes_at[node]) == 1:
                pipe, upstream = pipes_at[node].pop()
                pipes_at[upstream].remove((pipe, node))
                found.append((pipe, upstream, node))
                waiting.append(upstream)
        return found


@dataclass(frozen=True)
class HeatNetwork:
    piping: HeatPiping
    fixed_flow: Floats  # towards the dead ends; 0 in the other pipes
    free: Indices  # the other pipes
    flows: Indices  # (2, free pipes, periods): along each, and against it
    one_way: Complementarity
    limits: list[PipeLimit]

    @property
    def overloaded(self) -> bool:
        """Whatever the stations do."""
        return bool((np.abs(self.fixed_flow) > self.piping.capacity_mw + 1e-6).any())

    def flow_mw(self, x: Floats) -> Floats:
        flow = self.fixed_flow.copy()
        flow[self.free] = x[self.flows[0]] - x[self.flows[1]]
        return flow


def add_heat_network(program: Program, piping: HeatPiping, stations: Stations) -> HeatNetwork:
    coupling = Coupling.of(stations, stations.heat, piping)
    demand, periods = piping.demand.copy(), piping.demand.shape[1]
    fixed_flow, dead_ends = np.zeros((len(piping.pipe_ids), periods)), piping.dead_ends(set(coupling.nodes.tolist()))
    for pipe, upstream, node in dead_ends:
        sent = demand[node] / (1 - piping.lost[pipe])
        fixed_flow[pipe] = sent if piping.end[pipe] == node else -sent
        demand[upstream] += sent
    free = np.delete(np.arange(len(fixed_flow)), [pipe for pipe, _, _ in dead_ends])
    nodes = np.delete(np.arange(len(demand)), [node for _, _, node in dead_ends])

    lost, top, senders = piping.lost[free], piping.capacity_mw[free], np.array([piping.start[free], piping.end[free]])
    scale = float(demand[nodes].sum(0).max(initial=0)) or 1.0
    flows = program.variables((2, len(free), periods), 0, scale=np.minimum(top, scale))

    # (7), without its binaries: H_ij + H_ji ≤ capacity
    program.add(program.at_most("heat_pipe", top * np.ones(periods)), flows)

    # (6): stations + Σ (1 − lost)·H_ji − Σ H_ij = demand
    balance = np.zeros(demand.shape, np.intp)
    balance[nodes] = program.equal("heat_balance", demand[nodes])
    program.add(balance[senders], flows, -1)
    program.add(balance[senders[::-1]], flows, 1 - lost)
    coupling.add_to(program, balance)

    _forbid_echoes(program, flows.reshape(-1, periods), senders, lost, demand, coupling)
    limits = [
        PipeLimit("heat_pipe", [piping.pipe_ids[pipe] for pipe in free], top[:, 0], 1 / scale),
        PipeLimit("heat_balance", [piping.node_ids[node] for node in nodes], np.zeros(len(nodes)), 1 / scale),
    ]
    return HeatNetwork(piping, fixed_flow, free, flows, Complementarity.of(flows[0], flows[1], top, lost), limits)


def _forbid_echoes(
    program: Program, flows: Indices, ends: Indices, lost: Floats, demand: Floats, coupling: Coupling
) -> None:
    """Every one-way flow satisfies this, and it stops the relaxation from burning heat by sending it to and fro."""
    senders, receivers = ends.ravel(), ends[::-1].ravel()
    # what arrives through a pipe ≤ demand + what stations draw there + what leaves by the other pipes
    rows = program.at_most("heat_echo", demand[receivers])
    program.add(rows, flows, 1 - np.tile(lost, (2, 1)))
    arriving, leaving = np.nonzero(receivers[:, None] == senders)
    other = (arriving - leaving) % max(len(lost), 1) != 0
    program.add(rows[arriving[other]], flows[leaving[other]], -1)
    arriving, drawing = np.nonzero(
        (receivers[:, None] == coupling.nodes) & (coupling.per_level[coupling.levels, 0] < 0)
    )
    drawing = coupling.levels[drawing]
    program.add(rows[arriving], coupling.stations.variables[drawing], coupling.per_level[drawing])
