"""The searches that make up a map: one for each criterion, one for extra load, and one for the values by period."""

import math
from collections.abc import Callable, Container, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from hostcap.models.graph import depth_first
from hostcap.models.study import MapOptions
from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.bisection import TRIALS, Bisection
from hostcap.solver.capacity_map.districts import District, districts
from hostcap.solver.capacity_map.limits import Limits
from hostcap.solver.capacity_map.network import Subnetwork
from hostcap.solver.capacity_map.search import Bound, Search
from hostcap.solver.capacity_map.trials import Trials
from hostcap.solver.criteria import Criteria
from hostcap.solver.criteria.circles import Family
from hostcap.solver.loadflow import LoadFlow, State
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.loadflow.terminals import Terminals


class Addition(NamedTuple):
    """What is tried at each bus: a plant, or extra load."""

    power: complex  # fed in per MW
    output: Floats  # per MW of size, in each period of the study
    periods: Indices  # in which it has output, without repeats, the likeliest to bind first
    trials: Trials  # under the criteria that limit it

    def largest(self, search: Search | Bisection) -> dict[int, Bound]:
        return search.largest(self.periods, self.output[self.periods])


class Survey:
    """Results by node. A search is left out where the base case has no solution in a period that it needs."""

    def __init__(
        self,
        flow: LoadFlow,
        base: State,
        criteria: Criteria,
        options: MapOptions,
        progress: Callable[[float, str], None],
    ) -> None:
        self.base, self.criteria, self.options, self._progress = base, criteria, options, progress
        self._share, self._total, self._message = 0.0, 1, ""

        circuit = base.circuit
        self._situations, sun = circuit.situations(), circuit.timeline.sun()
        net_load = circuit.load_mw - circuit.generation_mw
        lit = self.distinct(np.lexsort((net_load, -sun))[: np.count_nonzero(sun)])
        every = self.distinct(np.argsort(-net_load, kind="stable"))
        self._solved = every[base.converged[every]]
        mvar_per_mw = math.tan(math.acos(options.power_factor)) * (-1 if options.reactive == "absorb" else 1)
        trials = Trials(flow, base, criteria, lambda: progress(self._share, self._message))
        on_load = {name: criterion for name, criterion in criteria.items() if criterion.limits_load}
        self.plant = Addition(complex(1, mvar_per_mw), sun, lit, trials)
        self.extra_load = Addition(-1 + 0j, np.ones(len(sun)), every, trials.under(on_load))

        sized = criteria if len(lit) and base.converged[lit].all() else {}
        self.pv: dict[str, dict[int, Bound]] = {name: {} for name in sized}  # by criterion
        self.load: dict[int, Bound] = {}
        self.per_period: dict[int, Floats] = {}

    def run(self, nodes: set[int]) -> None:
        base = self.base
        if not nodes or not base.converged.any():
            return
        whole = Subnetwork(base, Terminals.of(base.circuit))
        circles = {name: criterion.circles(whole.terminals) for name, criterion in self.criteria.items()}
        families = {name: family for name, family in circles.items() if family}
        self._total = len(nodes) * (len(self.pv) + 1 + self.options.per_period)

        # Depth first, so that neighbours in this sequence come near the same few limits.
        order = depth_first([node.parent for node in base.circuit.network.nodes])
        sites = [node for node in order if node in nodes]
        slow = [name for name in self.criteria if name not in families]
        check = partial(self.report, "Dividing the network")
        for district in districts(whole, list(families.values()), np.array(sites), check) if families else ():
            self._search(district, families)
        self._bisect(sites, slow)

    def resize(self, nodes: list[int]) -> None:
        """Replaces all results of these nodes by those of the slow search."""
        for node in nodes:
            self.load.pop(node, None)
            self.per_period.pop(node, None)
        self._bisect(nodes, list(self.criteria))

    @property
    def effort_to_resize(self) -> int:
        """About how many nodes times load flows that takes for one node."""
        periods = len(self._solved)
        load_flows = (len(self.pv) + 1) * 2 * (TRIALS + periods) + self.options.per_period * TRIALS * periods
        return self.base.circuit.nodes * load_flows

    def distinct(self, periods: Indices) -> Indices:
        """Leaves out each period that repeats the base case of an earlier one in the list."""
        return periods[np.sort(np.unique(self._situations[periods], return_index=True)[1])]

    def report(self, message: str, under_way: float = 0) -> None:
        done = sum(map(len, self.pv.values())) + len(self.load) + len(self.per_period) + under_way
        self._share, self._message = max(self._share, done / self._total), message
        self._progress(self._share, message)

    def _search(self, district: District, families: dict[str, Family]) -> None:
        """Runs each fast search for those of the district's sites that have no result yet."""

        def search(message: str, names: Iterable[str], power: complex, done: Container[int]) -> Search | None:
            chosen = [families[name] for name in names if name in families]
            if not chosen or not (waiting := [node for node in district.sites.tolist() if node not in done]):
                return None
            return Search(
                Limits(district.network, chosen + district.guards), waiting, power, partial(self.report, message)
            )

        plant, load = self.plant, self.extra_load
        for name, bounds in self.pv.items():
            if ready := search(f"Capacity by {name.replace('_', ' ')} limits", [name], plant.power, bounds):
                bounds |= plant.largest(ready)
        if self.base.converged.all() and (ready := search("Extra load", load.trials.criteria, load.power, self.load)):
            self.load |= load.largest(ready)
        if self.options.per_period and (
            ready := search("Capacity in each period", families, plant.power, self.per_period)
        ):
            self.per_period |= self._by_period(ready)

    def _bisect(self, nodes: list[int], names: list[str]) -> None:
        """Runs the slow searches under some criteria. Results that span all criteria are lowered to theirs."""

        def search(addition: Addition, chosen: list[str]) -> Bisection | None:
            criteria = {name: item for name, item in addition.trials.criteria.items() if name in chosen}
            return Bisection(addition.trials.under(criteria), nodes, addition.power) if criteria and nodes else None

        for name in names:
            if name in self.pv and (ready := search(self.plant, [name])):
                self.pv[name] |= self.plant.largest(ready)
        if self.base.converged.all() and (ready := search(self.extra_load, names)):
            for node, bound in self.extra_load.largest(ready).items():
                self.load[node] = min(self.load.get(node, bound), bound, key=lambda found: found.size_mw)
        if self.options.per_period and (ready := search(self.plant, names)):
            for node, power in self._by_period(ready).items():
                self.per_period[node] = np.minimum(self.per_period.get(node, power), power)

    def _by_period(self, search: Search | Bisection) -> dict[int, Floats]:
        """In every period of the study. NaN where the base case has no solution."""
        column = np.full(self._situations.max() + 1, -1)
        column[self._situations[self._solved]] = np.arange(len(self._solved))
        found = search.by_period(self._solved)
        return {node: np.append(power, np.nan)[column[self._situations]] for node, power in found.items()}
