"""The gas network, equations (8) to (11), with flows in MW and the potentials of gas_physics.py in mbar.

The balances and limits are linear. The law of the pipes is solved exactly here. gas_law.py has its relaxation and its
tangent.
"""

from dataclasses import dataclass

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.blocks import PipeLimit
from hostcap.solver.optimum.model.devices import Stations
from hostcap.solver.optimum.model.gas_piping import GasPiping, PressureLimits
from hostcap.solver.optimum.model.hydrogen import Hydrogen, add_hydrogen
from hostcap.solver.optimum.model.piping import Coupling

PRESSURE_WEIGHT = 1e-3  # at low pressure, an excess of 10 mbar counts like 0.01 p.u. of voltage
# A ceiling equal to a source's pressure is reached at zero flow, where the law is flat. This play gives it a slope.
CEILING_PLAY_MBAR = 1e-4
SMALLEST_FLOW = 1e-8  # at which the slope of a pipe's law is taken, relative to a typical flow


@dataclass(frozen=True)
class GasNetwork:
    piping: GasPiping
    coupling: Coupling
    typical: Floats  # flow of each pipe
    flow: Indices
    pressure: Indices  # as a potential
    backflow: Indices  # into each source
    hydrogen: Hydrogen | None
    limits: list[PipeLimit]

    def gap(self, x: Floats) -> Floats:
        """Equation (24), by pipe and period."""
        piping, pressure = self.piping, x[self.pressure]
        return np.abs(pressure[piping.start] - pressure[piping.end] - piping.law.drop(x[self.flow]))

    def slope(self, flow: Floats) -> Floats:
        return self.piping.law.slope(np.maximum(np.abs(flow), SMALLEST_FLOW * self.typical))

    def settled(self, x: Floats) -> Floats:
        """`x` with the flows and pressures that its dispatch really causes."""
        piping, x = self.piping, x.copy()
        draw, loops, rings = piping.demand - self.coupling.fed(x), piping.loops, piping.rings
        flow = piping.routes @ draw
        if loops.size:
            flow += loops @ x[self.flow[piping.chords]]
            for _ in range(100):  # Newton's method on the flows around the loops
                mismatch = rings.T @ piping.law.drop(flow) - piping.heads
                jacobian = (rings.T * self.slope(flow).T[:, None, :]) @ loops
                change = loops @ np.linalg.solve(jacobian, mismatch.T[:, :, None])[:, :, 0].T
                flow = flow - change
                if (np.abs(change) < 1e-9 * self.typical).all():
                    break
        x[self.flow] = flow
        x[self.pressure] = piping.source_potential - piping.paths.T @ piping.law.drop(flow)
        np.add.at(draw, piping.start, flow)
        np.add.at(draw, piping.end, -flow)
        for unit in piping.upwards:
            draw[piping.inlets[unit]] += draw[piping.sources[piping.outlets][unit]]
        x[self.backflow] = -draw[piping.sources]
        if self.hydrogen:
            self.hydrogen.settle(x)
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
    gas, coupling, periods = piping.gas, Coupling.of(stations, stations.gas, piping), piping.demand.shape[1]
    least, most = _draw_range(piping, coupling, program.low, program.high)
    total = float(np.maximum(most, -least).sum(0).max()) or 1.0
    typical = np.minimum(total, piping.highest_flow)
    flow = program.variables((len(piping.pipe_ids), periods), scale=typical)
    pressure = program.variables(piping.demand.shape, scale=piping.spans)
    program.low[pressure[piping.sources]] = program.high[pressure[piping.sources]] = piping.held[:, None]
    backflow = program.variables((len(piping.sources), periods), scale=total)

    # (9): stations + Σ inflow − Σ outflow − backflow − what a regulator draws = demand
    balance = program.equal("gas_balance", piping.demand)
    program.add(balance[piping.start], flow, -1)
    program.add(balance[piping.end], flow)
    program.add(balance[piping.sources], backflow, -1)
    program.add(balance[piping.inlets], backflow[piping.outlets])
    coupling.add_to(program, balance)

    def hold_pressure(kind: LimitKind, limits: PressureLimits, sign: int, play: float) -> PipeLimit:
        """In mbar over the size of the node's level."""
        factor = sign / (limits.per_mbar * limits.size)
        program.add(program.at_most(kind, factor * limits.potential + play), pressure[limits.anchors], factor)
        return PipeLimit(kind, limits.ids, limits.mbar, PRESSURE_WEIGHT, lambda _: 1 / limits.size)

    def hold_flow(kind: LimitKind, mw: dict[str, float], values: Indices, sign: int) -> PipeLimit:
        limit = np.array(list(mw.values()))
        program.add(program.at_most(kind, limit[:, None] * np.ones(periods)), values, sign)
        return PipeLimit(kind, list(mw), limit, 1 / total)

    # (11): p_min ≤ pressure ≤ p_max; and backflow ≤ 0
    limits = [
        hold_pressure("gas_pressure_min", piping.floors, -1, 0.0),
        hold_pressure("gas_pressure_max", piping.ceilings, 1, CEILING_PLAY_MBAR),
        hold_flow("gas_backflow", {source.node: 0.0 for source in gas.sources}, backflow[: len(gas.sources)], 1),
    ]
    if units := gas.regulators:
        passing, rated = backflow[piping.outlets], {u.id: u.max_flow_mw for u in units if u.max_flow_mw is not None}
        limits.append(hold_flow("gas_regulator_backflow", {unit.id: 0.0 for unit in units}, passing, 1))
        limits.append(hold_flow("gas_regulator_flow", rated, passing[[unit.id in rated for unit in units]], -1))
    if hydrogen := add_hydrogen(program, piping, coupling, flow, backflow, total):
        limits.append(hydrogen.limit)
    return GasNetwork(piping, coupling, typical, flow, pressure, backflow, hydrogen, limits)


def _draw_range(piping: GasPiping, coupling: Coupling, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    least, most = coupling.fed_range(low, high)
    return piping.demand - most, piping.demand - least
