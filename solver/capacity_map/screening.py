"""Estimates, for many sites and periods at once, the level at which a plant meets its first limit.

With all other currents held, each phasor moves on a circle, and its crossing is the root of a quadratic. The loads and
generators do change their currents, by their power times the change in their voltage. Charging each limit with the
worst that this can do turns the estimate into a floor, which rules most periods out without a load flow.
"""

from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.block import Block
from hostcap.solver.capacity_map.plants import Sites, highest_level, level_for, swing
from hostcap.solver.loadflow.branches import Indices, squared

# Currents of one phase meet impedances within a quadrant, whose sum is at least 1/sqrt(2) of the worst case.
_SAFETY = 1.5
_HIGHEST_FEEDBACK = 0.7  # beyond this the loads' reaction is too strong to bound, and no period is ruled out
_CHUNK = 30_000  # limits times periods in one pass


class _Caution(NamedTuple):
    reaction: Floats  # (limits, sites): of each phasor, to a unit change in the site's voltage
    factor: Floats  # on the reaction; this and the rest are (sites, periods)
    error: Floats  # relative, in the site's voltage
    sag: Floats  # the largest |1 - turn * level|


class Screen:
    """Arrays that go in and out have the shape (sites, periods of the block)."""

    def __init__(self, block: Block, sites: Sites) -> None:
        self._block, self._sites = block, sites
        self._voltage = block.voltage[sites.rows]
        self._v_pu = np.abs(self._voltage)
        self._turn = sites.turn[:, None]
        self._response = block.limits.matrix @ sites.spread  # of each phasor to the voltage at each site

    def estimate(self, columns: slice) -> Floats:
        """The level of the first crossing, in some of the periods. At most 1."""
        swings = np.abs(swing(self._turn, np.ones(1))).clip(max=2.0) * self._v_pu[:, columns]
        reach = np.abs(self._response) * swings.max(axis=1)
        return self._crossing(reach, columns).clip(max=1.0)

    def level(self, power: Floats) -> Floats:
        """About the level of a given power. At most 1."""
        return level_for(self._turn, power * self._sites.weakness[:, None] / self._v_pu**2)

    def floor(self, enough: Floats) -> Floats:
        """A power up to which no limit is broken. It looks no further than a little above `enough`."""
        block, sites = self._block, self._sites
        if block.held:  # nothing bounds the answer of a generator that holds its voltage
            return np.zeros(enough.shape)
        network, phase = block.network, block.voltage[:, :1] / np.abs(block.voltage[:, :1])
        admittance = np.abs(block.drawn / block.voltage)
        admittance[block.fold_rows] += np.abs(block.fold_slopes[0] / block.voltage[block.fold_rows])
        highest = admittance.max(axis=1, keepdims=True)
        share = (admittance / highest.clip(1e-300)).max(axis=0)
        feedback = _SAFETY * np.abs(network.voltages(admittance * phase)).max(axis=0)

        # The reaction of each phasor, and of the site's voltage, to a unit change in the site's voltage.
        currents = highest * np.abs(sites.spread)
        voltages = network.voltages(currents * phase)
        reaction = np.abs(block.limits.matrix @ voltages)
        reaction[block.limits.in_loop] = currents.sum(axis=0)
        own = np.abs(voltages[sites.rows, np.arange(len(sites.rows))])[:, None]

        def bounds(level: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """Up to a level: the largest swing and sag, the factor on the reactions, and the site's relative error."""
            swings, sag = np.abs(swing(self._turn, level)), np.abs(1 - self._turn * level).clip(1.0)
            loop_gain = feedback * sag**2 * (1 + swings)
            factor = _SAFETY * share * sag / np.where(loop_gain < _HIGHEST_FEEDBACK, 1 - loop_gain, np.nan)
            return swings, sag, factor, factor * own * swings

        # The horizon makes up for the error in the site's voltage, which lowers the power at a given level.
        error = np.nan_to_num(bounds(self.level(enough))[3]).clip(max=0.3)
        horizon = self.level(1.001 * enough / (1 - 1.5 * error) ** 2)
        horizon = np.minimum(horizon, highest_level(self._turn, self._v_pu))
        swings, sag, factor, error = bounds(horizon)
        usable = error < 0.5
        factor, error, swings = (np.where(usable, values, 0.0) for values in (factor, error, swings))

        moves = swings * self._v_pu
        reach = np.abs(self._response) * (moves * (1 + error)).max(axis=1) + reaction * (moves * factor).max(axis=1)
        level = np.minimum(self._crossing(reach, slice(None), _Caution(reaction, factor, error, sag)), horizon)
        voltage = self._v_pu * (1 - error)
        power = level * voltage**2 / squared(1 - self._turn * level) / sites.weakness[:, None]
        return np.where(usable, power, 0.0)

    def _crossing(self, reach: Floats, columns: slice, caution: _Caution | None = None) -> Floats:
        """The first root over the limits whose phasors can move far enough: by `reach`, of shape (limits, sites)."""
        site, row = np.nonzero((reach >= self._block.least_slack[:, None]).T)
        inverse = np.zeros(self._v_pu[:, columns].shape)
        size = max(_CHUNK // len(inverse.T), 1)
        for first in range(0, len(site), size):
            part = slice(first, first + size)
            found, starts = np.unique(site[part], return_index=True)
            roots = self._inverse_roots(row[part], site[part], columns, caution)
            inverse[found] = np.fmax(inverse[found], np.fmax.reduceat(roots, starts))
        return 1 / inverse

    def _inverse_roots(self, row: Indices, site: Indices, columns: slice, caution: _Caution | None) -> Floats:
        """One over the first root of `square * level² + 2 * linear * level - room`. Negative or NaN for none."""
        block, turn = self._block, self._turn[site]
        sign, response = block.limits.sign[row, None], self._response[row, site, None]
        room, v_pu = block.room[row, columns], self._v_pu[site, columns]
        along = block.phasor[row, columns].conj() * self._voltage[site, columns] * (sign * response)
        linear = (along * turn).real + room * turn.real
        square = sign * squared(response) * v_pu**2 - 2 * along.real - room
        if caution:
            reaction, factor, error, sag = caution
            blur = (reaction[row, site, None] * factor[site] + np.abs(response) * error[site]) * v_pu
            linear += blur * block.radius[row] * sag[site]
            square += blur**2
        return np.asarray((linear + np.sqrt(linear**2 + square * room)) / room)
