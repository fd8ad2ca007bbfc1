"""The share of hydrogen where power-to-gas feeds in. Gas mixes fully at each node, so it is highest at one of these.

Shares here are of the energy, and e* is the limit. The excess of a node is the hydrogen in MW beyond that limit:

    excess = Σ over all that enters the node · (its share − e*) ≤ 0
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from hostcap.models.gas_levels import HYDROGEN_MJ_M3, richest_blend
from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.blocks import PipeLimit
from hostcap.solver.optimum.model.gas_piping import GasPiping
from hostcap.solver.optimum.model.piping import Coupling

TRICKLE = 1e-9  # of the network's size: gas without hydrogen that enters every node, so that each has a share


class _Mix(NamedTuple):
    """The inflows by link and period, and then by node and period."""

    sender: Indices  # as flat places by node and period
    receiver: Indices
    sign: Floats  # the inflow per unit of the link's variable
    total: Floats  # all that enters
    share: Floats


@dataclass(frozen=True)
class Hydrogen:
    piping: GasPiping
    feeding: Coupling  # power-to-gas
    drawing: Coupling
    links: Indices  # the variables of pipes and regulators, by period
    backflow: Indices  # into the true sources
    nodes: Indices  # where it is fed in
    excess: Indices
    scale: float

    @property
    def limit(self) -> PipeLimit:
        gas = self.piping.gas
        per_share = HYDROGEN_MJ_M3 * gas.calorific_value_mj_m3 / richest_blend(gas).calorific_value_mj_m3 ** 2
        ids, limit = [self.piping.node_ids[node] for node in self.nodes], gas.max_hydrogen_share
        return PipeLimit(
            "hydrogen_share",
            ids,
            np.full(len(ids), limit),
            1 / self.scale,
            lambda x: per_share * self._mix(x).total[self.nodes],
        )

    def settle(self, x: Floats) -> None:
        mix = self._mix(x)
        x[self.excess] = (mix.total * (mix.share - self._most))[self.nodes]

    def add_tangent(self, program: Program, x: Floats) -> None:
        """With each flow in the direction that it has at `x`."""
        mix, sources = self._mix(x), self.piping.sources[: len(self.backflow)]
        share, inflow = mix.share.ravel(), mix.sign * x[self.links]
        # Its variables are total · Δshare, which is well scaled at any flow.
        change = program.variables(mix.share.shape, scale=self.scale)
        # total · Δshare = Σ inflow · Δ(its share) + Σ inflow · (its share − share), whose last sum is 0 at x
        rows = program.equal("hydrogen_mix", mix.share * self._existing_feed)
        program.add(rows, change, -1)
        program.add(rows.ravel()[mix.receiver], change.ravel()[mix.sender], inflow / mix.total.ravel()[mix.sender])
        program.add(rows.ravel()[mix.receiver], self.links, mix.sign * (share[mix.sender] - share[mix.receiver]))
        program.add(rows[sources], self.backflow, mix.share[sources])
        self.feeding.add_to(program, rows, 1 - mix.share)

        # excess = Σ inflow · Δ(its share) + Σ inflow · (its share − e*) − e* · supply + (1 − e*) · hydrogen fed in
        own = np.zeros(mix.share.shape, np.intp)
        own[self.nodes] = program.equal("hydrogen_excess", self._most * self._existing_feed[self.nodes])
        program.add(own[self.nodes], self.excess, -1)
        into = np.isin(mix.receiver // self.links.shape[1], self.nodes)
        sender, at = mix.sender[into], own.ravel()[mix.receiver[into]]
        program.add(at, change.ravel()[sender], inflow[into] / mix.total.ravel()[sender])
        program.add(at, self.links[into], mix.sign[into] * (share[sender] - self._most))
        fed = np.isin(sources, self.nodes)
        program.add(own[sources[fed]], self.backflow[fed], self._most)
        self.feeding.add_to(program, own, 1 - self._most)

    def add_relaxation(self, program: Program, pipe: Indices, side: Indices, period: Indices, flows: Indices) -> None:
        """Hydrogen may go its own way, within its share of each flow. `flows` are those of the pipes' directions."""
        piping, most = self.piping, self._most
        ends, passing = np.array([piping.start, piping.end]), self.links[len(piping.start) :]
        # 0 ≤ fed in + Σ carried in − Σ carried out ≤ e* · what is consumed at the node
        upper = program.at_most("hydrogen_consumed", most * piping.consumption)
        lower = program.at_most("hydrogen_conserved", np.zeros(upper.shape))
        self.drawing.add_to(program, upper, most)
        for name, carrier, sign, sender, receiver in (
            ("pipes", flows, 1, (ends[side, pipe], period), (ends[1 - side, pipe], period)),
            ("regulators", passing, -1, piping.inlets, piping.sources[piping.outlets]),
        ):
            carried = program.variables(carrier.shape, 0, scale=program.scale[carrier])
            within = program.at_most(f"hydrogen in {name}", np.zeros(carrier.shape))
            program.add(within, carried)
            program.add(within, carrier, -sign * most)
            for rows, sense in ((upper, 1), (lower, -1)):
                program.add(rows[receiver], carried, sense)
                program.add(rows[sender], carried, -sense)
        self.feeding.add_to(program, upper)
        self.feeding.add_to(program, lower, -1.0)

    @property
    def _most(self) -> float:
        return richest_blend(self.piping.gas).hydrogen_energy_share

    @property
    def _existing_feed(self) -> Floats:
        return self.piping.consumption - self.piping.demand + TRICKLE * self.scale

    def _mix(self, x: Floats) -> _Mix:
        piping, flow, count = self.piping, x[self.links], len(self.piping.start)
        start, end = np.append(piping.start, piping.inlets), np.append(piping.end, piping.sources[piping.outlets])
        sign = np.where(flow < 0, -1.0, 1.0)
        sign[count:] = -1.0 * (flow[count:] <= 0)  # a regulator's variable is its backflow
        against, periods = (sign < 0) & (np.arange(len(flow)) < count)[:, None], flow.shape[1]
        sender, receiver = (
            np.where(against, back[:, None], forth[:, None]) * periods + np.arange(periods)
            for forth, back in ((start, end), (end, start))
        )
        fed, inflow = self.feeding.fed(x), (sign * flow).ravel()
        total = fed + self._existing_feed + np.bincount(receiver.ravel(), inflow, fed.size).reshape(fed.shape)
        total[piping.sources[: len(self.backflow)]] += np.maximum(-x[self.backflow], 0)
        carried = coo_array((inflow, (receiver.ravel(), sender.ravel())), shape=(fed.size, fed.size))
        share = spsolve((diags_array(total.ravel()) - carried).tocsc(), fed.ravel())
        return _Mix(sender, receiver, sign, total, share.reshape(fed.shape))


def add_hydrogen(
    program: Program, piping: GasPiping, coupling: Coupling, flow: Indices, backflow: Indices, scale: float
) -> Hydrogen | None:
    stations, per_level = coupling.stations, coupling.per_level
    feeding, drawing = (Coupling.of(stations, side(per_level, 0), piping) for side in (np.maximum, np.minimum))
    if piping.gas.max_hydrogen_share is None or not len(feeding.levels):
        return None
    nodes = np.unique(feeding.nodes)
    excess = program.variables((len(nodes), flow.shape[1]), scale=scale)
    program.add(program.at_most("hydrogen_share", np.zeros(excess.shape)), excess)
    links = np.vstack((flow, backflow[piping.outlets]))
    return Hydrogen(piping, feeding, drawing, links, backflow[: piping.outlets.start], nodes, excess, scale)
