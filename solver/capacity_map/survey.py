"""The searches that make up a map: one for each criterion, one for extra load, and one for the values by period."""

import math
from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hostcap.models.criteria import is_low
from hostcap.models.graph import depth_first
from hostcap.models.plant import Design
from hostcap.models.study import MapOptions
from hostcap.models.timeline import Floats
from hostcap.solver import loadflow, phases
from hostcap.solver.capacity_map.bisection import FIRST_MW, TRIALS, Bisection
from hostcap.solver.capacity_map.by_phase.search import Networks, PhaseSearch
from hostcap.solver.capacity_map.by_size import by_size
from hostcap.solver.capacity_map.districts import District, districts
from hostcap.solver.capacity_map.energy import by_energy
from hostcap.solver.capacity_map.found import Found
from hostcap.solver.capacity_map.mending import mended
from hostcap.solver.capacity_map.network import Subnetwork
from hostcap.solver.capacity_map.search import Bound, Search
from hostcap.solver.capacity_map.sifting import Question, Sifting
from hostcap.solver.capacity_map.trials import Trials
from hostcap.solver.criteria import Criteria
from hostcap.solver.criteria.circles import Family
from hostcap.solver.criteria.criterion import OnSize
from hostcap.solver.criteria.energy_lost import EnergyLost
from hostcap.solver.flows import LoadFlow, State
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.loadflow.terminals import Terminals

_FEW_SITES = 10
_BEYOND_THE_CAP = 4.0  # how far the other limits are looked for, in multiples of the size that loses too much energy

Searcher = Search | PhaseSearch | Bisection
Progress = Callable[[float], None]


class Addition(NamedTuple):
    """What is tried at each bus: a plant, or extra load."""

    power: complex  # fed in per MW
    output: Floats  # per MW of size, in each period of the study
    periods: Indices  # in which it has output, without repeats, the likeliest to bind first
    trials: Trials  # under the criteria that limit it

    def judged(self) -> "Addition":
        return self._replace(trials=self.trials.judged())

    def largest(self, search: Searcher, within: Indices | None = None) -> dict[int, Bound]:
        periods = self.periods if within is None else self.periods[np.isin(self.periods, within)]
        return search.largest(periods, self.output[periods]) if len(periods) else {}


def _in_district(
    district: District,
    circled: list[str],
    names: list[str],
    sites: list[int],
    addition: Addition,
    progress: Progress,
) -> Search:
    return Search(district.limits(map(circled.index, names)), sites, addition.power, progress)


class Survey(Found):
    """A search is left out where the base case has no solution in a period that it needs."""

    def __init__(
        self,
        flow: LoadFlow,
        base: State,
        criteria: Criteria,
        options: MapOptions,
        progress: Callable[[float, str], None],
        loads: bool = True,
        mends: bool = False,
        abridged: bool = False,
    ) -> None:
        """Without `loads` it sizes plants alone. With `mends`, limits that are already broken must hold too.

        If `abridged`, the fast search of a balanced network has a budget for all but each site's least plant.
        """
        self._abridged = abridged
        self.unconfirmed: dict[str, set[int]] = {}  # by criterion, or `load_mw`: the sites at which it ran out
        self.base, self.criteria, self.options, self._progress = base, criteria, options, progress
        self._share, self._message, self._mends = 0.0, "", mends
        self._stage = 0.0, 0.0  # the share of the work at which the present stage starts, and its own

        circuit, design = base.circuit, Design.of(options)
        self._situations, sun = circuit.situations(), circuit.timeline.sun()
        net_load = circuit.load_mw - circuit.generation_mw
        lit = np.lexsort((net_load, -sun))[: np.count_nonzero(sun)]
        # Without curves, a lower output is that of a smaller plant, which has been tried on the way.
        alike = [self._situations[lit], sun[lit] * bool(design.curves)]
        lit = lit[np.sort(np.unique(alike, axis=1, return_index=True)[1])]
        every = self.distinct(np.argsort(-net_load, kind="stable"))
        self._solved = every[base.converged[every]]
        trials = partial(Trials, flow, base, check=lambda: progress(self._share, self._message))
        on_load = {name: criterion for name, criterion in criteria.items() if criterion.limits_load}
        self.plant = Addition(complex(1, design.mvar_per_mw), sun, lit, trials(criteria, design=design))
        self.extra_load = Addition(-1 + 0j, np.ones(len(sun)), every, trials(on_load))
        self._loads = loads and bool(base.converged.all())
        super().__init__(criteria if len(lit) and base.converged[lit].all() else ())

    def run(self, nodes: set[int]) -> None:
        if not nodes or not self.base.converged.any():
            return
        chosen = np.array(sorted(nodes), np.intp)
        sites = chosen[np.argsort(self.ranks(chosen), kind="stable")].tolist()
        for some, criteria in self._by_level(sites):
            self._stage = sum(self._stage), len(some) / len(sites)
            self._bisect(some, criteria, *self._run_fast(some, criteria))
        self._mend(sites)

    def ranks(self, sites: Indices) -> Indices:
        """Depth first, so that neighbours in this sequence come near the same few limits."""
        circuit = self.base.circuit
        return np.argsort(depth_first([node.parent for node in circuit.network.nodes]))[circuit.site_nodes(sites)]

    def resize(self, nodes: list[int]) -> None:
        """Replaces all results of these nodes by those of the slow search, on the load flow that judges them."""
        self.forget(nodes)
        self.plant, self.extra_load = self.plant.judged(), self.extra_load.judged()
        for some, criteria in self._by_level(nodes):
            self._bisect(some, criteria, list(criteria), list(criteria))
        self._mend(nodes)

    @property
    def effort_to_resize(self) -> int:
        """About how many nodes times load flows that takes for one node."""
        periods = len(self._solved)
        load_flows = (len(self.pv) + 1) * 2 * (TRIALS + periods) + self.options.per_period * TRIALS * periods
        return self.base.circuit.nodes * load_flows

    def sites(self, bus: str) -> list[int]:
        """The ways to connect there, of which the worst counts."""
        return self.base.circuit.sites(bus, self.plant.trials.design.phases)

    def distinct(self, periods: Indices) -> Indices:
        """Leaves out each period that repeats the base case of an earlier one in the list."""
        return periods[np.sort(np.unique(self._situations[periods], return_index=True)[1])]

    def report(self, message: str, share: float = 0) -> None:
        """`share` is that of the present stage."""
        self._share, self._message = max(self._share, min(self._stage[0] + self._stage[1] * share, 1.0)), message
        self._progress(self._share, message)

    def _by_level(self, sites: list[int]) -> Iterator[tuple[list[int], Criteria]]:
        """The sites, in groups that meet the same limits."""
        circuit = self.base.circuit
        low = [is_low(circuit.network.nodes[node].vn_kv) for node in circuit.site_nodes(np.array(sites, np.intp))]
        levels = {
            level: {name: own for name, item in self.criteria.items() if (own := item.for_level(level))}
            for level in sorted(set(low))
        }
        if all(criteria == self.criteria for criteria in levels.values()):
            yield sites, self.criteria
            return
        for level, criteria in levels.items():
            yield [site for site, own in zip(sites, low, strict=True) if own == level], criteria

    def _run_fast(self, sites: list[int], criteria: Criteria) -> tuple[list[str], list[str]]:
        """Runs what has a fast form. Gives the names of the criteria that are left for plants, and for extra load."""
        base, trials, done = self.base, self.plant.trials, set[str]()
        for name, criterion in criteria.items():
            if isinstance(criterion, OnSize):
                self._by_size(name, criterion, sites)
                done.add(name)
        # The fast solver knows neither inverters' curves nor taps that move with the plant.
        if base.circuit.inverters.groups or trials.flow.acts:
            return [name for name in criteria if name not in done], list(criteria)
        plants = not trials.design.curves
        for name, criterion in criteria.items() if plants else ():
            if there := criterion.elsewhere(base):
                message = f"Capacity by {name.replace('_', ' ')} limits"
                progress = partial(self._hold, message)
                survey = Survey(there.flow, there.base, {name: there.criterion}, self.options, progress, loads=False)
                survey.run(set(there.sites[sites].tolist()))
                if survey.pv.keys() == self.pv.keys() & {name}:
                    self.lower(survey, dict(zip(there.sites[sites].tolist(), sites, strict=True)))
                    done.add(name)
        if isinstance(base, loadflow.State):
            circled = self._run_balanced(base, sites, criteria, plants)
        else:
            circled = self._run_by_phase(base, sites, criteria, plants)
        done |= circled if plants else set()
        return [name for name in criteria if name not in done], [name for name in criteria if name not in circled]

    def _run_balanced(self, base: loadflow.State, sites: list[int], criteria: Criteria, plants: bool) -> set[str]:
        """For each state of the taps, district by district. Gives the criteria that have a fast form."""
        groups, circled = list(base.by_taps(self._solved)), set[str]()
        for number, (taps, periods) in enumerate(groups):
            whole = Subnetwork(base, Terminals.of(base.circuit, base.circuit.tapped(taps)))
            families = {name: family for name, item in criteria.items() if (family := item.circles(whole.terminals))}
            found, circled = Found(name for name in self.pv if name in families and plants), set(families)
            report = partial(self._report_on, found, len(sites), number, len(groups))
            check = partial(report, "Dividing the network")
            if not families:
                continue
            if self._abridged:
                self._sift(found, whole, families, sites, periods, report)
            for district in () if self._abridged else districts(whole, list(families.values()), np.array(sites), check):
                start = partial(_in_district, district, list(families))
                self._search(found, start, list(families), district.sites.tolist(), periods, report)
            self.lower(found)
        return circled

    def _sift(
        self,
        found: Found,
        whole: Subnetwork,
        families: dict[str, Family],
        sites: list[int],
        periods: Indices,
        report: Callable[[str, float], None],
    ) -> None:
        def question(addition: Addition, names: Container[str]) -> Question:
            own = addition.periods[np.isin(self._situations[addition.periods], self._situations[periods])]
            return Question(
                [n for n, name in enumerate(families) if name in names], addition.power, addition.output, own
            )

        asked = {name: question(self.plant, [name]) for name in found.pv}
        asked |= {"load_mw": question(self.extra_load, self.extra_load.trials.criteria)} if self._loads else {}
        if not (asked := {name: item for name, item in asked.items() if item.families and len(item.periods)}):
            return
        work = len(sites) * (len(found.pv) + 1)
        sifting = Sifting(
            whole,
            [*families.values()],
            np.array(sites),
            [*asked.values()],
            lambda text, share: report(text, share * work),
        )
        for name, (bounds, unconfirmed) in zip(asked, sifting.run(), strict=True):
            found.pv.get(name, found.load).update(bounds)
            self.unconfirmed.setdefault(name, set()).update(unconfirmed)

    def _run_by_phase(self, base: phases.State, sites: list[int], criteria: Criteria, plants: bool) -> set[str]:
        networks = Networks(base, criteria)
        base.circuit.forecast = networks.forecast

        def start(names: list[str], some: list[int], addition: Addition, progress: Progress) -> PhaseSearch:
            def slowly(lost: list[int]) -> Bisection:
                return Bisection(addition.trials.under({name: criteria[name] for name in names}), lost, addition.power)

            return PhaseSearch(networks, names, some, addition.power, progress, slowly)

        found = Found(name for name in self.pv if name in networks.circled and plants)
        self._search(
            found, start, networks.circled, sites, self._solved, partial(self._report_on, found, len(sites), 0, 1)
        )
        self.lower(found)
        return set(networks.circled)

    def _report_on(self, found: Found, sites: int, group: int, groups: int, message: str, under_way: float = 0) -> None:
        total = sites * (len(found.pv) + 1 + self.options.per_period)
        self.report(message, (group + (found.count + under_way) / total) / groups)

    def _hold(self, message: str, *_: object) -> None:
        self.report(message)

    def _by_size(self, name: str, criterion: OnSize, sites: list[int]) -> None:
        found = Found({name} & self.pv.keys())
        bounds = by_size(criterion, self.plant.trials.design, sites, int(self.plant.output.argmax()))
        found.pv = dict.fromkeys(found.pv, bounds)
        for site, bound in bounds.items() if self.options.per_period else ():
            found.per_period[site] = np.where(self.base.converged, bound.size_mw * (not bound.worsens), np.nan)
        self.lower(found)

    def _search(
        self,
        found: Found,
        start: Callable[[list[str], list[int], Addition, Progress], Searcher],
        circled: list[str],
        sites: list[int],
        periods: Indices,
        report: Callable[[str, float], None],
    ) -> None:
        """Runs each fast search, in some periods, for those of the sites that have no result yet."""

        def search(message: str, names: Iterable[str], addition: Addition, done: Container[int]) -> Searcher | None:
            chosen, waiting = [name for name in names if name in circled], [site for site in sites if site not in done]
            return start(chosen, waiting, addition, partial(report, message)) if chosen and waiting else None

        plant, load = self.plant, self.extra_load
        within = np.flatnonzero(np.isin(self._situations, self._situations[periods]))
        for name, bounds in found.pv.items():
            if ready := search(f"Capacity by {name.replace('_', ' ')} limits", [name], plant, bounds):
                bounds |= plant.largest(ready, within)
        if self._loads and (ready := search("Extra load", load.trials.criteria, load, found.load)):
            found.load |= load.largest(ready, within)
        by_period = self.options.per_period and not plant.trials.design.curves
        if by_period and (ready := search("Capacity in each period", circled, plant, found.per_period)):
            found.per_period |= self._by_period(ready, periods)

    def _bisect(self, nodes: list[int], criteria: Criteria, for_plants: list[str], for_loads: list[str]) -> None:
        """Runs the slow searches under some of the criteria."""
        found, plant, most = Found(self.pv), self.plant, dict[int, float]()

        def search(addition: Addition, names: list[str], most: dict[int, float]) -> Bisection | None:
            chosen = {name: criteria[name] for name in names if name in addition.trials.criteria}
            trials = addition.trials.under(chosen)
            return Bisection(trials, nodes, addition.power, most) if trials.limits and nodes else None

        # Limits that lie far beyond the first are slow to find, as the network is near collapse there.
        near = dict[int, float]()
        by_trials = plant.trials.design.curves or plant.trials.flow.acts or self.base.circuit.inverters.groups
        hurried = by_trials and (len(nodes) > _FEW_SITES or not self._loads)
        if hurried and self.pv and (ready := search(plant, for_plants, {})):
            near = ready.beyond_the_first(plant.periods[0], plant.output[plant.periods[0]])
        for name in for_plants:
            if isinstance(cap := criteria[name], EnergyLost):
                if name not in self.pv:
                    return
                self.report("Capacity by the energy lost")
                found.pv[name] = bounds = by_energy(plant.trials.under({}), cap, nodes, plant.periods, near)
                most = {node: max(_BEYOND_THE_CAP * own.size_mw, FIRST_MW) for node, own in bounds.items()}
                most = {node: size_mw if math.isfinite(size_mw) else near[node] for node, size_mw in most.items()}
        near = {node: min(near.get(node, math.inf), most.get(node, math.inf)) for node in nodes}
        for number, name in enumerate(for_plants):
            if name in self.pv and (ready := search(plant, [name], near)):
                self.report(f"Capacity by {name.replace('_', ' ')} limits", number / len(for_plants))
                found.pv[name] = plant.largest(ready)
        if self._loads and for_loads and (ready := search(self.extra_load, for_loads, {})):
            found.load = self.extra_load.largest(ready)
        if self.options.per_period and for_plants and (ready := search(plant, for_plants, most)):
            found.per_period = self._by_period(ready, self._solved)
        self.lower(found)

    def _mend(self, sites: list[int]) -> None:
        if not self._mends:
            return
        plant, load = self.plant, self.extra_load
        sizes = {site: min(own[site].size_mw for own in self.pv.values() if site in own) for site in sites if self.pv}
        for site, bound in mended(plant.trials, plant.power, plant.output, sizes).items():
            self.pv[plant.trials.criterion_of.get(bound.kind, "voltage")][site] = bound
        sizes = {site: self.load[site].size_mw for site in sites if site in self.load}
        self.load |= mended(load.trials, load.power, load.output, sizes)

    def _by_period(self, search: Searcher, periods: Indices) -> dict[int, Floats]:
        """In every period of the study that is like one of these, and else NaN."""
        column = np.full(self._situations.max() + 1, -1)
        column[self._situations[periods]] = np.arange(len(periods))
        found = search.by_period(periods)
        return {node: np.append(power, np.nan)[column[self._situations]] for node, power in found.items()}
