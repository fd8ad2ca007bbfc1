"""The two convex forms of the gas pipes' law, which at low pressure is (8): drop = F · flow · |flow|."""

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.gas import GasNetwork

TANGENTS = np.linspace(0, 1, 7)  # where they touch Colebrook's law, in the range of a flow


def add_gas_relaxation(program: Program, gas: GasNetwork) -> None:
    """Each direction that a pipe may take has its own flow and drop, between the law and its secant."""
    low, high = gas.flow_range(program.low, program.high)
    least, most = np.maximum([low, -high], 0), np.array([high, -low])
    side, pipe, period = np.nonzero(most > 0)
    least, most, law = least[most > 0], most[most > 0], gas.piping.law[pipe]
    lowest, highest = law.drop(np.transpose([least, most])).T
    flows = program.variables(most.shape, least, most, most)
    program.implied(flows, low=True)
    drops = program.variables(most.shape, scale=highest)

    # flow = forward flow − backward flow, and p_i − p_j = forward drop − backward drop
    net_flow, net_drop = program.equal("gas_directions", np.zeros((2, *low.shape)))
    program.add(net_flow, gas.flow)
    program.add(net_flow[pipe, period], flows, 2 * side - 1)
    _add_pressure_difference(program, gas, net_drop, np.arange(len(low)))
    program.add(net_drop[pipe, period], drops, 2 * side - 1)

    # (22): drop ≥ F · flow²
    square = ~law.colebrook[:, 0]
    cones = program.cones("gas_law", np.tile([1.0, -1.0, 0.0], (square.sum(), 1)))
    program.add(cones[:, :2], drops[square, None], 1 / highest[square, None])
    program.add(cones[:, 2], flows[square], 2 / most[square])

    # Colebrook's law is no cone, so the drop lies above some of its tangents
    at, darcy = (least[:, None] + (most - least)[:, None] * TANGENTS)[~square], law[~square]
    slope = darcy.slope(at)
    tangents = program.at_most("gas_tangents", slope * at - darcy.drop(at))
    program.add(tangents, flows[~square, None], slope)
    program.add(tangents, drops[~square, None], -1)

    # drop ≤ the secant from the least flow to the most
    rise = np.divide(highest - lowest, most - least, out=np.zeros_like(most), where=most > least)
    secant = program.at_most("gas_secant", lowest - rise * least)
    program.add(secant, drops)
    program.add(secant, flows, -rise)

    # (19) with its binary relaxed: forward flow ≤ most · u, and backward flow ≤ most · (1 − u)
    either = np.flatnonzero(((low < 0) & (high > 0))[pipe, period]).reshape(2, -1)
    choice = program.variables(either.shape[1:], 0, 1)
    rows = program.at_most("gas_one_way", np.full(either.shape, [[0.0], [1.0]]))
    program.add(rows, flows[either], 1 / most[either])
    program.add(rows, choice, [[-1], [1]])
    if gas.hydrogen:
        gas.hydrogen.add_relaxation(program, pipe, side, period, flows)


def add_gas_tangent(program: Program, gas: GasNetwork, x: Floats, duals: Floats | None) -> None:
    """The law to first order at `x`. The last round's `duals` of the block say where its curvature costs."""
    piping, flow = gas.piping, x[gas.flow]
    tree, chords, loops, slope = piping.tree_pipes, piping.chords, piping.rings, gas.slope(flow)
    offset = piping.law.drop(flow) - slope * flow
    # p_i − p_j − slope · flow = offset
    # A chord's row is its whole loop's, free of pressures, in whose rounding the drops of small flows would vanish.
    rhs = offset.copy()
    rhs[chords] = loops.T @ offset - piping.heads
    rows, (pipe, loop) = program.equal("gas_law", rhs), np.nonzero(loops)
    _add_pressure_difference(program, gas, rows, tree)
    program.add(rows[tree], gas.flow[tree], -slope[tree])
    program.add(rows[chords[loop]], gas.flow[pipe], -loops[pipe, loop, None] * slope[pipe])
    if duals is not None:
        per_drop = loops @ duals[chords]
        per_drop[tree] += duals[tree]
        # The convex part of the Lagrangian's curvature: ½ · stiffness² · (flow − its value at x)²
        stiffness = np.sqrt(np.maximum(-per_drop * piping.law.curvature(flow), 0))
        program.add(program.squares("gas_curvature", stiffness * flow), gas.flow, stiffness)
    if gas.hydrogen:
        gas.hydrogen.add_tangent(program, x)


def _add_pressure_difference(program: Program, gas: GasNetwork, rows: Indices, pipes: Indices) -> None:
    program.add(rows[pipes], gas.pressure[gas.piping.start[pipes]])
    program.add(rows[pipes], gas.pressure[gas.piping.end[pipes]], -1)
