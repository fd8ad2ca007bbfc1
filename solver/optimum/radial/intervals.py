"""Valid inequalities that cap the relaxation's false losses, from intervals swept along the feeder.

Within intervals for p, q, u and c, the product c · u is at least its McCormick planes and p² + q² is at most its
secants. As the two are equal in any true load flow, planes ≤ secants cuts off no real answer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Program
from hostcap.solver.optimum.radial.distflow import FlowVariables
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.optimum.radial.load_flow import LOWEST_V

SWEEPS = 4
VAST = 1e5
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
    feeder: Feeder,
    demand: Floats,
    c: Floats,
    v: Floats,
    tap_boost: Floats,
    rated_c: Callable[[Floats], Floats],
    sweeps: int,
) -> Intervals:
    """Narrows intervals of c and v, given those of the active and reactive demand and of each regulator's factor on v.

    `rated_c` gives the highest c that the ratings allow, from the highest v. An end that is NaN says nothing.
    """
    tree, regulated, inner = feeder.tree, feeder.regulated, feeder.tree.parent[feeder.regulated]
    held = np.zeros(tree.size, np.intp)  # the grid or regulator that each node's voltage comes from
    for node in np.sort(np.concatenate((feeder.roots, regulated))).tolist():
        held[node : tree.end[node]] = node
    series, shunts = np.array([feeder.r, feeder.x])[:, None], np.array([feeder.g, -feeder.b])[:, None]
    v = np.array([np.maximum(v[0], LOWEST_V), np.minimum(v[1], 25.0)])
    for sweep in range(sweeps):
        if len(regulated):  # a regulator's inner node has no limits of its own
            v[:, regulated] = _narrowed(v[:, regulated], v[:, inner] * tap_boost)
            v[:, inner] = _narrowed(v[:, inner], v[:, regulated] / tap_boost[::-1])
        if not sweep:
            c = np.minimum(c, np.where(feeder.z2 > 0, rated_c(v[1]), 0))
        lost = _times(series, c)
        sent = _sums(tree.below, demand + _times(shunts, v) + lost)
        received = sent - lost
        c = _narrowed(c, _squared(received).sum(1) / v[::-1])
        fall = _sums(tree.above, 2 * _times(series, received).sum(0) + feeder.z2 * c)
        v = _narrowed(v, v[:, held] - (fall - fall[:, held])[::-1])
    reach = np.sqrt(c[1] * v[1, feeder.sending])
    p, q = np.clip(sent, -reach, reach)
    return Intervals(p, q, c, v)


def _sums(along: Callable[[Floats], Floats], ranges: Floats) -> Floats:
    """Sums along the tree, in which an end that is unknown or vast counts as infinite and spoils no other sum."""

    def summed(values: Floats) -> Floats:
        by_node = values.swapaxes(0, -2)
        return along(by_node.reshape(len(by_node), -1)).reshape(by_node.shape).swapaxes(0, -2)

    if (known := np.abs(ranges) < VAST).all():
        return summed(ranges)
    ends = np.array([-np.inf, np.inf])[:, None, None]
    return np.where(summed((~known).astype(float)) > 0.5, ends, summed(np.where(known, ranges, 0)))


def _narrowed(ranges: Floats, new: Floats) -> Floats:
    """An empty intersection shrinks to a point, and the relaxation finds it infeasible."""
    low = np.fmin(np.fmax(ranges[0], new[0]), ranges[1])
    return np.array([low, np.fmax(np.fmin(ranges[1], new[1]), low)])


def _times(factor: Floats, ranges: Floats) -> Floats:
    return factor * np.where(factor > 0, ranges, np.where(factor < 0, ranges[..., ::-1, :, :], 0))


def _squared(ranges: Floats) -> Floats:
    """From (kinds, ends, ...) to (ends, kinds, ...)."""
    low, high = ranges[:, 0], -ranges[:, 1]
    return np.square([np.maximum(np.maximum(low, high), 0), np.minimum(low, high)])
