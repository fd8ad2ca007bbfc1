"""The periods worth searching, where a long horizon on a large network is too much to search in full.

To first order, a limit allows a plant its room over the plant's output, times a factor that depends on the site and not
on the period. So each limit has the same few tightest periods for all sites. They are ranked by the room itself, and by
how far plants at all nodes together could grow, which allows for the direction of a flow and for the voltage.

A voltage is far from linear in a large plant. Its limits also keep each period with less room than all brighter ones.

This is a guess, which misses a plant that raises a voltage and then lowers it. The survey confirms it in all periods.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.block import spans
from hostcap.solver.capacity_map.limits import Limits
from hostcap.solver.capacity_map.network import Subnetwork
from hostcap.solver.loadflow.branches import Complexes, Indices, squared

KEPT = 3  # periods, for each limit and ranking
RESERVE = 1e-3  # the share of a size that is given up for what the first order leaves out


class Shortlist:
    """For plants that feed in `power` per MW, times `output` in each period of the study."""

    def __init__(self, limits: Limits, power: complex, output: Floats) -> None:
        self._limits, self._power, self._output = limits, power, output
        every = np.arange(len(limits.sign))
        self._looped = every[limits.in_loop]  # where the flow may go either way
        self._rows = np.concatenate([every, every, self._looped])
        self._strain = np.zeros((len(self._rows), KEPT))
        self._periods = np.full((len(self._rows), KEPT), -1)
        self._voltages = every[np.diff(limits.matrix.indptr) == 1] if len(set(output) - {0}) > 1 else every[:0]
        self._least = np.full((len(self._voltages), 1), np.inf)
        self._records = [np.empty((2, 0), np.intp)]  # rows and periods

    def within(self, network: Subnetwork) -> Indices:
        """The tightest periods of the limits that a part of the network touches."""
        touched = abs(self._limits.matrix) @ network.kept[self._limits.network.nodes] > 0
        ranked, (rows, records) = self._periods[touched[self._rows]], np.hstack(self._records)
        return np.union1d(ranked[ranked >= 0], records[touched[rows]])

    def offer(self, periods: Indices, slack: Floats, room: Floats, along: Complexes, square: Floats) -> None:
        """Periods must come the brightest first."""
        if not (lit := self._output[periods] > 0).any():
            return
        if not lit.all():
            periods, slack, room, along, square = (a.compress(lit, -1) for a in (periods, slack, room, along, square))
        least = np.minimum.accumulate(np.hstack([self._least, slack[self._voltages]]), axis=1)
        row, column = np.nonzero(np.diff(least) < 0)
        self._least = least[:, -1:]
        self._records.append(np.stack([self._voltages[row], periods[column]]))

        linear = (along * (self._power.conjugate() / abs(self._power))).real
        root = np.sqrt(linear**2 + square * room)
        back = (root[self._looped] - linear[self._looped]) / room[self._looped]
        strain = np.concatenate([1 / slack, (linear + root) / room, back])
        strain *= self._output[periods]
        rows = np.flatnonzero(np.fmax.reduce(strain, axis=1) > self._strain.min(axis=1))
        strain = np.hstack([self._strain[rows], np.fmax(strain[rows], -1)])
        candidates = np.hstack([self._periods[rows], np.broadcast_to(periods, (len(rows), len(periods)))])
        best = np.argpartition(strain, -KEPT, axis=1)[:, -KEPT:]
        self._strain[rows], self._periods[rows] = (np.take_along_axis(a, best, 1) for a in (strain, candidates))


def fill(shortlists: Sequence[Shortlist], limits: Limits, periods: Indices, check: Callable[[], None]) -> None:
    """Offers the periods to all the shortlists in one pass."""
    network, sign = limits.network, limits.sign[:, None]
    for span in spans(limits, len(periods)):
        check()
        phasor, slack, _ = limits.standing(now := periods[span])
        moved = limits.matrix @ network.voltages(1 / network.base.voltage[np.ix_(network.nodes, now)].conj())
        room = slack * (2 * np.abs(phasor) + sign * slack)
        along, square = sign * phasor.conj() * moved, sign * squared(moved)
        for shortlist in shortlists:
            shortlist.offer(now, slack, room, along, square)
