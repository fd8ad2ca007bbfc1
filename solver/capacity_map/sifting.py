"""Searches a long horizon on a large network: load flows go only to the periods that the sieve cannot clear.

A plant is sized in its likeliest period, then in the one with the lowest floor, and then in all whose floor is still
under its size. Each site's least plant goes through all of those. Its other sizes do so as far as a budget lasts.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.districts import District, districts, grouped, unfolded, zones
from hostcap.solver.capacity_map.limits import Limits
from hostcap.solver.capacity_map.network import Subnetwork
from hostcap.solver.capacity_map.search import Bound, Search
from hostcap.solver.capacity_map.sieve import Claim, Sieve
from hostcap.solver.criteria.circles import Family
from hostcap.solver.loadflow.branches import Indices

# Shares of a size, if the budget ends before its periods do.
MOST_GIVEN_UP = 0.02  # to be sure of them all the same
RESERVE = 1e-3  # where that is not enough

# Budgets, in nodes times periods searched, shared equally among the sites. Ten million take a few seconds.
LOAD_EFFORT = 100_000_000
OTHER_EFFORT = 12_000_000  # for each criterion, beyond the least plant

_ACCURACY = 4e-5  # of a search. Each size gives it up, so that none is above that of a full search
_FEWEST_PERIODS = 4
_MOST_SITES = 128  # that are sifted together
_LIKELIEST = 16  # periods that are ranked by their estimate


class Question(NamedTuple):
    """How large a plant or a load can be, under some of the families."""

    families: list[int]
    power: complex  # fed in per MW
    output: Floats  # per MW of size, in each period of the study
    periods: Indices  # the likeliest to bind first

    @property
    def is_plant(self) -> bool:
        return self.power.real > 0


class Answer(NamedTuple):
    bounds: dict[int, Bound]
    unconfirmed: set[int]  # the sites whose size may not hold in some period


class Sifting:
    """`progress` hears a message and the share of the work that is done."""

    def __init__(
        self,
        whole: Subnetwork,
        families: list[Family],
        sites: Indices,
        questions: Sequence[Question],
        progress: Callable[[str, float], None],
    ) -> None:
        self._whole, self._families, self._sites, self._questions = whole, families, sites, questions
        self._progress, self._stage = progress, ("", 0.0, 0.0)
        self._zone, roots = zones(whole.circuit)
        inner = int(np.count_nonzero(self._zone >= 0))
        self._folded_nodes = whole.circuit.nodes - inner + len(roots) + inner // max(len(roots), 1)  # typically
        self._place = np.zeros(whole.circuit.nodes, np.intp)
        self._place[sites] = np.arange(len(sites))
        self._answers = [Answer({}, set()) for _ in questions]
        self._sizes = np.full((len(questions), len(sites)), np.inf)
        # By question, site and its period. Infinite once the period is searched.
        self._floors = [np.zeros((len(sites), len(question.periods)), np.float32) for question in questions]
        self._likeliest = np.zeros((len(questions), len(sites), _LIKELIEST), np.intp)  # columns of the floors

    def run(self) -> list[Answer]:
        self._stage = "Capacities in the likeliest period", 0.0, 0.1
        self._search([0] * len(self._questions))
        self._stage = "Screening the other periods", 0.1, 0.4
        self._sift()
        self._stage = "Capacities in the tightest period", 0.5, 0.1
        self._search([0] * len(self._questions))
        self._stage = "Capacities in the periods that are left", 0.6, 0.4
        self._search([OTHER_EFFORT if item.is_plant else LOAD_EFFORT for item in self._questions], confirm=True)
        least = self._least_plant()
        for number, question in enumerate(self._questions):
            self._settle(number, least * question.is_plant)
        for bounds, _ in self._answers:
            bounds |= {site: own._replace(size_mw=own.size_mw * (1 - _ACCURACY)) for site, own in bounds.items()}
        return self._answers

    def _settle(self, number: int, confirmed: Floats) -> None:
        """Where periods are left, a size falls to their floor if that is near. It stays above what is `confirmed`."""
        (bounds, unconfirmed), size = self._answers[number], self._sizes[number]
        floor = self._floors[number].min(axis=1).astype(float)
        is_near = floor >= size * (1 - MOST_GIVEN_UP)
        kept = np.maximum(np.where(is_near, floor, size * (1 - RESERVE)), np.nextafter(confirmed, np.inf))
        for site, size_mw in zip(self._sites[floor < size].tolist(), kept[floor < size].tolist(), strict=True):
            bounds[site] = bounds[site]._replace(size_mw=size_mw)
        unconfirmed.update(self._sites[~is_near].tolist())

    def _report(self, share: float = 0.0) -> None:
        message, start, length = self._stage
        self._progress(message, start + length * share)

    def _least_plant(self) -> Floats:
        return np.asarray(self._sizes[[question.is_plant for question in self._questions]].min(axis=0, initial=np.inf))

    def _sift(self) -> None:
        circuit, questions, done, least = self._whole.circuit, self._questions, 0, self._least_plant()
        periods = np.concatenate([question.periods for question in questions])
        periods = periods[np.sort(np.unique(periods, return_index=True)[1])]
        column = np.zeros(circuit.timeline.periods, np.intp)
        column[periods] = np.arange(len(periods))
        claims = [
            Claim(item.power, item.output[periods] * np.isin(periods, item.periods), item.families, size)
            for item, size in zip(questions, self._sizes, strict=True)
        ]
        # Caution grows with the size. So the least plant gets floors of its own, under all its limits.
        plants = [claim for claim, question in zip(claims, questions, strict=True) if question.is_plant]
        claims += [own._replace(families=[n for c in plants for n in c.families], size=least) for own in plants[:1]]
        for network, sites in unfolded(self._whole, self._sites):
            sieve = Sieve(Limits(network, self._families), periods, self._report)
            for nodes in self._neighbours(sites):
                self._report((done := done + len(nodes)) / len(self._sites))
                places = self._place[nodes]
                found = sieve.floors(nodes, [claim._replace(size=claim.size[places]) for claim in claims])
                for number, (question, own) in enumerate(zip(questions, found, strict=False)):
                    if not len(later := column[question.periods[1:]]):
                        continue
                    floor = np.fmax(own.floor, found[-1].floor) if question.is_plant else own.floor
                    self._floors[number][places, 1:] = np.fmax(floor.take(later, 1), 0)
                    self._likeliest[number][places] = 1 + _lowest(own.estimate.take(later, 1))

    def _neighbours(self, sites: Indices) -> Iterator[Indices]:
        for group in (*grouped(sites[self._zone[sites] >= 0], self._zone), sites[self._zone[sites] < 0]):
            if len(group):
                yield from np.array_split(group, -(-len(group) // _MOST_SITES))

    def _chosen(self, number: int, places: Indices, count: int, needed: Floats) -> NDArray[np.bool_]:
        """By site and period: those whose floor is under `needed`, and a count of those under the size.

        The likeliest go first, and then the lowest floors.
        """
        if not np.isfinite(self._sizes[number, places]).any():
            return np.tile(np.arange(len(self._questions[number].periods)) == 0, (len(places), 1))
        floors, likeliest = self._floors[number][places], self._likeliest[number][places]
        chosen = floors < self._sizes[number, places, None]
        for row in np.flatnonzero(chosen.sum(axis=1) > count):
            ranked = likeliest[row][chosen[row, likeliest[row]]]
            if len(ranked) < count:
                chosen[row, ranked] = False
                columns = np.flatnonzero(chosen[row])
                ranked = np.append(ranked, columns[np.argsort(floors[row, columns], kind="stable")])
            chosen[row] = floors[row] < needed[places[row]]
            chosen[row, ranked[:count]] = True
        return np.asarray(chosen)

    def _search(self, efforts: list[int], confirm: bool = False) -> None:
        """One round, district by district. Without an effort, a question gets one period at each site."""
        needed = [self._least_plant() * (confirm and question.is_plant) for question in self._questions]

        def count(number: int, nodes: int) -> int:
            return max(efforts[number] // (len(self._sites) * nodes), _FEWEST_PERIODS) if efforts[number] else 1

        # The folds must serve each period that a folded district may choose.
        inner, probed = self._sites[self._zone[self._sites] >= 0], np.zeros(self._whole.circuit.timeline.periods, bool)
        for nodes in self._neighbours(inner):
            for number, question in enumerate(self._questions):
                chosen = self._chosen(number, self._place[nodes], count(number, self._folded_nodes), needed[number])
                probed[question.periods[chosen.any(axis=0)]] = True
        waiting = np.ones(self._sizes.shape, bool)
        for district in districts(self._whole, self._families, self._sites, self._report, np.flatnonzero(probed)):
            size = self._folded_nodes if district.guards else len(district.network.nodes)
            for number in range(len(self._questions)):
                places = self._place[district.sites]
                places = places[waiting[number, places]]
                for some in np.array_split(places, -(-len(places) // 1024)) if len(places) else ():
                    chosen = self._chosen(number, some, count(number, size), needed[number])
                    waiting[number, some] = False
                    waiting[number, self._lower(district, number, some, chosen)] = True
                    self._report(1 - waiting.mean())

    def _lower(self, district: District, number: int, places: Indices, chosen: NDArray[np.bool_]) -> Indices:
        """Searches the chosen periods. Gives the places of the sites that met a guard."""
        question, bounds, floors = self._questions[number], self._answers[number].bounds, self._floors[number]
        busy, columns = chosen.any(axis=1), np.flatnonzero(chosen.any(axis=0))
        if not busy.any():
            return places[busy]
        places, chosen, periods = places[busy], chosen[np.ix_(busy, columns)], question.periods[columns]
        sites, window = self._sites[places].tolist(), np.ix_(places, columns)
        limits = district.limits(question.families)
        most = {site: bounds[site].size_mw for site in sites if site in bounds}
        found = Search(limits, sites, question.power, lambda _: self._report()).largest(
            periods, question.output[periods], most, np.where(chosen, floors[window], np.inf) if most else None
        )
        guarded = np.array([site not in found for site in sites])
        floors[window] = np.where(chosen & ~guarded[:, None], np.inf, floors[window])
        for site, bound in found.items():
            if site not in bounds or bound.size_mw < bounds[site].size_mw:
                bounds[site], self._sizes[number, self._place[site]] = bound, bound.size_mw
        return np.asarray(places[guarded])


def _lowest(values: Floats) -> Indices:
    """The columns of each row's lowest values, in order. The last is repeated if they are too few."""
    count = min(_LIKELIEST, values.shape[1])
    columns = np.argpartition(values, count - 1, axis=1)[:, :count]
    columns = np.take_along_axis(columns, np.take_along_axis(values, columns, 1).argsort(axis=1), 1)
    return np.pad(columns, ((0, 0), (0, _LIKELIEST - count)), "edge")
