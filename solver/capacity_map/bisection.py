"""The slow search, by trials alone. It sizes plants under a criterion without a fast form, and corrects rows."""

import numpy as np
from numpy.typing import NDArray

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.search import Bound
from hostcap.solver.capacity_map.trials import COLLAPSE, Trials
from hostcap.solver.loadflow.branches import Indices

_FIRST_MW = 1e-2
_GROWTH = 4.0
_RUNGS = 16  # equal steps up to a power that fails, to find a limit that is broken and then kept again
_RESOLUTION = 4e-5
_SMALLEST_MW = 1e-10
TRIALS = 40  # about as many as one crossing takes


class Bisection:
    """For plants at `nodes` that feed in `power` per MW. It answers like `Search`."""

    def __init__(self, trials: Trials, nodes: list[int], power: complex) -> None:
        self._trials, self._nodes, self._power = trials, np.array(nodes, np.intp), power

    def largest(self, periods: Indices, output: Floats) -> dict[int, Bound]:
        """Sizes each plant in the first period, and again in the worst one for as long as any other fails."""
        bounds: dict[int, Bound] = {}
        names: list[tuple[LimitKind, str | None]] = [*self._trials.limits, ("voltage_collapse", None)]
        nodes, column = self._nodes, np.zeros(len(self._nodes), np.intp)
        start = np.full(len(nodes), _FIRST_MW)
        while len(nodes):
            power, limit, worsens = self._crossing(nodes, periods[column], start)
            size = power / output[column]
            found = zip(size.tolist(), limit.tolist(), periods[column].tolist(), worsens.tolist(), strict=True)
            for node, (size_mw, row, period, worse) in zip(nodes.tolist(), found, strict=True):
                kind, element = names[row]
                bounds[node] = Bound(size_mw, kind, element, period, worse)
            fed = size[:, None] * output
            overshoot, _ = self._worst(nodes.repeat(len(periods)), np.tile(periods, len(nodes)), fed.ravel())
            overshoot = overshoot.reshape(fed.shape)
            overshoot[np.arange(len(nodes)), column] = 0
            again = (overshoot.max(axis=1) > 0) & (size > 0)
            nodes, column = nodes[again], overshoot.argmax(axis=1)[again]
            start = size[again] * output[column]
        return bounds

    def by_period(self, periods: Indices) -> dict[int, Floats]:
        nodes = self._nodes.repeat(len(periods))
        power, _, worsens = self._crossing(nodes, np.tile(periods, len(self._nodes)), np.full(len(nodes), _FIRST_MW))
        return dict(zip(self._nodes.tolist(), np.where(worsens, 0.0, power).reshape(-1, len(periods)), strict=True))

    def _worst(self, nodes: Indices, periods: Indices, power_mw: Floats) -> tuple[Floats, Indices]:
        return self._trials.worst(nodes, periods, power_mw * self._power)

    def _crossing(self, nodes: Indices, periods: Indices, start: Floats) -> tuple[Floats, Indices, NDArray[np.bool_]]:
        """The power just short of the first limit, that limit, and whether a smaller plant worsens it too."""
        low, high, limit = np.zeros(len(nodes)), np.full(len(nodes), np.inf), np.full(len(nodes), COLLAPSE)

        def attempt(chosen: NDArray[np.bool_], power: Floats) -> None:
            places = np.flatnonzero(chosen)
            overshoot, worst = self._worst(nodes[places], periods[places], power[places])
            fits, fails = places[overshoot <= 0], places[overshoot > 0]
            low[fits], high[fails], limit[fails] = power[fits], power[fails], worst[overshoot > 0]

        while (unbounded := np.isinf(high)).any():
            attempt(unbounded, np.maximum(start, low * _GROWTH))
        low[:], step = 0, high / _RUNGS
        for rung in range(1, _RUNGS):
            attempt(rung * step < high, rung * step)
        while (wide := high - low > _RESOLUTION * low + _SMALLEST_MW).any():
            attempt(wide, (low + high) / 2)

        worsens = np.zeros(len(nodes), bool)
        places = np.flatnonzero(limit != COLLAPSE)
        for part, halfway in self._trials.run(nodes[places], periods[places], low[places] / 2 * self._power):
            at = limit[places[part]], np.arange(len(halfway.collapsed))
            worsens[places[part]] = halfway.broken[at] & ~(halfway.worsening[at] < 0)
        return low, limit, worsens
