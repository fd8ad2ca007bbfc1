"""Finds the largest plant at each site of a network by phase. It answers like the balanced `Search`."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from hostcap.models.phases.replica import Settings
from hostcap.models.timeline import Floats
from hostcap.solver import phases
from hostcap.solver.capacity_map.bisection import Bisection
from hostcap.solver.capacity_map.by_phase.forecast import forecast
from hostcap.solver.capacity_map.by_phase.growth import Hints, grow
from hostcap.solver.capacity_map.by_phase.plants import Block, Network, Plants, Sites
from hostcap.solver.capacity_map.by_phase.screening import Screen
from hostcap.solver.capacity_map.by_phase.watch import Viewed, Watch
from hostcap.solver.capacity_map.growth import Reach
from hostcap.solver.capacity_map.search import Bound
from hostcap.solver.criteria import Criteria
from hostcap.solver.criteria.circles import Family
from hostcap.solver.loadflow.branches import Complexes, Indices

_FEW = 8  # plants, for which a forecast does not pay
_SCREENED = 4  # periods in a block, from which screening pays
_BATCH = 220  # plants that grow together
_MOST_VALUES = 400_000  # nodes times periods in a block


class Networks:
    """The network and its limits under each state of the controls. The searches of a map share the latest."""

    def __init__(self, base: phases.State, criteria: Criteria) -> None:
        self.base, self._criteria = base, criteria
        self._periods = base.by_settings(np.flatnonzero(base.converged))
        self._latest: Settings | None = None
        self.network = lru_cache(maxsize=2)(self._network)
        self.viewed = lru_cache(maxsize=2 * len(criteria))(self._viewed)
        self.families = lru_cache(maxsize=2)(self._families)
        self.circled = list(self.families(next(iter(self._periods))))  # the criteria that have a fast form

    def forecast(self, settings: Settings, periods: Indices, sites: Indices, power: Complexes) -> Complexes | None:
        """None where it would not pay: for a few plants, or under other settings than the latest."""
        if settings != self._latest or len(sites) < _FEW or sites.max() >= len(self.base.circuit.ports.sites):
            return None
        return forecast(self.network(settings), periods, sites, power)

    def _families(self, settings: Settings) -> dict[str, Family]:
        terminals = self.base.circuit.terminals(settings)
        return {name: family for name, item in self._criteria.items() if (family := item.circles(terminals))}

    def _network(self, settings: Settings) -> Network:
        self._latest = settings
        return Network(self.base, settings, self._periods[settings])

    def _viewed(self, settings: Settings, criterion: str) -> Viewed:
        return Viewed(self.families(settings)[criterion], self.network(settings).transfer)


class PhaseSearch:
    """Under the named criteria. Results are by site. Plants that do not settle are left to the slow search."""

    def __init__(
        self,
        networks: Networks,
        names: list[str],
        sites: list[int],
        power: complex,
        progress: Callable[[float], None],
        slowly: Callable[[list[int]], Bisection],
    ) -> None:
        self._slowly = slowly
        self._networks, self._names, self._power, self._progress = networks, names, power, progress
        self._sites, self._done = np.array(sites, np.intp), 0.0
        self._hints: Hints = {}

    def largest(self, periods: Indices, output: Floats) -> dict[int, Bound]:
        """`output` is the plant's, per MW of size, in each of the periods. List the likeliest to bind first."""
        size, lost = np.full(len(self._sites), np.inf), np.zeros(len(self._sites), bool)
        limit, period = np.zeros((2, len(size)), np.intp)
        worsens, watches = np.zeros(len(size), bool), list[Watch]()
        screen_of = lru_cache(maxsize=1)(lambda block: Screen(block.exact, watches))
        for block, watches, span, sites, places in self._parts(periods):
            untried, count = np.ones((len(places), len(span)), bool), 1
            while untried.any():
                if np.isinf(size[places]).all() and untried.all():
                    site, column = np.arange(len(places)), np.zeros(len(places), np.intp)
                elif len(span) < _SCREENED:
                    site, column = np.nonzero(untried)
                else:  # the likeliest go first, as each size that they lower rules more periods out
                    fed = np.where(lost[places], 0, size[places])[:, None] * output[span]
                    strains = screen_of(block).strain(sites, self._power, np.where(untried, fed, 0))
                    untried &= strains >= 1
                    ranking = np.argsort(-strains, axis=1)[:, :count]
                    site, rank = np.nonzero(np.take_along_axis(untried, ranking, 1))
                    column, count = ranking[site, rank], count * 8
                    if not len(site):
                        break
                untried[site, column] = False
                reach, place = self._grow(block, watches, sites, site, column), places[site]
                found, before = reach.power / output[span][column], size[place]
                lost[place[np.isnan(found)]] = True
                np.fmin.at(size, place, found)
                best = np.flatnonzero((found < before) & (found == size[place]))
                limit[place[best]], worsens[place[best]] = reach.limit[best], reach.worsens[best]
                period[place[best]] = block.periods[column[best]]
                untried[lost[places]] = False
        kinds = np.concatenate([*(watch.family.kind for watch in watches), ["voltage_collapse"]])
        elements = np.concatenate([*(watch.family.element for watch in watches), np.array([None])])
        bounds = map(Bound, *(own.tolist() for own in (size, kinds[limit], elements[limit], period, worsens)))
        late = self._slowly(self._sites[lost].tolist()).largest(periods, output) if lost.any() else {}
        return dict(zip(self._sites.tolist(), bounds, strict=True)) | late

    def by_period(self, periods: Indices) -> dict[int, Floats]:
        """The largest power in each of the periods."""
        power = np.empty((len(self._sites), len(periods)))
        for block, watches, span, sites, places in self._parts(periods):
            site, column = np.indices((len(places), len(span))).reshape(2, -1)
            reach = self._grow(block, watches, sites, site, column)
            power[places[site], span[column]] = np.where(reach.worsens, 0.0, reach.power)
        lost = np.isnan(power).any(axis=1)
        late = self._slowly(self._sites[lost].tolist()).by_period(periods) if lost.any() else {}
        return dict(zip(self._sites.tolist(), power, strict=True)) | late

    def _parts(self, periods: Indices) -> Iterator[tuple[Block, list[Watch], Indices, Sites, Indices]]:
        """Blocks of periods under one state of the controls, and groups of sites, with their places among all."""
        networks, base = self._networks, self._networks.base
        place = np.zeros(len(base.periods), np.intp)
        place[periods] = np.arange(len(periods))
        for settings, group in base.by_settings(periods).items():
            network, columns = networks.network(settings), np.sort(place[group])
            every = Sites(network, self._sites)
            order = np.argsort(every.port[0], kind="stable")
            # Neighbours watch the same few limits. Plants that turn the voltages watch nearly all, and go apart.
            turning = every.turning(base.circuit.ports.across @ base.voltage[:, group[0]], self._power)[order]
            groups = [order[~turning], order[turning]] if len(order) > _BATCH else [order]
            batches = [(Sites(network, self._sites[own]), own) for some in groups for own in _split(some, _BATCH)]
            for span in _split(columns, max(_MOST_VALUES // base.circuit.nodes, 1)):
                block, watches = Block(network, periods[span]), list[Watch]()
                for name in self._names:
                    first = sum(len(watch.slack) for watch in watches)
                    watches.append(Watch(networks.viewed(settings, name), block, first))
                if all(watch.is_roomy for watch in watches):
                    block = block.coarse()
                for sites, places in batches:
                    yield block, watches, span, sites, places
                    self._done += len(places) * len(span) / len(periods)

    def _grow(self, block: Block, watches: list[Watch], sites: Sites, site: Indices, column: Indices) -> Reach:
        reaches = []
        for part in _split(np.arange(len(site)), _BATCH):
            self._progress(self._done)
            reach, again = grow(Plants(block, sites, site[part], column[part], self._power), watches, hints=self._hints)
            while len(doubtful := np.flatnonzero(np.isfinite(again))):
                plants = Plants(block, sites, site[part][doubtful], column[part][doubtful], self._power)
                early, again[doubtful] = grow(plants, watches, again[doubtful])
                met = (early.limit >= 0) | np.isnan(early.power)
                for values, own in zip(reach, early, strict=True):
                    values[doubtful[met]] = own[met]
            reaches.append(reach)
        return Reach(*(np.concatenate(arrays) for arrays in zip(*reaches, strict=True)))


def _split(items: Indices, most: int) -> list[Indices]:
    return np.array_split(items, -(-len(items) // most)) if len(items) else []
