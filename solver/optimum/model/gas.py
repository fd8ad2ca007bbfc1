"""The gas network, equations (8) to (11), with flows in MW and pressures in mbar.

The balances and limits are linear. The law of a pipe, drop = resistance · flow · |flow|, is solved exactly here.
gas_law.py has its relaxation and its tangent.
"""

from dataclasses import dataclass

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.pipes import Gas
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.blocks import PipeLimit
from hostcap.solver.optimum.model.devices import Stations
from hostcap.solver.optimum.model.piping import Coupling, Piping

PRESSURE_WEIGHT = 1e-3  # an excess of 10 mbar counts like 0.01 p.u. of voltage
# A ceiling equal to a source's pressure is reached at zero flow, where the law is flat. This play gives it a slope.
CEILING_PLAY_MBAR = 1e-4
SMALLEST_SLOPE = 1e-8  # of a pipe's law at no flow, relative to its slope at a typical flow


class GasPiping(Piping):
    """With a route from a source to each node, and the loop that each remaining pipe, a chord, closes."""

    def __init__(self, gas: Gas, study: Study, timeline: Timeline) -> None:
        super().__init__("gas", gas, study, timeline)
        self.p_min_mbar, self.p_max_mbar = gas.p_min_mbar, gas.p_max_mbar
        friction = 0.0044 * (1 + 12 / (0.276 * self.diameter_mm))
        per_volume = friction * gas.specific_gravity * self.length_m / (5.72e-4**2 * self.diameter_mm**5)
        self.resistance: Floats = per_volume * (3600 / gas.calorific_value_mj_m3) ** 2  # by (15), per MW²
        self.sources: Indices = np.array([self.index[source.node] for source in gas.sources], np.intp)
        self.others: Indices = np.delete(np.arange(len(self.node_ids)), self.sources)
        self.held: Floats = np.array([source.pressure_mbar for source in gas.sources])
        self.span: float = max(gas.p_max_mbar, self.held.max()) - min(gas.p_min_mbar, self.held.min()) or 1.0

        pipes_at = self.pipes_at()
        self.routes: Floats = np.zeros((len(self.pipe_ids), len(pipes_at)))  # a pipe's flow per MW drawn at a node
        pressure = dict(zip(self.sources.tolist(), self.held.tolist(), strict=True))
        reached = list(pressure)
        for node in reached:
            for pipe, other in pipes_at[node]:
                if other not in pressure:
                    pressure[other] = pressure[node]
                    self.routes[:, other] = self.routes[:, node]
                    self.routes[pipe, other] = 1 if self.end[pipe] == other else -1
                    reached.append(other)
        self.source_pressure: Floats = np.array([pressure[node] for node in range(len(pipes_at))])[:, None]
        self.tree_pipes: Indices = np.flatnonzero(self.routes.any(1))
        self.chords: Indices = np.flatnonzero(~self.routes.any(1))
        start, end = self.start[self.chords], self.end[self.chords]
        self.loops: Floats = self.routes[:, start] - self.routes[:, end]
        self.loops[self.chords, np.arange(len(start))] = 1
        self.heads: Floats = self.source_pressure[start] - self.source_pressure[end]  # between each loop's sources

    def drop(self, flow: Floats) -> Floats:
        """Equations (8) and (10)."""
        return self.resistance * flow * np.abs(flow)

    def flow_range(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """Bounds on each pipe's flow, from bounds on what each node draws."""
        along, against = np.maximum(self.routes, 0), np.minimum(self.routes, 0)
        low, high = along @ least + against @ most, along @ most + against @ least
        in_loop = np.abs(self.loops).sum(1) > 0
        carried = np.minimum(np.sqrt(self.span / self.resistance[in_loop]), np.maximum(most, 0).sum(0))
        low[in_loop], high[in_loop] = -carried, carried
        return low, high


@dataclass(frozen=True)
class GasNetwork:
    piping: GasPiping
    coupling: Coupling
    typical: Floats  # flow of each pipe
    flow: Indices
    pressure: Indices
    backflow: Indices  # into each source
    limits: list[PipeLimit]

    def gap(self, x: Floats) -> Floats:
        """Equation (24), by pipe and period."""
        piping = self.piping
        return np.abs(x[self.pressure[piping.start]] - x[self.pressure[piping.end]] - piping.drop(x[self.flow]))

    def slope(self, flow: Floats) -> Floats:
        return 2 * self.piping.resistance * np.maximum(np.abs(flow), SMALLEST_SLOPE * self.typical)

    def settled(self, x: Floats) -> Floats:
        """`x` with the flows and pressures that its dispatch really causes."""
        piping, x = self.piping, x.copy()
        draw, loops = piping.demand - self.coupling.fed(x), piping.loops
        flow = piping.routes @ draw
        if loops.size:
            flow += loops @ x[self.flow[piping.chords]]
            for _ in range(100):  # Newton's method on the flows around the loops
                mismatch = loops.T @ piping.drop(flow) - piping.heads
                jacobian = (loops.T * self.slope(flow).T[:, None, :]) @ loops
                change = loops @ np.linalg.solve(jacobian, mismatch.T[:, :, None])[:, :, 0].T
                flow = flow - change
                if (np.abs(change) < 1e-9 * self.typical).all():
                    break
        x[self.flow] = flow
        x[self.pressure] = piping.source_pressure - piping.routes.T @ piping.drop(flow)
        np.add.at(draw, piping.start, flow)
        np.add.at(draw, piping.end, -flow)
        x[self.backflow] = -draw[piping.sources]
        return x

    def flow_range(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """With the variables between `low` and `high`. Never quite equal, so that the relaxed law has an interior."""
        least, most = self.piping.flow_range(*_draw_range(self.piping, self.coupling, low, high))
        least, most = np.maximum(least, low[self.flow]), np.minimum(most, high[self.flow])
        margin = 1e-3 * self.typical
        return (
            np.where(least >= 0, np.maximum(least - margin, 0), least - margin),
            np.where((most <= 0) & (least < 0), np.minimum(most + margin, 0), most + margin),
        )


def add_gas_network(program: Program, piping: GasPiping, stations: Stations) -> GasNetwork:
    coupling, periods = Coupling.of(stations, stations.gas, piping), piping.demand.shape[1]
    least, most = _draw_range(piping, coupling, program.low, program.high)
    total = float(np.maximum(most, -least).sum(0).max()) or 1.0
    typical = np.minimum(total, np.sqrt(piping.span / piping.resistance))
    flow = program.variables((len(piping.pipe_ids), periods), scale=typical)
    pressure = program.variables(piping.demand.shape, scale=piping.span)
    program.low[pressure[piping.sources]] = program.high[pressure[piping.sources]] = piping.held[:, None]
    backflow = program.variables((len(piping.sources), periods), scale=total)

    # (9): stations + Σ inflow − Σ outflow − backflow = demand
    balance = program.equal("gas_balance", piping.demand)
    program.add(balance[piping.start], flow, -1)
    program.add(balance[piping.end], flow)
    program.add(balance[piping.sources], backflow, -1)
    coupling.add_to(program, balance)

    def hold(kind: LimitKind, nodes: Indices, values: Indices, limit: float, sign: int, weight: float) -> PipeLimit:
        play = CEILING_PLAY_MBAR * (kind == "gas_pressure_max")
        program.add(program.at_most(kind, np.full(values.shape, sign * limit + play)), values, sign)
        return PipeLimit(kind, [piping.node_ids[node] for node in nodes], np.full(len(nodes), limit), weight)

    # (11): p_min ≤ pressure ≤ p_max; and backflow ≤ 0
    limits = [
        hold("gas_pressure_min", piping.others, pressure[piping.others], piping.p_min_mbar, -1, PRESSURE_WEIGHT),
        hold("gas_pressure_max", piping.others, pressure[piping.others], piping.p_max_mbar, 1, PRESSURE_WEIGHT),
        hold("gas_backflow", piping.sources, backflow, 0.0, 1, 1 / total),
    ]
    return GasNetwork(piping, coupling, typical, flow, pressure, backflow, limits)


def _draw_range(piping: GasPiping, coupling: Coupling, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    least, most = coupling.fed_range(low, high)
    return piping.demand - most, piping.demand - least
