"""The gas network, equations (8) to (11) and (17) to (22), with flows in MW and pressures in mbar.

The balances and limits are linear. The law of a pipe, drop = resistance · flow · |flow|, comes in three forms:
relaxed, as a tangent, and solved exactly.
"""

from typing import NamedTuple

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.pipes import Gas
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.devices import Devices
from hostcap.solver.optimum.model.parts import PipeLimit
from hostcap.solver.optimum.model.piping import Piping

PRESSURE_WEIGHT = 1e-3  # an excess of 10 mbar counts like 0.01 p.u. of voltage
# A ceiling equal to a source's pressure is reached at zero flow, where the law is flat. This play gives it a slope.
CEILING_PLAY_MBAR = 1e-4
SMALLEST_SLOPE = 1e-8  # of a pipe's law at no flow, relative to its slope at a typical flow


class RelaxedGas(NamedTuple):
    drops: Indices  # a variable for each direction that a pipe may take in a period
    periods: Indices  # of each of these


class GasNetwork:
    def __init__(self, program: Program, gas: Gas, study: Study, timeline: Timeline, devices: Devices) -> None:
        self.piping = piping = Piping("gas", gas, study, timeline, devices)
        self._devices = devices
        friction = 0.0044 * (1 + 12 / (0.276 * piping.diameter_mm))
        per_volume = friction * gas.specific_gravity * piping.length_m / (5.72e-4**2 * piping.diameter_mm**5)
        self.resistance: Floats = per_volume * (3600 / gas.calorific_value_mj_m3) ** 2
        self._sources = np.array([piping.index[source.node] for source in gas.sources], np.intp)
        held = np.array([source.pressure_mbar for source in gas.sources])
        self._trace_routes(held)

        least, most = self._draw_range(program)
        total = float(np.maximum(most, -least).sum(0).max()) or 1.0
        self.span = max(gas.p_max_mbar, held.max()) - min(gas.p_min_mbar, held.min()) or 1.0
        self._typical = np.minimum(total, np.sqrt(self.span / self.resistance))
        self.flow = program.variables((len(piping.pipe_ids), timeline.periods), scale=self._typical)
        self.pressure = program.variables(piping.demand.shape, scale=self.span)
        program.low[self.pressure[self._sources]] = program.high[self.pressure[self._sources]] = held[:, None]
        self._backflow = program.variables((len(held), timeline.periods), scale=total)

        balance = program.equal(piping.demand)
        program.add(balance[piping.start], self.flow, -1)
        program.add(balance[piping.end], self.flow)
        program.add(balance[self._sources], self._backflow, -1)
        feeds = piping.feed * devices.factors
        program.add(balance[piping.attached_at], devices.variables[piping.attached], feeds[piping.attached])

        others = np.setdiff1d(np.arange(len(piping.node_ids)), self._sources)

        def hold(kind: LimitKind, nodes: Indices, values: Indices, limit: float, sign: int, weight: float) -> PipeLimit:
            rows = program.at_most(
                np.full(values.shape, sign * limit + CEILING_PLAY_MBAR * (kind == "gas_pressure_max"))
            )
            program.add(rows, values, sign)
            return PipeLimit(kind, [piping.node_ids[n] for n in nodes], rows, np.full(len(nodes), limit), sign, weight)

        self.limits = [
            hold("gas_pressure_min", others, self.pressure[others], gas.p_min_mbar, -1, PRESSURE_WEIGHT),
            hold("gas_pressure_max", others, self.pressure[others], gas.p_max_mbar, 1, PRESSURE_WEIGHT),
            hold("gas_backflow", self._sources, self._backflow, 0.0, 1, 1 / total),
        ]

    def gap(self, x: Floats) -> Floats:
        """Equation (24), by pipe and period."""
        return np.abs(x[self.pressure[self.piping.start]] - x[self.pressure[self.piping.end]] - self.drop(x[self.flow]))

    def drop(self, flow: Floats) -> Floats:
        return self.resistance * flow * np.abs(flow)

    def settle(self, x: Floats) -> None:
        """Overwrites the flows and pressures in `x` with those that its dispatch really causes."""
        piping = self.piping
        draw = piping.demand - piping.at_nodes(piping.feed * self._devices.levels(x))
        flow = self._routes @ draw
        if self._loops.size:
            flow += self._loops @ x[self.flow[self._chords]]
            for _ in range(100):  # Newton's method on the flows around the loops
                mismatch = self._loops.T @ self.drop(flow) - self._heads
                jacobian = (self._loops.T * self._slope(flow).T[:, None, :]) @ self._loops
                change = self._loops @ np.linalg.solve(jacobian, mismatch.T[:, :, None])[:, :, 0].T
                flow = flow - change
                if (np.abs(change) < 1e-9 * self._typical).all():
                    break
        x[self.flow] = flow
        x[self.pressure] = self._source_pressure - self._routes.T @ self.drop(flow)
        np.add.at(draw, piping.start, flow)
        np.add.at(draw, piping.end, -flow)
        x[self._backflow] = -draw[self._sources]

    def add_tangent(self, program: Program, x: Floats, duals: Floats | None) -> Indices:
        """The law to first order at `x`. The last round's `duals` of these rows say where its curvature costs."""
        flow = x[self.flow]
        slope = self._slope(flow)
        offset = self.drop(flow) - slope * flow
        # A chord's row is its whole loop's, free of pressures, in whose rounding the drops of small flows would vanish.
        rhs = offset.copy()
        rhs[self._chords] = self._loops.T @ offset - self._heads
        rows = program.equal(rhs)
        tree, (pipe, loop) = self._tree_pipes, np.nonzero(self._loops)
        self._add_drop(program, rows, tree)
        program.add(rows[tree], self.flow[tree], -slope[tree])
        program.add(rows[self._chords[loop]], self.flow[pipe], -self._loops[pipe, loop, None] * slope[pipe])
        if duals is not None:
            per_drop = self._loops @ duals[self._chords]
            per_drop[tree] += duals[tree]
            stiffness = np.sqrt(np.maximum(-2 * per_drop * self.resistance * np.sign(flow), 0))
            program.add(program.squares(stiffness * flow), self.flow, stiffness)
        return rows

    def add_relaxed(self, program: Program) -> RelaxedGas:
        """Each direction has its own flow and drop, between the law and its secant, with a binary if both can occur."""
        low, high = self.flow_range(program)
        least, most = np.maximum([low, -high], 0), np.array([high, -low])
        side, pipe, period = np.nonzero(most > 0)
        least, most, resistance = least[most > 0], most[most > 0], self.resistance[pipe, 0]
        flows = program.variables(most.shape, least, most, most)
        program.implied(flows, low=True)
        drops = program.variables(most.shape, scale=resistance * most**2)
        net_flow, net_drop = program.equal(np.zeros((2, *low.shape)))
        program.add(net_flow, self.flow)
        program.add(net_flow[pipe, period], flows, 2 * side - 1)
        self._add_drop(program, net_drop, np.arange(len(low)))
        program.add(net_drop[pipe, period], drops, 2 * side - 1)

        cones = program.cones(np.tile([1.0, -1.0, 0.0], (len(most), 1)))  # drop ≥ resistance · flow²
        program.add(cones[:, :2], drops[:, None], 1 / (resistance * most**2)[:, None])
        program.add(cones[:, 2], flows, 2 / most)
        secant = program.at_most(-resistance * least * most)
        program.add(secant, drops)
        program.add(secant, flows, -resistance * (least + most))

        either = ((low < 0) & (high > 0))[pipe, period]
        forward, backward = (either & (side == 0)), (either & (side == 1))
        choice = program.variables((int(forward.sum()),), 0, 1)
        program.whole_numbers(choice)
        for chosen, rhs, slope in ((forward, 0.0, -1), (backward, 1.0, 1)):
            rows = program.at_most(np.full(len(choice), rhs))
            program.add(rows, flows[chosen], 1 / most[chosen])
            program.add(rows, choice, slope)
        return RelaxedGas(drops, period)

    def flow_range(self, program: Program) -> tuple[Floats, Floats]:
        """Bounds on each pipe's flow, never quite equal so that the relaxed law keeps an interior."""
        least, most = self._draw_range(program)
        along, against = np.maximum(self._routes, 0), np.minimum(self._routes, 0)
        low, high = along @ least + against @ most, along @ most + against @ least
        in_loop = np.abs(self._loops).sum(1) > 0
        carried = np.minimum(np.sqrt(self.span / self.resistance[in_loop]), np.maximum(most, 0).sum(0))
        low[in_loop], high[in_loop] = -carried, carried
        low, high = np.maximum(low, program.low[self.flow]), np.minimum(high, program.high[self.flow])
        margin = 1e-3 * self._typical
        return np.where(low >= 0, np.maximum(low - margin, 0), low - margin), np.where(
            (high <= 0) & (low < 0), np.minimum(high + margin, 0), high + margin
        )

    def _draw_range(self, program: Program) -> tuple[Floats, Floats]:
        least, most = self._devices.level_range(program.low, program.high, self.piping.feed)
        return self.piping.demand - self.piping.at_nodes(most), self.piping.demand - self.piping.at_nodes(least)

    def _slope(self, flow: Floats) -> Floats:
        return 2 * self.resistance * np.maximum(np.abs(flow), SMALLEST_SLOPE * self._typical)

    def _add_drop(self, program: Program, rows: Indices, pipes: Indices) -> None:
        program.add(rows[pipes], self.pressure[self.piping.start[pipes]])
        program.add(rows[pipes], self.pressure[self.piping.end[pipes]], -1)

    def _trace_routes(self, held: Floats) -> None:
        """Finds a route from a source to each node, and the loop that each remaining pipe closes."""
        piping = self.piping
        pipes_at = piping.pipes_at()
        self._routes = np.zeros((len(piping.pipe_ids), len(pipes_at)))  # a pipe's flow per MW drawn at a node
        pressure = dict(zip(self._sources.tolist(), held.tolist(), strict=True))
        reached = list(pressure)
        for node in reached:
            for pipe, other in pipes_at[node]:
                if other not in pressure:
                    pressure[other] = pressure[node]
                    self._routes[:, other] = self._routes[:, node]
                    self._routes[pipe, other] = 1 if piping.end[pipe] == other else -1
                    reached.append(other)
        self._source_pressure = np.array([pressure[node] for node in range(len(pipes_at))])[:, None]
        self._tree_pipes = np.flatnonzero(self._routes.any(1))
        self._chords = np.flatnonzero(~self._routes.any(1))
        start, end = piping.start[self._chords], piping.end[self._chords]
        self._loops = self._routes[:, start] - self._routes[:, end]
        self._loops[self._chords, np.arange(len(start))] = 1
        self._heads = self._source_pressure[start] - self._source_pressure[end]
