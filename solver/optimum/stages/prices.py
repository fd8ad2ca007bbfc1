"""Steers each heat pipe and store to one direction without integers."""

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Flags
from hostcap.solver.optimum.model.problem import Model

RISE = 4.0
HIGHEST_LEVEL = 1e5


class PairPrices:
    """A rising price on the smaller side of each pair that has been used both ways, until none is.

    At level 1 the price is about what the burnt energy would be worth as solar output.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._level = np.zeros(len(model.pairs.first))
        self._second_share = np.zeros(len(model.pairs.first))

    @property
    def contested(self) -> Flags:
        return self._level > 0

    def update(self, x: Floats) -> bool:
        """Returns whether any pair is still used both ways."""
        pairs, both = self._model.pairs, self._model.used_both_ways(x)
        self._level[both] = np.clip(RISE * self._level[both], self._level.max(initial=1), HIGHEST_LEVEL)
        total = x[pairs.first] + x[pairs.second]
        share = np.divide(x[pairs.second], total, out=self._second_share.copy(), where=total > 1e-6 * pairs.top)
        self._second_share = np.where(both, share, np.round(share))
        return bool(both.any())

    def gain(self) -> Floats:
        """The tangent of −price · first · second / (first + second)."""
        model, pairs = self._model, self._model.pairs
        price = 2 * self._level * pairs.waste * model.weight * model.timeline.hours[pairs.period]
        gain = np.zeros(len(model.program.gain))
        gain[pairs.first], gain[pairs.second] = -price * self._second_share**2, -price * (1 - self._second_share) ** 2
        return gain
