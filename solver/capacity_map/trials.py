"""Tries plants one at a time on a full load flow, and judges each by the criteria's `check`.

It shares nothing with the map's fast solver but the base case, so it can judge that solver's answers.
"""

import copy
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.catalogue import LimitKind
from hostcap.models.plant import Design
from hostcap.models.timeline import Floats
from hostcap.solver import phases
from hostcap.solver.criteria import Check, Criteria
from hostcap.solver.flows import Judge, LoadFlow, State
from hostcap.solver.loadflow import Added
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.verify import tolerances

COLLAPSE = -1  # in place of a limit's row
RUNAWAY_PU = 2.5  # above any voltage limit: a voltage that gets here counts as a collapse
_CHUNK = 120_000  # nodes times trials
_FORESEEN = 100  # trials whose starts on OpenDSS are worked out at once

Powers = NDArray[np.complexfloating]


class _Standing(NamedTuple):
    """Of the limits in the base case, as (limits, periods). One period stays one column."""

    excess: Floats
    broken: NDArray[np.bool_]
    allowed: Floats  # the excess that a plant may bring each to


class Judgement:
    """Of some trials, by the last axis. Amounts are by limit, in multiples of their criterion's tolerance."""

    def __init__(self, state: State, checks: list[Check], before: _Standing, tolerance: Floats) -> None:
        self.checks = checks  # whose rows are the limits
        self._excess, self._before, self._tolerance = _stacked(checks, len(state.periods)), before, tolerance
        self.collapsed: NDArray[np.bool_] = ~(state.v_pu.max(axis=0) < RUNAWAY_PU) | np.isnan(self._excess).any(axis=0)
        self.broken: NDArray[np.bool_] = np.broadcast_to(before.broken, self._excess.shape)  # in the base case
        self.by_plant_mw: Floats = state.added_power.real  # what each plant delivers
        self.delivered_mw: Floats = self.by_plant_mw.sum(axis=0)

    @cached_property
    def overshoot(self) -> Floats:
        """Beyond what the map allows. Infinite throughout after a collapse."""
        overshoot = self._excess - self._before.allowed
        overshoot /= self._tolerance
        overshoot[:, self.collapsed] = np.inf
        return overshoot

    @cached_property
    def worsening(self) -> Floats:
        """Against the base case."""
        return (self._excess - self._before.excess) / self._tolerance

    @cached_property
    def excess(self) -> Floats:
        """Beyond the limit itself."""
        return self._excess / self._tolerance


class Trials:
    """Of plants of one design. `check` is called between load flows, and may raise to stop the work.

    Each trial feeds in its power at its site in its period. Unless a size is given, that is the plant's full output.
    `run` also takes several plants in each trial, as arrays of (plants, trials).
    """

    def __init__(
        self,
        flow: LoadFlow | Judge,
        base: State,
        criteria: Criteria,
        check: Callable[[], None],
        design: Design | None = None,
    ) -> None:
        self.flow, self.base, self.criteria, self._check, self.design = flow, base, criteria, check, design or Design()
        self._strict = False
        circuit = base.circuit
        power_mw = tolerances.power_mw(float(np.abs([circuit.load_mw, circuit.generation_mw]).max()))
        first = base.during(np.zeros(1, np.intp))
        checks = [(name, check) for name, item in criteria.items() for check in item.check(first, first)]
        self.limits: list[tuple[LimitKind, str]] = [(c.kind, element) for _, c in checks for element in c.elements]
        counts = [len(check.elements) for _, check in checks]
        ends = np.cumsum(counts).tolist()
        self.kinds = [slice(end - count, end) for end, count in zip(ends, counts, strict=True) if count]
        self.criterion_of = {check.kind: name for name, check in checks}
        amounts = np.reshape(
            [(*criteria[name].allowance, criteria[name].tolerance(power_mw)) for name, _ in checks], (-1, 4)
        )
        self._rounding, self._negligible, self._granted, self._tolerance = np.repeat(amounts, counts, axis=0).T[
            :, :, None
        ]

    def under(self, criteria: Criteria) -> "Trials":
        return Trials(self.flow, self.base, criteria, self._check, self.design)

    def judged(self) -> "Trials":
        """On the load flow that answers are replayed on: power-grid-model, or OpenDSS."""
        trials = copy.copy(self)
        trials.flow = self.flow.judge
        return trials

    def strict(self) -> "Trials":
        """Under which a limit must hold even if it is broken without the plant."""
        trials = copy.copy(self)
        trials._strict = True
        return trials

    def room(self, periods: Indices) -> Floats:
        """How much worse each limit may get, in each of the periods."""
        excess, _, allowed = self._standing(periods)
        return np.asarray((allowed - excess) / self._tolerance)

    def run(
        self, sites: Indices, periods: Indices, power: Powers, size_mw: Floats | None = None
    ) -> Iterator[tuple[slice, Judgement]]:
        """The trials come back a few at a time."""
        known, before = None, None
        for part, state, base in self._states(sites, periods, power, size_mw):
            if before is None or base is not known:
                distinct, column = np.unique(state.periods, return_inverse=True)
                standing, known = self._standing(distinct), base
                before = _Standing._make(own[:, column] for own in standing) if len(distinct) > 1 else standing
            yield part, Judgement(state, self._checks(state, base), before, self._tolerance)

    def worst(
        self, sites: Indices, periods: Indices, power: Powers, size_mw: Floats | None = None
    ) -> tuple[Floats, Indices]:
        """For each trial: its largest overshoot, and the row of that limit or COLLAPSE."""
        overshoot, limit = np.empty(len(sites)), np.empty(len(sites), np.intp)
        for part, judged in self.run(sites, periods, power, size_mw):
            overshoot[part] = judged.overshoot.max(axis=0)
            limit[part] = np.where(judged.collapsed, COLLAPSE, judged.overshoot.argmax(axis=0))
        return overshoot, limit

    def delivered(self, sites: Indices, periods: Indices, power: Powers, size_mw: Floats) -> Floats:
        """What each plant feeds in under its curves. NaN after a collapse."""
        delivered = np.empty(len(sites))
        for part, state, _ in self._states(sites, periods, power, size_mw):
            delivered[part] = np.where(state.v_pu.max(axis=0) < RUNAWAY_PU, state.added_power[0].real, np.nan)
        return delivered

    def is_granted(self, rows: Indices) -> NDArray[np.bool_]:
        """Whether a plant may use up the amount by which these limits, if broken, may get worse."""
        return np.asarray(self._granted[rows, 0] > 0)

    def _states(
        self, sites: Indices, periods: Indices, power: Powers, size_mw: Floats | None
    ) -> Iterator[tuple[slice, State, State]]:
        """With the plants and without them."""
        added = Added(self.design, sites, np.abs(power.real) if size_mw is None else size_mw, power.astype(complex))
        width = max(_CHUNK // self.base.circuit.nodes, 1)
        stride, base = width * -(-_FORESEEN // width), None
        for first in range(0, len(periods), width):
            self._check()
            if first % stride == 0:
                ahead = added.during(slice(first, first + stride))
                if isinstance(self.flow, phases.Judge) and isinstance(self.base, phases.State):
                    ahead = self.flow.foreseen(self.base, periods[first : first + stride], ahead)
            part, own = slice(first, first + width), ahead.during(slice(first % stride, first % stride + width))
            if base is None or not np.array_equal(periods[part], periods[first - width : first]):
                base = self.base.during(periods[part])
            yield part, self.flow.run_from(base, own, self.flow.acts), base

    def _standing(self, periods: Indices) -> _Standing:
        base = self.base.during(periods)
        excess = _stacked(self._checks(base, base), len(periods))
        broken = excess >= -self._rounding
        return _Standing(excess, broken, np.where(broken & (not self._strict), excess + self._negligible, 0.0))

    def _checks(self, state: State, before: State) -> list[Check]:
        return [check for item in self.criteria.values() for check in item.check(state, before)]


def _stacked(checks: list[Check], columns: int) -> Floats:
    return np.vstack([np.empty((0, columns)), *(check.excess for check in checks)])
