"""Finds the largest plant at each site over many periods, growing it only in those that can bind."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.growth import NO_LIMIT, Reach, grow
from hostcap.solver.capacity_map.limits import Block, Limits
from hostcap.solver.capacity_map.plants import Plants, Sites
from hostcap.solver.capacity_map.screening import Screen
from hostcap.solver.loadflow.branches import Indices

_BATCH = 40_000  # nodes times plants that grow together: the arrays stay in the cache
_FEWEST_PLANTS = 24  # or NumPy's inner loops get too short
_BLOCK_PERIODS = 256
_OVERSHOOT = 1.12  # the first stretch should end a little beyond the estimate


@dataclass(frozen=True)
class Sizes:
    """By site: the largest size, and the `Reach` fields and the period of what stops it."""

    size: Floats
    limit: Indices
    worsens: NDArray[np.bool_]
    period: Indices


class Search:
    """For plants at the network's `rows` that feed in `power` per MW. `progress` hears the share that is done."""

    def __init__(self, limits: Limits, rows: Indices, power: complex, progress: Callable[[float], None]) -> None:
        self.limits, self._rows, self._power, self._progress = limits, rows, power, progress
        self._width = max(_BATCH // len(limits.network.nodes), _FEWEST_PLANTS)
        self._done = 0.0

    def largest(self, periods: Indices, output: Floats) -> Sizes:
        """`output` is the plant's, per MW of size, in each of the periods. List the likeliest to bind first."""
        count = len(self._rows)
        sizes = Sizes(np.full(count, np.inf), np.full(count, NO_LIMIT), np.zeros(count, bool), np.zeros(count, np.intp))
        for block, span, sites, places in self._parts(periods):
            self._shrink(sizes, places, block, sites, output[span], span.start == 0)
        return sizes

    def by_period(self, periods: Indices) -> Floats:
        """The largest power, of shape (sites, periods)."""
        power = np.empty((len(self._rows), len(periods)))
        for block, span, sites, places in self._parts(periods):
            level = Screen(block, sites).estimate(slice(None)) * _OVERSHOOT
            site, column = np.indices(level.shape).reshape(2, -1)
            reach = self._grow(block, sites, site, column, level.ravel(), np.full(level.size, np.inf))
            power[places, span] = np.where(reach.worsens, 0.0, reach.power).reshape(level.shape)
        return power

    def _parts(self, periods: Indices) -> Iterator[tuple[Block, slice, Sites, Indices]]:
        """Blocks of periods and groups of sites, with their places among all."""
        groups = np.array_split(np.arange(len(self._rows)), -(-len(self._rows) // self._width))
        self._done = 0.0
        for first in range(0, len(periods), _BLOCK_PERIODS):
            span = slice(first, first + _BLOCK_PERIODS)
            block = Block(self.limits, periods[span])
            for places in groups:
                self._progress(self._done)
                yield block, span, Sites(block.network, self._rows[places], self._power), places
                self._done += len(places) * len(block.periods) / (len(self._rows) * len(periods))

    def _shrink(self, sizes: Sizes, places: Indices, block: Block, sites: Sites, output: Floats, first: bool) -> None:
        """Lowers the sizes at some sites to what one block of periods allows."""

        def attempt(site: Indices, column: Indices, level: Floats) -> None:
            place = places[site]
            reach = self._grow(block, sites, site, column, level, sizes.size[place] * output[column])
            size = np.where(reach.limit == NO_LIMIT, np.inf, reach.power / output[column])
            before = sizes.size[place]
            np.minimum.at(sizes.size, place, size)
            best = np.flatnonzero((size < before) & (size == sizes.size[place]))
            sizes.limit[place[best]], sizes.worsens[place[best]] = reach.limit[best], reach.worsens[best]
            sizes.period[place[best]] = block.periods[column[best]]

        screen, every_site = Screen(block, sites), np.arange(len(places))
        if first:
            attempt(every_site, np.zeros_like(every_site), screen.estimate(slice(1))[:, 0] * _OVERSHOOT)
            if len(output) == 1:
                return
        floor = screen.floor(sizes.size[places, None] * output) / output
        if first:
            floor[:, 0] = np.inf
        # The lowest floors go first, as each size that they lower rules more periods out.
        ranking, tried, count = np.argsort(floor, axis=1), 0, 1
        while True:
            columns = ranking[:, tried : tried + count]
            site, rank = np.nonzero(np.take_along_axis(floor, columns, 1) < sizes.size[places, None])
            if not len(site):
                return
            column = columns[site, rank]
            attempt(site, column, screen.level(1.04 * sizes.size[places, None] * output)[site, column])
            tried, count = tried + count, count * 8

    def _grow(self, block: Block, sites: Sites, site: Indices, column: Indices, level: Floats, enough: Floats) -> Reach:
        reaches = []
        for part in np.array_split(np.arange(len(site)), -(-len(site) // self._width)):
            self._progress(self._done)
            reaches.append(grow(block, Plants.of(sites, site[part], block, column[part]), level[part], enough[part]))
        return Reach(*(np.concatenate(arrays) for arrays in zip(*reaches, strict=True)))
