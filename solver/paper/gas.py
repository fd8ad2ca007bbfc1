"""The natural gas network: equations (8) to (11) as (17) to (22), its gap (24) and its cut (26). Flows are in MW."""

from typing import Any

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.optimum.model.gas import CEILING_PLAY_MBAR, GasPiping
from hostcap.solver.paper.terms import Constraints, Direction, Expression, cp, incidence, variable, within_cone


class NaturalGasNetwork:
    def __init__(self, piping: GasPiping, fed: Expression, fed_range: tuple[Floats, Floats]) -> None:
        """`fed` is what the stations inject, (15), and `fed_range` the least and most that they can."""
        nodes, periods = piping.demand.shape
        supply = cp.Variable((len(piping.sources), periods), nonneg=True)
        surplus = fed + incidence(piping.sources, nodes) @ supply - piping.demand
        self.directions: list[Direction] = []
        self.drop: Expression = cp.Constant(np.zeros((1, periods)))  # the larger pressure of each pipe less the smaller
        self._true_drop: Expression = self.drop
        if not piping.pipe_ids:
            self.constraints: Constraints = [surplus == 0]
            return

        shape, M, times = (len(piping.pipe_ids), periods), piping.span + CEILING_PLAY_MBAR, cp.multiply
        least, most = piping.flow_range(piping.demand - fed_range[1], piping.demand - fed_range[0])
        q = variable(shape, np.maximum(most, -least).max(1, keepdims=True) + 1e-6)
        p, larger, smaller = (piping.held.max() + variable(size, M) for size in (piping.demand.shape, shape, shape))
        p_i, p_j = p[piping.start], p[piping.end]
        x = cp.Variable(shape, bounds=[(least >= 0) * 1.0, ((least >= 0) | (most > 0)) * 1.0])  # the layout may decide
        y = 1 - x  # (20)
        self.drop, self._true_drop = larger - smaller, times(piping.resistance, cp.square(q))

        self.constraints = [
            surplus + incidence(piping.end, nodes) @ q - incidence(piping.start, nodes) @ q == 0,  # (9)
            p[piping.sources] == piping.held[:, None],
            *(p_i <= larger, p_j <= larger, p_i >= larger - M * y, p_j >= larger - M * x),  # (17)
            *(p_i >= smaller, p_j >= smaller, p_i <= smaller + M * x, p_j <= smaller + M * y),  # (18)
            *(q >= times(np.minimum(least, 0), y), q <= times(np.maximum(most, 0), x)),  # (19)
            within_cone(1 + self.drop / M, 1 - self.drop / M, times(2 * np.sqrt(piping.resistance / M), q)),  # (22)
        ]
        if len(piping.others):  # (11)
            limited = p[piping.others]
            self.constraints += [limited >= piping.p_min_mbar, limited <= piping.p_max_mbar + CEILING_PLAY_MBAR]
        self.directions.append(Direction(x, q))

    def gap(self) -> float:
        """(24), in the worst period."""
        return float(np.abs(self.drop.value - self._true_drop.value).sum(0).max())

    def cut(self) -> Any:
        """(26): no period's drops may add up to more than the present flows really cause."""
        return cp.sum(self.drop, axis=0) <= self._true_drop.value.sum(0)
