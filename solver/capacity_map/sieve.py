"""The screening's floors for all sites in all periods, where both are many.

A `Screen` works through the whole network for each site in each block of periods. The sieve does so once for each
period and once for each site. What is left for a site in a period are the few limits that its plant can come near.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.block import Block, spans
from hostcap.solver.capacity_map.gradients import Gradients
from hostcap.solver.capacity_map.limits import Limits
from hostcap.solver.capacity_map.plants import Sites, highest_level, level_for
from hostcap.solver.capacity_map.screening import SAFETY, Caution, Reactions, feedback_of, inverse_root
from hostcap.solver.criteria.circles import Standing
from hostcap.solver.loadflow.branches import Complexes, Indices, squared, window

_CHUNK = 80_000  # pairs times periods in one pass
_ROUNDED_DOWN = 1 - 1e-4  # against the errors of single precision
_MOST_PERIODS = 512  # in one block
_MOST_VALUES = 1_000_000  # limits times the periods of a block
_TOUCHING = 4e-4  # room, over the squared radius, under which a limit is as good as broken
_MOST_GRADIENTS = 30_000_000  # times the nodes


class Claim(NamedTuple):
    """Sizes to be shown to fit."""

    power: complex  # fed in per MW
    output: Floats  # per MW of size, in each of the sieve's periods. Those without any are left out
    families: list[int]  # whose limits apply
    size: Floats  # by site


class Sifted(NamedTuple):
    """Sizes by site and period. Both are infinite in a period that is left out."""

    floor: Floats  # up to which no limit is broken
    estimate: Floats  # at which the first one is, with no caution


class _Pairs(NamedTuple):
    """Of a limit and a site, by site."""

    row: Indices
    site: Indices
    response: Complexes  # of the phasor, to a unit change in the site's voltage
    reaction: Floats

    def only(self, kept: NDArray[np.bool_] | slice) -> "_Pairs":
        return _Pairs(self.row[kept], self.site[kept], self.response[kept], self.reaction[kept])

    def blur(self, caution: Caution) -> Floats:
        """How far the phasor may be from its circle at the most, per unit of that change."""
        direct = np.abs(self.response) * caution.error[self.site, 0]
        return np.asarray(direct + self.reaction * caution.factor[self.site, 0])


class Sieve:
    """For a network with nothing folded. Give like periods side by side."""

    def __init__(self, limits: Limits, periods: Indices, check: Callable[[], None]) -> None:
        self.limits, self.periods, self._check = limits, periods, check
        network = limits.network
        self.is_held = network.kept[network.circuit.holders.nodes].any()  # nothing bounds such a generator's answer
        first = network.base.voltage[network.nodes, periods[0], None]
        self.phase, self.admittance = first / np.abs(first), np.empty((len(periods), len(first)), np.float32)
        self.least_slack, self.feedback = np.full(len(limits.sign), np.inf), np.empty(len(periods))
        broken, most = [np.empty((2, 0), np.intp)], _MOST_GRADIENTS // len(network.nodes)
        in_time, one = np.argsort(periods), limits.only(np.zeros(1, np.intp))  # as they lie in memory
        for span in spans(limits, len(periods)):
            check()
            admittance = Block(one, now := periods[columns := in_time[span]]).admittance()
            self.admittance[columns] = admittance.T
            standing = limits.standing(now)
            np.minimum(self.least_slack, least := standing.slack.min(axis=1), out=self.least_slack)
            self.feedback[columns] = feedback_of(network, admittance, self.phase)
            if sum(part.shape[1] for part in broken) < most:
                row, column = _touching(limits, standing, least)
                broken.append(np.stack([row, columns[column]]))
        self.highest: Floats = self.admittance.max(axis=0).astype(float)[:, None]
        rows, self.broken_columns = np.hstack(broken)[:, :most]
        self.gradients = Gradients(limits, rows, periods[self.broken_columns], check)

    def floors(self, nodes: Indices, claims: Sequence[Claim]) -> list[Sifted]:
        """For each claim, looking no further than a little above its sizes. Neighbouring nodes are quickest."""
        group = _Group(self, nodes)
        tests = [_Test(self, group, claim) for claim in claims]
        rows = np.unique(np.concatenate([[0], *(test.pairs.row for test in tests)]))
        near, size = self.limits.only(rows), min(max(_MOST_VALUES // len(rows), 1), _MOST_PERIODS)
        for span in (slice(first, first + size) for first in range(0, len(self.periods), size)):
            self._check()
            part = _Part(near, rows, group.voltage[:, span], self.periods[span], span)
            for test in tests:
                test.fill(part)
        return [test.found for test in tests]


def _touching(limits: Limits, standing: Standing, least_slack: Floats) -> tuple[Indices, Indices]:
    """The rows and columns of the limits that are broken, or as good as that."""
    largest = np.abs(np.ascontiguousarray(standing.phasor).view(np.float64)).max(axis=1)
    rows = np.flatnonzero((least_slack < 2 * _TOUCHING * largest) | standing.broken.any(axis=1))
    magnitude, slack = np.abs(standing.phasor[rows]), standing.slack[rows]
    radius = magnitude + limits.sign[rows, None] * slack
    curved = limits.kind[rows, None] != "export"  # whose circle stands for a straight line
    touching = (slack * (magnitude + radius) < _TOUCHING * radius**2) & curved
    column, row = np.nonzero((standing.broken[rows] | touching).T)
    return rows[row], column


class _Group:
    """Sites that are sifted together, with what does not depend on their plants.

    The loads at these sites react the most, and count as they are in each period. The `far` ones count at their peak.
    """

    def __init__(self, sieve: Sieve, nodes: Indices) -> None:
        network = sieve.limits.network
        self.sites = sites = Sites(network, network.row_of[nodes], 1)
        self.voltage: Complexes = window(network.base.voltage, nodes, sieve.periods)
        self.v_pu: Floats = np.abs(self.voltage)
        self.response: Complexes = sieve.limits.matrix @ sites.spread
        self.size, spread, impedance = np.abs(self.response), np.abs(sites.spread), np.abs(sites.impedance)

        outside = sieve.highest.copy()
        outside[sites.rows] = 0
        self.far = far = Reactions.of(sieve.limits, sites, outside, sieve.phase)
        self.admittance = np.ascontiguousarray(sieve.admittance.take(sites.rows, 1).T)
        self._drops = impedance[:, None] * spread[sites.rows]  # at each site by its admittance, from each site's change
        highest = self._drops * sieve.highest[sites.rows]
        voltages = far.voltages + spread @ highest
        self.reactions = Reactions(
            far.phasors + self.size @ highest, voltages, voltages[sites.rows].diagonal()[:, None]
        )
        own = far.own + (spread[sites.rows] * self._drops.T) @ self.admittance
        self.own_share = _single(own / self.reactions.own.clip(1e-300))  # by site and period

        self.most_response = self.size.max(axis=1)
        self.most_reaction = self.reactions.phasors.max(axis=1)
        curvature = sieve.gradients.curvature
        self.bends = np.sqrt(curvature @ spread**2), np.sqrt(curvature @ voltages**2)

    def blur(self, pairs: _Pairs, caution: Caution, span: slice) -> Floats:
        """That of the pairs, in each period."""
        row, site, factor = pairs.row, pairs.site, caution.factor[pairs.site]
        blur = _single(self.size[row] * self._drops.T[site] * factor) @ self.admittance[:, span]
        blur += _single(self.far.phasors[row, site, None] * factor)
        blur += self.own_share[site, span] * _single(self.size[row, site, None] * caution.error[site])
        return np.asarray(blur)


class _Part:
    """How the limits in some `rows`, and the sites' voltages, stand in a `span` of the periods."""

    def __init__(self, near: Limits, rows: Indices, voltage: Complexes, periods: Indices, span: slice) -> None:
        self.rows, self.span, self.sign = rows, span, near.sign
        self.phasor, self.slack, _ = near.standing(periods)
        self.magnitude = np.abs(self.phasor)
        self.least_slack, self.least_magnitude = self.slack.min(axis=1), self.magnitude.min(axis=1)
        self.heading, self.wander = _heading(self.phasor, self.magnitude)
        self.voltage = voltage.astype(np.complex64)
        self.v_pu = np.abs(self.voltage)
        self.site_heading, self.site_wander = _heading(voltage, np.abs(voltage))

    def per_room(self, rows: Indices) -> tuple[Complexes, Floats, Floats]:
        """The signed conjugate phasor, the radius and 1, each over the room. That keeps single precision in range."""
        sign, slack, magnitude = self.sign[rows, None], self.slack[rows], self.magnitude[rows]
        radius = magnitude + sign * slack
        inverse = 1 / (slack * (magnitude + radius))
        phasor = (self.phasor[rows].conj() * (sign * inverse)).astype(np.complex64)
        return phasor, _single(radius * inverse), _single(inverse)


def _heading(phasor: Complexes, magnitude: Floats) -> tuple[Complexes, Floats]:
    """For each row: a direction, and a bound on the distance of its phasors' directions from that."""
    heading = np.exp(1j * np.angle(phasor.sum(axis=1)))
    cosine = ((phasor * heading.conj()[:, None]).real / magnitude).min(axis=1)
    return heading, np.nan_to_num(np.sqrt(np.abs(2 - 2 * cosine)), nan=2.0)


def _single(values: Floats) -> Floats:
    return values.astype(np.float32)


class _Test:
    """Of one claim at the sites of a group."""

    def __init__(self, sieve: Sieve, group: _Group, claim: Claim) -> None:
        self._sieve, self._group, self._claim, self._sites = sieve, group, claim, group.sites.feeding(claim.power)
        self.found = Sifted(*np.full((2, *group.v_pu.shape), np.inf, np.float32))
        # No block looks further than all periods together allow, so no other pair can matter.
        widest, self._bounded = self._caution(slice(None))
        moves = widest.swing[:, 0] * group.v_pu.max(axis=1)
        direct, indirect = moves * (1 + widest.error[:, 0]), moves * widest.factor[:, 0]
        slack = np.where(np.isin(sieve.limits.family, claim.families), sieve.least_slack, np.inf)
        rows = np.flatnonzero(group.most_response * direct.max() + group.most_reaction * indirect.max() >= slack)
        response, reaction = group.response[rows].T, group.reactions.phasors[rows].T
        site, row = np.nonzero(np.abs(response) * direct[:, None] + reaction * indirect[:, None] >= slack[rows])
        self.pairs = _Pairs(rows[row], site, response[site, row], reaction[site, row])

    def _caution(self, span: slice) -> tuple[Caution, NDArray[np.bool_]]:
        """One for all of these periods, and the sites at which it holds. At the others it ignores the loads.

        Its `error` is that in the plant's current, at a given power.
        """
        v_pu, output, turn = self._group.v_pu[:, span], self._claim.output[span], self._sites.turn[:, None]
        enough = 1.001 * self._claim.size * (output / v_pu**2).max(axis=1) * self._sites.weakness
        horizon = np.minimum(level_for(turn, enough[:, None]), highest_level(turn, v_pu.max(axis=1, keepdims=True)))
        feedback = self._sieve.feedback[span][output > 0].max()
        caution = Caution.up_to(turn, self._group.reactions.own, 1.0, feedback, horizon)
        # The site's voltage is off by x, of which the loads cause a share: x = share + level * x / (1 - x).
        share = caution.error * caution.sag
        middle = (1 - horizon + share) / 2
        off = share / (middle + np.sqrt(middle**2 - share))
        holds = (off < 1 / 3) & (horizon < 1) & ~self._sieve.is_held
        factor, error = np.where(holds, [caution.factor, off / (1 - off)], 0.0)
        return caution._replace(factor=factor, error=error), holds

    def fill(self, part: _Part) -> None:
        if not (output := self._claim.output[part.span]).any():
            return
        caution, bounded = self._caution(part.span)
        pairs, inverse = self._near(part, caution), np.zeros((2, *part.v_pu.shape), np.float32)
        rows, place = np.unique(np.searchsorted(part.rows, pairs.row), return_inverse=True)
        (phasor, radius, unit), size = part.per_room(rows), max(_CHUNK // len(output), 1)
        for some in (slice(first, first + size) for first in range(0, len(place), size)):
            own = pairs.only(some)
            roots = self._inverse_roots(own, part, caution, phasor[place[some]], radius[place[some]], unit[place[some]])
            self._sharpen(roots, own, part, caution)
            ends = np.flatnonzero(np.diff(own.site, append=-1)) + 1
            for start, end in pairwise([0, *ends.tolist()]):
                least = inverse[:, own.site[start]]
                np.fmax(least, np.fmax.reduce(roots[:, start:end], axis=1), out=least)
        scale = part.v_pu**2 / _single(output) / _single(self._sites.weakness[:, None])
        along = _single(self._sites.turn.real[:, None])
        highest = caution.horizon * (bounded & self._bounded) * _ROUNDED_DOWN, np.ones(1)
        for found, own_inverse, top in zip(self.found, inverse, highest, strict=True):
            level = np.minimum(_ROUNDED_DOWN / own_inverse, _single(top))
            np.copyto(found[:, part.span], level * scale / (1 + level * (level - 2 * along)), where=output > 0)

    def _near(self, part: _Part, caution: Caution) -> _Pairs:
        """The pairs whose phasor can move far enough in these periods, and towards the limit."""
        pairs, turn = self.pairs, self._sites.turn
        row, site, size, blur = (
            np.searchsorted(part.rows, pairs.row),
            pairs.site,
            np.abs(pairs.response),
            pairs.blur(caution),
        )
        move = (caution.swing[:, 0] * part.v_pu.max(axis=1))[site]
        # The swing starts along `turn`, and veers from there.
        wander = part.site_wander + np.abs(np.angle(1 - turn * caution.horizon[:, 0]))
        towards = (part.heading[row].conj() * pairs.response * (part.site_heading * turn)[site]).real * part.sign[row]
        towards += size * (wander[site] + part.wander[row]) + blur
        reach = (size + blur) * move
        aside = np.where(part.sign[row] > 0, reach**2 / (2 * part.least_magnitude[row]), 0.0)
        return pairs.only(np.fmin(reach, towards.clip(0) * move + aside) >= part.least_slack[row])

    def _inverse_roots(
        self, pairs: _Pairs, part: _Part, caution: Caution, along: Complexes, radius: Floats, inverse: Floats
    ) -> Floats:
        """As in a `Screen`, with caution and without, by pair and period. Overwrites the arrays of `per_room`."""
        site, blur, v_pu = pairs.site, self._group.blur(pairs, caution, part.span), part.v_pu[pairs.site]
        turn, sign = self._sites.turn[site, None].astype(np.complex64), self._sieve.limits.sign[pairs.row, None]
        along *= part.voltage[site]
        along *= pairs.response[:, None].astype(np.complex64)
        inverse *= v_pu**2
        square = inverse * _single(sign * squared(pairs.response[:, None])) - 2 * along.real - 1
        along *= turn
        linear, roots = along.real + turn.real, np.empty((2, *v_pu.shape), np.float32)
        np.add(linear, np.sqrt(linear**2 + square), out=roots[1])
        square += inverse * blur**2
        blur *= _single(caution.sag[site])
        linear += radius * v_pu * blur
        np.add(linear, np.sqrt(linear**2 + square), out=roots[0])
        return cast(Floats, roots)

    def _sharpen(self, roots: Floats, pairs: _Pairs, part: _Part, caution: Caution) -> None:
        """Takes the better bound and estimate where the limit has a gradient."""
        gradients, columns, group, sites = self._sieve.gradients, self._sieve.broken_columns, self._group, self._sites
        known = np.flatnonzero((columns >= part.span.start) & (columns < part.span.stop))
        pair, number = np.nonzero(pairs.row[:, None] == gradients.rows[gradients.place[known]])
        if not len(pair):
            return
        number = known[number]
        row, site, place = np.searchsorted(part.rows, pairs.row)[pair], pairs.site[pair], gradients.place[number]
        column, voltage = columns[number] - part.span.start, group.voltage[site, columns[number]]
        swing, sag, factor, error = (values[site, 0] for values in caution[1:])

        # It gets worse by the real part of `along` times the swing, and by no more than `second` times its square.
        along = gradients.values[sites.rows[site], number] * voltage / sites.impedance[site]
        bend = (1 + error) * group.bends[0][place, site] + factor * group.bends[1][place, site]
        aside = (np.abs(pairs.response) + pairs.blur(caution))[pair] ** 2 / (2 * part.magnitude[row, column])
        second = (SAFETY * sag * bend**2 + aside * (part.sign[row] > 0)) * squared(voltage)
        second += np.abs(along) * error / swing
        slack, turn, usable = part.slack[row, column], sites.turn[site], np.isfinite(second)
        sharp = inverse_root((along * turn).real / 2 + slack * turn.real, second - along.real - slack, slack)
        roots[:, pair, column] = np.minimum(roots[:, pair, column], np.where(usable, np.fmax(sharp, 0), np.inf))
