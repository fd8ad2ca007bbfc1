"""Valid inequalities that cap the relaxation's false losses, from intervals swept along the feeder.

Within intervals for p, q, u and c, the product c · u is at least its McCormick planes and p² + q² is at most its
secants. As the two are equal in any true load flow, planes ≤ secants cuts off no real answer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.radial.distflow import FlowVariables
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.optimum.radial.load_flow import LOWEST_V

PASSES = 3
MARGIN = 1e-7  # keeps an interior where an interval is a single point


class Intervals(NamedTuple):
    """Each of shape (2, nodes, groups): the low ends, then the high ends."""

    p: Floats
    q: Floats
    c: Floats
    v: Floats


def add_interval_cuts(program: Program, feeder: Feeder, flows: FlowVariables, within: Intervals, size: Floats) -> None:
    node, group = np.nonzero((feeder.z2 > 0) & (within.c[1] < 1e6 * size**2))
    p, q, c = (part[:, node, group] for part in within[:3])
    sending = feeder.sending[node]
    u, margin = within.v[:, sending, group], MARGIN * size[node, 0] ** 2
    # u*·c + c*·u − c*·u* ≤ (p_low + p_high)·p − p_low·p_high + the same for q, with * at both low and both high ends
    rows = program.at_most("interval_cuts", c * u - p[0] * p[1] - q[0] * q[1] + margin)
    program.add(rows, flows.c[node, group], u)
    program.add(rows, flows.v[sending, group], c)
    program.add(rows, flows.p[node, group], -p.sum(0))
    program.add(rows, flows.q[node, group], -q.sum(0))
    currents = flows.c[node, group]
    program.high[currents] = np.minimum(program.high[currents], c[1] + margin)


@np.errstate(over="ignore", invalid="ignore")
def sweep_intervals(
    feeder: Feeder, demand: Floats, allowed_v: Floats, tap_boost: Floats, rated_c: Callable[[Floats], Floats]
) -> Intervals:
    """From intervals of the active and reactive demand, of v, and of the factor by which each regulator multiplies v.

    `rated_c` gives the highest c that the ratings allow, from the highest v.
    """
    tree, (p_demand, q_demand) = feeder.tree, demand
    boost = np.ones_like(p_demand)
    boost[:, feeder.regulated] = tap_boost
    v = np.array([np.maximum(allowed_v[0], LOWEST_V), np.minimum(allowed_v[1], 25.0)])
    for node in feeder.regulated:  # a regulator's inner node has no limits of its own
        low, high, inner = boost[0, node], boost[1, node], tree.parent[node]
        _narrow(v, node, v[:, inner] * (low, high))
        _narrow(v, inner, v[:, node] / (high, low))

    c, has_impedance = np.zeros_like(v), feeder.z2 > 0
    levels = [(level, tree.parent[level]) for level in tree.levels[1:]]
    # An interval times a negative reactance has its ends swapped.
    series = np.array([feeder.r, np.maximum(feeder.x, 0)])[:, None]
    negative_x = np.minimum(feeder.x, 0) if (feeder.x < 0).any() else None
    for _ in range(PASSES):
        rated, drop = np.where(has_impedance, rated_c(v[1]), 0), np.zeros_like(v)
        flows = np.array([p_demand + _times(feeder.g, v), q_demand + _times(-feeder.b, v)])  # as received, then as sent
        for level, parents in reversed(levels):
            own, factors = flows[:, :, level], series[:, :, level]
            c[:, level] = current = np.minimum(_squared(own).sum(1) / v[::-1, level], rated[level])
            along, lost = (factors * own).sum(0), factors * current
            if negative_x is not None:
                along += negative_x[level] * own[1, ::-1]
                lost[1] += negative_x[level] * current[::-1]
            drop[:, level] = 2 * along + feeder.z2[level] * current
            flows[:, :, level] = own = own + lost
            np.add.at(flows.transpose(2, 0, 1, 3), parents, own.transpose(2, 0, 1, 3))
        for level, parents in levels:
            _narrow(v, level, v[:, parents] * boost[:, level] - drop[::-1, level])
    reach, (p, q) = np.sqrt(c[1] * v[1, feeder.sending]), flows
    return Intervals(np.clip(p, -reach, reach), np.clip(q, -reach, reach), c, v)


def _narrow(ranges: Floats, where: Indices, new: Floats) -> None:
    """Intersects in place. An empty intersection shrinks to a point, and the relaxation finds it infeasible."""
    low, high = ranges[:, where]
    narrowed = np.fmin(np.fmax(low, new[0]), high)
    ranges[:, where] = narrowed, np.fmax(np.fmin(high, new[1]), narrowed)


def _times(factor: Floats, ranges: Floats) -> Floats:
    return np.where(factor >= 0, factor * ranges, factor * ranges[::-1])


def _squared(ranges: Floats) -> Floats:
    """From (kinds, ends, ...) to (ends, kinds, ...)."""
    low, high = ranges[:, 0], -ranges[:, 1]
    return np.square([np.maximum(np.maximum(low, high), 0), np.minimum(low, high)])
