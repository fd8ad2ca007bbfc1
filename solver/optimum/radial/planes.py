"""Planes over the demands that lie below a weighted sum of the state, such as the losses or a limit's left side.

The DistFlow equations are linear but for c = (p² + q²) / u. Where a further c raises the sum, c gives way to a
tangent, which is never above it. Where it lowers the sum, c gives way to an interval cut, which is never below it.
The adjoint sweep then eliminates the feeder. What it leaves over is charged at its worst, so it need not converge.
"""

from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.optimum.radial.intervals import Intervals
from hostcap.solver.optimum.radial.load_flow import FlowState

SWEEPS = 3


class Planes(NamedTuple):
    """By column: Σ weights · state ≥ Σ (p · active demand + q · reactive demand + v · the grids' v) + constant."""

    p: Floats
    q: Floats
    v: Floats
    constant: Floats  # not finite where the intervals are too wide to give a plane


@np.errstate(over="ignore", invalid="ignore")
def planes_below(
    feeder: Feeder, weights: FlowState, within: Intervals, near: FlowState, boost: Floats | None = None
) -> Planes:
    """They hold for every load flow `within` the intervals, and are closest `near` that state, which may be a guess."""
    tree, (u, at_u) = feeder.tree, (within.v[:, feeder.sending], near.v[feeder.sending])
    # Each form of c is its factors on p, q, u and 1.
    by_p, by_q = near.p / at_u, near.q / at_u
    tangent = np.array([2 * by_p, 2 * by_q, -(by_p**2) - by_q**2, np.zeros_like(at_u)])
    cut = _lowest_cut(within, u, near, at_u)

    r2, x2 = 2 * feeder.r, 2 * feeder.x
    p = q = np.zeros_like(at_u)
    c = weights.c
    for _ in range(SWEEPS):
        replaced, shunts = c, feeder.g * p - feeder.b * q
        on_p, on_q, on_u, constant = replaced * np.where(replaced < 0, cut, tangent)
        own = weights.v + shunts + on_u
        v = (tree.below(own) if boost is None else tree.below(own * boost) / boost) - on_u
        p = tree.above(weights.p + on_p - r2 * v)
        q = tree.above(weights.q + on_q - x2 * v)
        c = weights.c + feeder.r * p + feeder.x * q + feeder.z2 * v
    for left, ends in ((c - replaced, within.c), (feeder.g * p - feeder.b * q - shunts, within.v)):
        constant += left * np.where(left < 0, ends[1], ends[0])
    return Planes(p, q, v[feeder.roots], constant.sum(0))


def _lowest_cut(within: Intervals, u: Floats, near: FlowState, at_u: Floats) -> Floats:
    """Of c's highest value and the two interval cuts, the one that is lowest at a state."""
    p, q, c, _ = within
    cuts = np.zeros((3, 4, *at_u.shape))
    cuts[0, 3] = c[1]
    cuts[1:, 0], cuts[1:, 1], cuts[1:, 2], cuts[1:, 3] = p.sum(0), q.sum(0), -c, c * u - p[0] * p[1] - q[0] * q[1]
    cuts[1:] /= u[:, None]
    values = cuts[:, 0] * near.p + cuts[:, 1] * near.q + cuts[:, 2] * at_u + cuts[:, 3]
    lowest, value = cuts[0], values[0]
    for other, other_value in zip(cuts[1:], values[1:], strict=True):
        lowest, value = np.where(other_value < value, other, lowest), np.fmin(value, other_value)
    found: Floats = lowest
    return found
