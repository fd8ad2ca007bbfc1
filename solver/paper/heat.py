"""The heating network, equations (5) to (7)."""

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.optimum.model.heat import HeatPiping
from hostcap.solver.paper.terms import Constraints, Direction, Expression, cp, incidence


class HeatingNetwork:
    def __init__(self, piping: HeatPiping, fed: Expression, drawn: Expression) -> None:
        """`fed` is what the stations inject, (16), and `drawn` the part of it that stores take."""
        nodes, periods = piping.demand.shape
        self.directions: list[Direction] = []
        self.loss_mw: Expression = np.zeros(periods)
        self._flow: Expression = None
        if not piping.pipe_ids:
            self.constraints: Constraints = [fed == piping.demand]
            return
        shape, times = (len(piping.pipe_ids), periods), cp.multiply
        typical = np.minimum(piping.capacity_mw, piping.demand.sum(0).max() or 1.0)
        forward, backward = (times(typical, cp.Variable(shape, nonneg=True)) for _ in range(2))  # H_ij and H_ji
        u = cp.Variable(shape, bounds=[0, 1])
        at_i, at_j, kept = incidence(piping.start, nodes), incidence(piping.end, nodes), 1 - piping.lost

        self.loss_mw = piping.lost[:, 0] @ (forward + backward)  # (5)
        arriving, leaving = at_j @ times(kept, forward) + at_i @ times(kept, backward), at_i @ forward + at_j @ backward
        self.constraints = [
            fed + arriving == piping.demand + leaving,  # (6)
            forward <= times(piping.capacity_mw, u),  # (7)
            backward <= times(piping.capacity_mw, 1 - u),
        ]
        # Heat that arrives through a pipe is used there or leaves by another. (7) implies it, but SCIP is slow to see.
        outlet = piping.demand + drawn + leaving
        self.constraints += [
            times(kept, forward) + backward <= outlet[piping.end],
            times(kept, backward) + forward <= outlet[piping.start],
        ]
        # Towards a dead end without a station, the layout decides.
        if dead_ends := piping.dead_ends(set(piping.station_node)):
            pipes, _, downstream = np.array(dead_ends).T
            self.constraints.append(u[pipes] == (piping.end[pipes] == downstream)[:, None].astype(float))
        if not piping.heat.circulation:  # heat flows only down the nodes' ranks
            rank = cp.Variable((nodes, periods), bounds=[0, nodes])
            fall = rank[piping.start] - rank[piping.end]
            self.constraints += [fall >= 1 - (nodes + 1) * (1 - u), -fall >= 1 - (nodes + 1) * u]
        self._flow = forward - backward
        self.directions.append(Direction(u, self._flow))

    def flow_mw(self) -> Floats:
        return np.empty((0, self.loss_mw.shape[0])) if self._flow is None else np.asarray(self._flow.value)
