"""The searches that make up a map: one for each criterion, one for extra load, and one for the values by period."""

import math
from collections.abc import Callable, Container
from functools import partial

import numpy as np

from hostcap.models.graph import depth_first
from hostcap.models.study import MapOptions
from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map import limits
from hostcap.solver.capacity_map.districts import District, districts
from hostcap.solver.capacity_map.limits import Family, Limits
from hostcap.solver.capacity_map.network import Subnetwork, Terminals
from hostcap.solver.capacity_map.search import Bound, Search
from hostcap.solver.loadflow import State
from hostcap.solver.loadflow.branches import Indices


class Survey:
    """Results by node. A search is left out where the base case has no solution in a period that it needs."""

    def __init__(self, base: State, options: MapOptions, progress: Callable[[float, str], None]) -> None:
        self.pv: dict[str, dict[int, Bound]] = {}  # by criterion, for those that have a limit
        self.load: dict[int, Bound] = {}
        self.per_period: dict[int, Floats] = {}
        self._base, self._options, self._progress = base, options, progress
        self._share, self._total = 0.0, 1

        circuit = base.circuit
        mvar_per_mw = math.tan(math.acos(options.power_factor))
        self._plant = complex(1, -mvar_per_mw if options.reactive == "absorb" else mvar_per_mw)
        self._situations, self._sun = circuit.situations(), circuit.timeline.sun()
        net_load = circuit.load_mw - circuit.generation_mw
        self._lit = self._distinct(np.lexsort((net_load, -self._sun))[: np.count_nonzero(self._sun)])
        self._all = self._distinct(np.argsort(-net_load, kind="stable"))

    def run(self, nodes: set[int]) -> None:
        base = self._base
        if not nodes or not base.converged.any():
            return
        whole = Subnetwork(base, Terminals.of(base.circuit))
        families = {
            "voltage": limits.voltages(base.circuit),
            "thermal": limits.currents(whole),
            "export": limits.exports(whole),
        }
        if self._options.max_voltage_step_pu is not None:
            families["voltage_step"] = limits.steps(base.circuit, self._options.max_voltage_step_pu)
        families = {name: family for name, family in families.items() if len(family.sign)}
        if len(self._lit) and base.converged[self._lit].all():
            self.pv = {name: {} for name in families}
        self._total = len(nodes) * (len(self.pv) + 1 + self._options.per_period)

        # Depth first, so that neighbours in this sequence come near the same few limits.
        order = depth_first([node.parent for node in base.circuit.network.nodes])
        sites = np.array([node for node in order if node in nodes], np.intp)
        check = partial(self._report, "Dividing the network", 0)
        for district in districts(whole, list(families.values()), sites, check):
            self._work(district, families)

    def _work(self, district: District, families: dict[str, Family]) -> None:
        """Runs each search for those of the district's sites that have no result yet."""

        def search(message: str, chosen: list[Family], power: complex, done: Container[int]) -> Search | None:
            if not (waiting := [node for node in district.sites.tolist() if node not in done]):
                return None
            combined = Limits(district.network, chosen + district.guards)
            return Search(combined, waiting, power, lambda count: self._report(message, count))

        for name, bounds in self.pv.items():
            if ready := search(f"Capacity by {name.replace('_', ' ')} limits", [families[name]], self._plant, bounds):
                bounds |= ready.largest(self._lit, self._sun[self._lit])
        standing = [family for name, family in families.items() if name != "voltage_step"]
        if self._base.converged.all() and (ready := search("Extra load", standing, -1 + 0j, self.load)):
            self.load |= ready.largest(self._all, np.ones(len(self._all)))
        if self._options.per_period and (
            ready := search("Capacity in each period", list(families.values()), self._plant, self.per_period)
        ):
            periods = self._all[self._base.converged[self._all]]
            for node, power in ready.by_period(periods).items():
                by_situation = np.full(self._situations.max() + 1, np.nan)
                by_situation[self._situations[periods]] = power
                self.per_period[node] = by_situation[self._situations]

    def _distinct(self, periods: Indices) -> Indices:
        """Leaves out each period that repeats the base case of an earlier one in the list."""
        return periods[np.sort(np.unique(self._situations[periods], return_index=True)[1])]

    def _report(self, message: str, under_way: float) -> None:
        done = sum(map(len, self.pv.values())) + len(self.load) + len(self.per_period) + under_way
        self._share = max(self._share, done / self._total)
        self._progress(self._share, message)
