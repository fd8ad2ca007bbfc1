"""Tries plants one at a time on power-grid-model, and judges each by the criteria's `check`.

It shares nothing with the map's fast solver but the base case, so it can judge that solver's answers.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.criteria import Criteria
from hostcap.solver.loadflow import LoadFlow, State
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.verify import tolerances

COLLAPSE = -1  # in place of a limit's row
RUNAWAY_PU = 2.5  # above any voltage limit: a voltage that gets here counts as a collapse

Powers = NDArray[np.complexfloating]


class Judgement(NamedTuple):
    """Of some trials, by the last axis. Amounts are in multiples of their criterion's tolerance."""

    overshoot: Floats  # (limits, trials): beyond what the map allows; infinite throughout after a collapse
    worsening: Floats  # (limits, trials): against the base case
    broken: NDArray[np.bool_]  # (limits, trials): already in the base case
    collapsed: NDArray[np.bool_]


class Trials:
    """`check` is called between load flows, and may raise to stop the work."""

    def __init__(self, flow: LoadFlow, base: State, criteria: Criteria, check: Callable[[], None]) -> None:
        self.flow, self.base, self.criteria, self._check = flow, base, criteria, check
        circuit = base.circuit
        power_mw = tolerances.power_mw(float(np.abs([circuit.load_mw, circuit.generation_mw]).max()))
        first = base.during(np.zeros(1, np.intp))
        checks = [(criterion, check) for criterion in criteria.values() for check in criterion.check(first, first)]
        self.limits: list[tuple[LimitKind, str]] = [(c.kind, element) for _, c in checks for element in c.elements]
        counts = [len(check.elements) for _, check in checks]
        ends = np.cumsum(counts).tolist()
        self.kinds = [slice(end - count, end) for end, count in zip(ends, counts, strict=True) if count]
        amounts = [(item.rounding, item.negligible, item.tolerance(power_mw)) for item, _ in checks]
        self._rounding, self._negligible, self._tolerance = np.repeat(amounts, counts, axis=0).T[:, :, None]

    def under(self, criteria: Criteria) -> "Trials":
        return Trials(self.flow, self.base, criteria, self._check)

    def room(self, periods: Indices) -> Floats:
        """How much worse each limit may get, in each of the periods."""
        excess, _, allowed = self._standing(periods)
        return np.asarray((allowed - excess) / self._tolerance)

    def run(self, nodes: Indices, periods: Indices, power: Powers) -> Iterator[tuple[slice, Judgement]]:
        """Each trial feeds in its power at its node in its period. They come back a few at a time."""
        for part, state in self.flow.run_each(nodes, periods, power.astype(complex)):
            self._check()
            distinct, column = np.unique(state.periods, return_inverse=True)
            before, broken, allowed = self._standing(distinct)
            excess = self._excess(state, self.base.during(state.periods))
            collapsed = ~(state.v_pu.max(axis=0) < RUNAWAY_PU)
            overshoot = (excess - allowed[:, column]) / self._tolerance
            overshoot[np.isnan(overshoot) | collapsed] = np.inf
            yield (
                part,
                Judgement(overshoot, (excess - before[:, column]) / self._tolerance, broken[:, column], collapsed),
            )

    def worst(self, nodes: Indices, periods: Indices, power: Powers) -> tuple[Floats, Indices]:
        """For each trial: its largest overshoot, and the row of that limit or COLLAPSE."""
        overshoot, limit = np.empty(len(nodes)), np.empty(len(nodes), np.intp)
        for part, judged in self.run(nodes, periods, power):
            overshoot[part] = judged.overshoot.max(axis=0)
            limit[part] = np.where(judged.collapsed, COLLAPSE, judged.overshoot.argmax(axis=0))
        return overshoot, limit

    def _standing(self, periods: Indices) -> tuple[Floats, NDArray[np.bool_], Floats]:
        """The excess in the base case, whether it is broken there, and the excess that a plant may bring it to."""
        base = self.base.during(periods)
        excess = self._excess(base, base)
        broken = excess >= -self._rounding
        return excess, broken, np.where(broken, excess + self._negligible, 0.0)

    def _excess(self, state: State, before: State) -> Floats:
        return np.vstack([check.excess for item in self.criteria.values() for check in item.check(state, before)])
