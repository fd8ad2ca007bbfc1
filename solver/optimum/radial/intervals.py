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

PASSES = 4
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

    c = np.zeros_like(v)
    for _ in range(PASSES):
        rated = rated_c(v[1])
        p, q = p_demand + _times(feeder.g, v), q_demand + _times(-feeder.b, v)  # first as received, then as sent
        drop = np.zeros_like(v)
        for level in reversed(tree.levels[1:]):
            r, x = feeder.r[level], feeder.x[level]
            square = _squared(p[:, level]) + _squared(q[:, level])
            c[:, level] = np.minimum(square / v[::-1, level], rated[level]) * (feeder.z2[level] > 0)
            drop[:, level] = 2 * (r * p[:, level] + _times(x, q[:, level])) + feeder.z2[level] * c[:, level]
            p[:, level] += r * c[:, level]
            q[:, level] += _times(x, c[:, level])
            for end in (*p, *q):
                np.add.at(end, tree.parent[level], end[level])
        for level in tree.levels[1:]:
            _narrow(v, level, v[:, tree.parent[level]] * boost[:, level] - drop[::-1, level])
    reach = np.sqrt(c[1] * v[1, feeder.sending])
    return Intervals(np.clip(p, -reach, reach), np.clip(q, -reach, reach), c, v)


def _narrow(ranges: Floats, where: Indices, new: Floats) -> None:
    """Intersects in place. An empty intersection shrinks to a point, and the relaxation finds it infeasible."""
    low, high = ranges[:, where]
    narrowed = np.fmin(np.fmax(low, new[0]), high)
    ranges[:, where] = narrowed, np.fmax(np.fmin(high, new[1]), narrowed)


def _times(factor: Floats, ranges: Floats) -> Floats:
    return np.where(factor >= 0, factor * ranges, factor * ranges[::-1])


def _squared(ranges: Floats) -> Floats:
    nearest = np.clip(0, ranges[0], ranges[1])
    return np.array([nearest**2, (ranges**2).max(0)])
