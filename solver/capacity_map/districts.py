"""Shrinks a large network to what matters for the plants of one district.

Feeders that meet only at the grids' nodes do not affect each other's voltages, so the other feeders are left out.

Other low-voltage networks are folded away, as zones. What stands for each holds within a band of its root's voltage,
and guards keep the roots inside their bands. A plant that meets a guard is sized again with nothing folded.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hostcap.solver.capacity_map.folding import Probed
from hostcap.solver.capacity_map.limits import Limits
from hostcap.solver.capacity_map.network import Folds, Subnetwork
from hostcap.solver.criteria.circles import Changes, Family, both_ways
from hostcap.solver.loadflow import Circuit
from hostcap.solver.loadflow.branches import Indices

GUARD = ""  # in place of an element's id

_FEWEST_NODES = 400  # to fold away; fewer save less than the probes cost
_FEWEST_SITES = 20
_DISTRICT_NODES = 100  # small zones and feeders share a district


class District(NamedTuple):
    network: Subnetwork
    families: list[list[Family]]  # each of the whole network's, with what stands for it in the folded zones
    guards: list[Family]
    sites: Indices  # the nodes whose plants it serves

    def limits(self, families: Iterable[int]) -> Limits:
        return Limits(self.network, [own for number in families for own in self.families[number]] + self.guards)


def districts(
    whole: Subnetwork, families: list[Family], sites: Indices, check: Callable[[], None], periods: Indices | None = None
) -> Iterator[District]:
    """First the folded districts, where folding pays. Then districts without guards, which serve every site.

    The folds serve the given periods, or all.
    """
    periods = whole.base.periods if periods is None else periods
    circuit = whole.circuit
    feeder = _feeders(circuit)
    zone, roots = zones(circuit)
    inner = zone >= 0
    inner[roots] = False
    worthwhile = inner.sum() >= max(_FEWEST_NODES, circuit.nodes / 2) and len(sites) >= _FEWEST_SITES
    if worthwhile and whole.base.converged.all() and not circuit.regulators.units:
        probed = Probed(Limits(whole, families), np.where(inner, zone, -1), roots, periods, check)
        for chosen in grouped(sites[zone[sites] >= 0], zone):
            kept = _fed_with(circuit, feeder, chosen)
            folded = kept[roots] & probed.foldable
            folded[zone[chosen]] = False
            if folded.any():
                nodes, limit = roots[folded], probed.bands[:, folded].ravel()
                guards = Changes.of([("voltage_step", GUARD)] * len(limit), limit=limit, **both_ways(circuit, nodes))
                kept &= ~(inner & folded[zone])
                network = Subnetwork(whole.base, whole.terminals, kept, Folds(nodes, probed.power[:, folded]))
                limits = [[family, probed.limits(number, folded)] for number, family in enumerate(families)]
                yield District(network, limits, [guards], chosen)
    for network, chosen in unfolded(whole, sites):
        yield District(network, [[family] for family in families], [], chosen)


def unfolded(whole: Subnetwork, sites: Indices) -> Iterator[tuple[Subnetwork, Indices]]:
    """The sites by their feeders."""
    feeder = _feeders(whole.circuit)
    for chosen in grouped(sites, feeder):
        kept = _fed_with(whole.circuit, feeder, chosen)
        yield whole if kept.all() else Subnetwork(whole.base, whole.terminals, kept), chosen


def _feeders(circuit: Circuit) -> Indices:
    return _components(circuit, np.minimum(circuit.branches.start, circuit.branches.end) >= circuit.grid_nodes)


def _fed_with(circuit: Circuit, feeder: Indices, sites: Indices) -> NDArray[np.bool_]:
    return (np.arange(circuit.nodes) < circuit.grid_nodes) | np.isin(feeder, feeder[sites])


def grouped(sites: Indices, part: Indices) -> Iterator[Indices]:
    """The sites by the part that they lie in, with small parts together."""
    wanted, place = np.unique(part[sites], return_inverse=True)
    size = np.bincount(part[part >= 0])[wanted]
    group = ((np.cumsum(size) - size / 2) // _DISTRICT_NODES)[place]
    return (sites[group == number] for number in np.unique(group))


def _components(circuit: Circuit, joining: NDArray[np.bool_]) -> Indices:
    """A number for each node, the same for those that the marked branches join."""
    ends = circuit.branches.start[joining], circuit.branches.end[joining]
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), (circuit.nodes, circuit.nodes))
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)


def zones(circuit: Circuit) -> tuple[Indices, Indices]:
    """The zone of each node, or -1, and the root of each zone."""
    start, end = circuit.branches.start, circuit.branches.end
    wound = np.array([branch.transforms for branch in circuit.network.branches], bool)
    part = _components(circuit, ~wound)
    gates = np.unique(np.concatenate([start[wound], end[wound], np.arange(circuit.grid_nodes)]))
    alone = np.bincount(part[gates])[part[gates]] == 1
    roots = gates[alone & (gates >= circuit.grid_nodes)]
    number = np.full(circuit.nodes, -1)
    number[part[roots]] = np.arange(len(roots))
    return number[part], roots
