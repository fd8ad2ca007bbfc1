"""The heat network, equations (6) and (7): each pipe carries heat one way and loses a fixed share of it."""

import numpy as np

from hostcap.models.pipes import Heat
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.devices import Devices
from hostcap.solver.optimum.model.parts import Pairs, PipeLimit
from hostcap.solver.optimum.model.piping import Piping

WATER_MJ_PER_M3_K = 4.182


class HeatNetwork:
    def __init__(self, program: Program, heat: Heat, study: Study, timeline: Timeline, devices: Devices) -> None:
        self.piping = piping = Piping("heat", heat, study, timeline, devices)
        self._lost = heat.loss_per_km * piping.length_m / 1e3
        top = WATER_MJ_PER_M3_K * heat.max_velocity_m_s * np.pi * (piping.diameter_mm / 2e3) ** 2 * heat.delta_t_k
        self._fixed_flow = np.zeros((len(top), timeline.periods))
        self._free, nodes = self._settle_dead_ends()
        self.overloaded = bool((np.abs(self._fixed_flow) > top + 1e-6).any())  # whatever the stations do
        self.fixed_loss_mw: Floats = (self._lost * np.abs(self._fixed_flow)).sum(0)

        lost, top = self._lost[self._free], top[self._free]
        scale = float(piping.demand[nodes].sum(0).max(initial=0)) or 1.0
        self._flows = program.variables((2, len(top), timeline.periods), 0, scale=np.minimum(top, scale))
        self.pairs = Pairs.of(self._flows[0], self._flows[1], top, lost)
        self.losses: tuple[Indices, Floats] = (self._flows, lost * timeline.hours)
        capacity = program.at_most(top * np.ones(timeline.periods))
        program.add(capacity, self._flows)

        self._senders = np.array([piping.start[self._free], piping.end[self._free]])
        self.balance = np.zeros(piping.demand.shape, np.intp)
        self.balance[nodes] = program.equal(piping.demand[nodes])
        program.add(self.balance[self._senders], self._flows, -1)
        program.add(self.balance[self._senders[::-1]], self._flows, 1 - lost)
        feeds = piping.feed * devices.factors
        program.add(self.balance[piping.attached_at], devices.variables[piping.attached], feeds[piping.attached])
        self._forbid_echoes(program, devices)

        names = [piping.node_ids[node] for node in nodes]
        self.limits = [
            PipeLimit("heat_pipe", [piping.pipe_ids[pipe] for pipe in self._free], capacity, top[:, 0], 1, 1 / scale),
            PipeLimit("heat_balance", names, self.balance[nodes], np.zeros(len(nodes)), -1, 1 / scale),
        ]

    def flow_mw(self, x: Floats) -> Floats:
        flow = self._fixed_flow.copy()
        flow[self._free] = x[self._flows[0]] - x[self._flows[1]]
        return flow

    def _settle_dead_ends(self) -> tuple[Indices, Indices]:
        """Fixes the flow towards every dead end without a station. Returns the pipes and nodes that remain."""
        piping = self.piping
        pipes_at = piping.pipes_at()
        stations = set(piping.attached_at.tolist())
        free, nodes = set(range(len(piping.pipe_ids))), set(range(len(pipes_at)))
        waiting = sorted(nodes)
        while waiting:
            node = waiting.pop()
            if node in stations or len(pipes_at[node]) != 1:
                continue
            pipe, upstream = pipes_at[node].pop()
            pipes_at[upstream].remove((pipe, node))
            sent = piping.demand[node] / (1 - self._lost[pipe])
            self._fixed_flow[pipe] = sent if piping.end[pipe] == node else -sent
            piping.demand[upstream] += sent
            free.remove(pipe)
            nodes.remove(node)
            waiting.append(upstream)
        return np.array(sorted(free), np.intp), np.array(sorted(nodes), np.intp)

    def _forbid_echoes(self, program: Program, devices: Devices) -> None:
        """Heat that arrives through a pipe is used there or leaves by another one.

        Every one-way flow satisfies this, and it stops the relaxation from burning heat by sending it to and fro.
        """
        piping = self.piping
        senders, receivers = self._senders.ravel(), self._senders[::-1].ravel()
        flows = self._flows.reshape(len(senders), piping.demand.shape[1])
        rows = program.at_most(piping.demand[receivers])
        program.add(rows, flows, 1 - np.tile(self._lost[self._free], (2, 1)))
        arriving, leaving = np.nonzero(receivers[:, None] == senders)
        other = (arriving - leaving) % max(len(self._free), 1) != 0
        program.add(rows[arriving[other]], flows[leaving[other]], -1)
        arriving, drawing = np.nonzero(
            (receivers[:, None] == piping.attached_at) & (piping.feed[piping.attached, 0] < 0)
        )
        drawing = piping.attached[drawing]
        program.add(rows[arriving], devices.variables[drawing], piping.feed[drawing])
