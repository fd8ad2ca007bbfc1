"""A gas network as arrays, with its routes and loops.

What flows into a dead end without a station is known beforehand. Such ends are folded into the nodes that they hang
from, which leaves a town's few hundred pipes of mains out of its thousands.
"""

from typing import NamedTuple

import numpy as np

from hostcap.models.gas_levels import gas_levels, least_pressures
from hostcap.models.pipes import Gas
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices
from hostcap.solver.optimum.model.gas_physics import PipeLaw, Potentials
from hostcap.solver.optimum.model.piping import Piping


class PressureLimits(NamedTuple):
    """Of some nodes of the whole network, each as a bound on the potential of a node that is left."""

    ids: list[str]
    mbar: Floats
    size: Floats  # of their levels
    anchors: Indices
    potential: Floats  # by node and period
    per_mbar: Floats


class GasPiping(Piping):
    """With a route from a source to each node, and the loop that each remaining pipe, a chord, closes.

    The outlet of a regulator counts among the `sources`, after the true ones. What it supplies is drawn at its inlet.
    """

    def __init__(self, gas: Gas, study: Study, timeline: Timeline, fold: bool = True) -> None:
        super().__init__("gas", gas, study, timeline)
        self.gas, levels = gas, gas_levels(gas)
        self.consumption: Floats = self.demand.copy()
        self.demand -= np.array([[node.feed_mw] for node in gas.nodes])
        potentials = Potentials(gas, levels)
        law = PipeLaw.of(gas, potentials, self.start, self.end)
        ids, index = self.node_ids, self.index
        sources = np.array([index[holder.node] for holder in gas.holders], np.intp)
        inlets = np.array([index[unit.from_node] for unit in gas.regulators], np.intp)
        rank = np.zeros(len(ids), np.intp)
        for number, level in enumerate(levels):
            rank[[index[node] for node in level.nodes]] = number
        least = least_pressures(gas, levels)
        low, high = np.array([[least[node]] for node in ids]), np.array([[levels[at].p_max_mbar] for at in rank])
        given = np.zeros_like(low)
        given[sources, 0] = [holder.pressure_mbar for holder in gas.holders]
        held, floor, ceiling = potentials.at(given)[sources, 0], potentials.at(low), potentials.at(high)
        top, bottom = np.full(len(levels), -np.inf), np.full(len(levels), np.inf)
        np.maximum.at(top, np.append(rank, rank[sources]), np.append(ceiling, held))
        np.minimum.at(bottom, np.append(rank, rank[sources]), np.append(floor, held))

        active = {*sources.tolist(), *inlets.tolist(), *self.station_node, *np.flatnonzero((self.demand < 0).any(1))}
        dead_ends = self.dead_ends(active) if fold else []
        anchor, below = self._fold(dead_ends, law)
        nodes, pipes = self.drop_ends(dead_ends)
        place = np.zeros(len(ids), np.intp)
        place[nodes] = np.arange(len(nodes))
        self.law, self.held, self.consumption = law[pipes], held, self.consumption[nodes]
        self.sources: Indices = place[sources]
        self.inlets: Indices = place[inlets]
        self.spans: Floats = np.where(top > bottom, top - bottom, 1.0)[rank[nodes], None]  # of each node's potential
        self.span = float(self.spans.max())
        # The regulators, each before any that feeds it.
        self.upwards: list[int] = np.argsort(-rank[inlets], kind="stable").tolist()
        size, limited = np.array([[levels[at].size] for at in rank]), np.delete(np.arange(len(ids)), sources)

        def limits(mbar: Floats, potential: Floats, sign: int) -> PressureLimits:
            """Of the nodes that hang from one anchor, only those count that are at some time the tightest."""
            bound, tightest = sign * (potential + below)[limited], np.full(below.shape, np.inf)
            np.minimum.at(tightest, anchor[limited], bound)
            own = limited[(bound <= tightest[anchor[limited]]).any(1)]
            slope, names = potentials.slope(mbar)[own], [ids[node] for node in own]
            return PressureLimits(names, mbar[own, 0], size[own], place[anchor[own]], (potential + below)[own], slope)

        self.floors, self.ceilings = limits(low, floor, -1), limits(high, ceiling, 1)
        self._trace(rank[nodes])

    def flow_range(self, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """Bounds on each pipe's flow, from bounds on what each node draws."""
        along, against = np.maximum(self.routes, 0), np.minimum(self.routes, 0)
        low, high = along @ least + against @ most, along @ most + against @ least
        in_loop = np.abs(self.loops).sum(1) > 0
        carried = np.minimum(self.highest_flow[in_loop], np.maximum(most, 0).sum(0))
        low[in_loop], high[in_loop] = -carried, carried
        return low, high

    @property
    def highest_flow(self) -> Floats:
        """That the pressure limits allow in each pipe."""
        return self.law.flow_at(self.spans[self.start])

    @property
    def outlets(self) -> slice:
        """The regulators among the `sources`."""
        return slice(len(self.gas.sources), None)

    def _fold(self, dead_ends: list[tuple[int, int, int]], law: PipeLaw) -> tuple[Indices, Floats]:
        """Moves the dead ends' demand. Returns the node that each node hangs from, and its potential below that."""
        flow = np.zeros((len(self.pipe_ids), self.demand.shape[1]))
        for pipe, upstream, node in dead_ends:
            flow[pipe] = self.demand[node]
            self.demand[upstream] += flow[pipe]
            self.consumption[upstream] += flow[pipe]
        drop, anchor, below = law.drop(flow), np.arange(len(self.node_ids)), np.zeros(self.demand.shape)
        for pipe, upstream, node in reversed(dead_ends):
            anchor[node], below[node] = anchor[upstream], below[upstream] + drop[pipe]
        return anchor, below

    def _trace(self, rank: Indices) -> None:
        pipes_at = self.pipes_at()
        # A pipe's flow per MW drawn at a node: within the node's own level, and all the way from a true source.
        self.paths: Floats = np.zeros((len(self.pipe_ids), len(pipes_at)))
        holder_of = {node: number for number, node in enumerate(self.sources.tolist())}
        reached = list(holder_of)
        for node in reached:
            for pipe, other in pipes_at[node]:
                if other not in holder_of:
                    holder_of[other] = holder_of[node]
                    self.paths[:, other] = self.paths[:, node]
                    self.paths[pipe, other] = 1 if self.end[pipe] == other else -1
                    reached.append(other)
        holders = np.array([holder_of[node] for node in range(len(rank))])
        self.routes: Floats = self.paths.copy()
        for unit in reversed(self.upwards):
            self.routes[:, holders == self.outlets.start + unit] += self.routes[:, self.inlets[unit], None]
        self.source_potential: Floats = self.held[holders, None]
        self.tree_pipes: Indices = np.flatnonzero(self.paths.any(1))
        self.chords: Indices = np.flatnonzero(~self.paths.any(1))
        start, end = self.start[self.chords], self.end[self.chords]
        # A flow round a loop may pass regulators. The drops add up over its pipes in the chord's level, its ring.
        self.loops: Floats = self.routes[:, start] - self.routes[:, end]
        self.rings: Floats = self.paths[:, start] - self.paths[:, end]
        self.loops[self.chords, np.arange(len(start))] = self.rings[self.chords, np.arange(len(start))] = 1
        self.heads: Floats = self.source_potential[start] - self.source_potential[end]  # between each ring's sources
