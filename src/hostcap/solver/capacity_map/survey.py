"""The searches that make up a map: one for each criterion, one for extra load, and one for the values by period."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hostcap.models.findings import LimitKind
from hostcap.models.study import MapOptions
from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map import limits
from hostcap.solver.capacity_map.growth import COLLAPSE
from hostcap.solver.capacity_map.limits import Family, Limits
from hostcap.solver.capacity_map.network import Network
from hostcap.solver.capacity_map.search import Search
from hostcap.solver.loadflow import State
from hostcap.solver.loadflow.branches import Indices


class Bound(NamedTuple):
    """The largest size at a node, and what stops it."""

    size_mw: float
    kind: LimitKind
    element: str | None  # None for voltage collapse
    period: int
    worsens: bool  # the limit is already broken, and the size is where it has grown worse by a negligible amount


class Survey:
    """Results are by node. A search is left out where the base case has no solution in a period that it needs."""

    def __init__(
        self, base: State, options: MapOptions, nodes: set[int], progress: Callable[[float, str], None]
    ) -> None:
        self._base, self._progress = base, progress
        self._network = network = Network(base)
        self._rows = network.by_feeder(nodes)
        self._nodes: list[int] = network.nodes[self._rows].tolist()
        self._situations = base.circuit.situations()
        mvar_per_mw = math.tan(math.acos(options.power_factor))
        self._plant = complex(1, -mvar_per_mw if options.reactive == "absorb" else mvar_per_mw)

        families = {
            "voltage": limits.voltages(network),
            "thermal": limits.currents(network),
            "export": limits.exports(network),
        }
        standing = list(families.values())
        if options.max_voltage_step_pu is not None:
            families["voltage_step"] = limits.steps(network, options.max_voltage_step_pu)
        families = {name: family for name, family in families.items() if family.names}
        self._searches, self._finished = len(families) + 1 + options.per_period, 0

        sun, net_load = base.circuit.timeline.sun(), base.circuit.load_mw - base.circuit.generation_mw
        self.pv: dict[str, dict[int, Bound]] = {}  # by criterion, for those that have a limit
        if sun.any() and base.converged[sun > 0].all():
            periods = self._distinct(np.lexsort((net_load, -sun))[: np.count_nonzero(sun)])
            for name, family in families.items():
                search = self._search([family], self._plant, f"Capacity under the {name.replace('_', ' ')} limits")
                self.pv[name] = self._bounds(search, periods, sun[periods])
        self.load: dict[int, Bound] = {}
        if base.converged.all():
            periods = self._distinct(np.argsort(-net_load, kind="stable"))
            self.load = self._bounds(self._search(standing, -1 + 0j, "Extra load"), periods, np.ones(len(periods)))
        self.per_period: dict[int, Floats] = self._per_period(list(families.values())) if options.per_period else {}

    def _distinct(self, periods: Indices) -> Indices:
        """Leaves out each period that repeats the base case of an earlier one in the list."""
        return periods[np.sort(np.unique(self._situations[periods], return_index=True)[1])]

    def _search(self, families: list[Family], power: complex, message: str) -> Search:
        before, self._finished = self._finished, self._finished + 1
        return Search(
            Limits(families),
            self._rows,
            power,
            lambda share: self._progress((before + share) / self._searches, message),
        )

    def _bounds(self, search: Search, periods: Indices, output: Floats) -> dict[int, Bound]:
        sizes = search.largest(periods, output)
        columns = (values.tolist() for values in (sizes.size, sizes.limit, sizes.period, sizes.worsens))
        return {
            node: Bound(size, *(("voltage_collapse", None) if row == COLLAPSE else search.limits.names[row]), *rest)
            for node, size, row, *rest in zip(self._nodes, *columns, strict=True)
        }

    def _per_period(self, families: list[Family]) -> dict[int, Floats]:
        periods = self._distinct(np.flatnonzero(self._base.converged))
        power = np.full((len(self._rows), self._situations.max() + 1), np.nan)
        search = self._search(families, self._plant, "Capacity in each period")
        power[:, self._situations[periods]] = search.by_period(periods)
        return dict(zip(self._nodes, power[:, self._situations], strict=True))
