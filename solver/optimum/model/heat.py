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
from hostcap.solver.optimum.model.heat_plants import add_heat_plants
from hostcap.solver.optimum.model.heat_rings import Rings, forbid_rings
from hostcap.solver.optimum.model.piping import Coupling, Piping

WATER_MJ_PER_M3_K = 4.182


class HeatPiping(Piping):
    def __init__(self, heat: Heat, study: Study, timeline: Timeline) -> None:
        super().__init__("heat", heat, study, timeline)
        self.heat = heat
        length_m, diameter_mm = np.array([(p.length_m, p.diameter_mm) for p in heat.pipes]).reshape(-1, 2).T[:, :, None]
        self.lost: Floats = (heat.loss_per_km or 0.0) * length_m / 1e3  # share of what enters each pipe
        cross_section_m2 = np.pi * (diameter_mm / 2e3) ** 2
        self.capacity_mw: Floats = (
            WATER_MJ_PER_M3_K * heat.max_velocity_m_s * cross_section_m2 * (heat.delta_t_k or 0.0)
        )


@dataclass(frozen=True)
class HeatNetwork:
    piping: HeatPiping
    fixed_flow: Floats  # towards the dead ends; 0 in the other pipes
    free: Indices  # the other pipes
    flows: Indices  # (2, free pipes, periods): along each, and against it
    rings: Rings | None
    limits: list[PipeLimit]

    @property
    def overloaded(self) -> bool:
        """Whatever the stations do."""
        return bool((np.abs(self.fixed_flow) > self.piping.capacity_mw + 1e-6).any())

    @property
    def one_way(self) -> list[Complementarity]:
        top, lost = self.piping.capacity_mw[self.free], self.piping.lost[self.free]
        return [Complementarity.of(self.flows[0], self.flows[1], top, lost)]

    @property
    def no_rings(self) -> list[Complementarity]:
        return [self.rings.pairs] if self.rings else []

    @property
    def losses(self) -> tuple[Indices, Floats | float]:
        """(5): variables by period, and the MW lost for each."""
        return self.flows, self.piping.lost[self.free]

    @property
    def fixed_loss_mw(self) -> Floats:
        lost: Floats = (self.piping.lost * np.abs(self.fixed_flow)).sum(0)
        return lost

    def settled(self, x: Floats) -> Floats:
        x = x.copy()
        if self.rings:
            self.rings.settle(x)
        return x

    def planned(self, x: Floats) -> Floats:
        flow = self.fixed_flow.copy()
        flow[self.free] = x[self.flows[0]] - x[self.flows[1]]
        return flow


def add_heat_network(program: Program, piping: HeatPiping, stations: Stations) -> HeatNetwork:
    plants = add_heat_plants(program, piping.heat, piping, stations, float(piping.demand.sum(0).max()) or 1.0)
    fed = set(plants.nodes.tolist())
    demand, periods = piping.demand.copy(), piping.demand.shape[1]
    fixed_flow, dead_ends = np.zeros((len(piping.pipe_ids), periods)), piping.dead_ends(fed)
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
    plants.add_to(program, balance)

    _forbid_echoes(program, flows.reshape(-1, periods), senders, lost, demand, plants.coupling)
    limits = [
        PipeLimit("heat_pipe", [piping.pipe_ids[pipe] for pipe in free], top[:, 0], 1 / scale),
        PipeLimit("heat_balance", [piping.node_ids[node] for node in nodes], np.zeros(len(nodes)), 1 / scale),
        *plants.limits,
    ]
    rings = (
        None if piping.heat.circulation else forbid_rings(program, piping, free, flows, fed, piping.capacity_mw, scale)
    )
    return HeatNetwork(piping, fixed_flow, free, flows, rings, limits)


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
