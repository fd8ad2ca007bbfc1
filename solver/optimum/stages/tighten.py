"""Lowers the upper bound by branch and bound over boxes of decisions.

A box's bound is the relaxation with interval cuts. A box shrinks by optimising each size subject to an objective that
would matter, and is split on whichever decision leaves the relaxation furthest from the truth.
"""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.conic.program import Indices, Solved
from hostcap.solver.optimum.history import Round
from hostcap.solver.optimum.model.problem import Box
from hostcap.solver.optimum.radial.intervals import add_interval_cuts
from hostcap.solver.optimum.radial.load_flow import electric_gap
from hostcap.solver.optimum.stages.groups import Groups
from hostcap.solver.optimum.stages.multistart import refine_to_whole_taps
from hostcap.solver.optimum.stages.refine import Refiner
from hostcap.solver.optimum.stages.relax import Relaxation

WORTH_SHRINKING_AGAIN = 0.85  # mean width after a pass, over the width before


class Tightener:
    def __init__(self, refiner: Refiner, groups: Groups, bound: float, gap: float) -> None:
        self._refiner, self._model, self._groups, self._gap = refiner, refiner.model, groups, gap
        self._order = itertools.count()
        self._open = [(-bound, next(self._order), self._model.box)]
        self._closed = -math.inf  # the highest bound among boxes that were set aside
        self._recorded = bound

    @property
    def bound(self) -> float:
        """Valid at any time. Minus infinity proves that the study is infeasible."""
        return max(self._closed, -self._open[0][0] if self._open else -math.inf)

    def run(self, boxes: float = math.inf) -> None:
        """Works until the gap is met, `boxes` have been examined, or the clock raises."""
        for number in itertools.count():
            if not self._open or -self._open[0][0] <= self._cutoff or number >= boxes:
                return
            negative_bound, _, box = self._open[0]
            look_around = number & (number + 1) == 0  # for a better answer, ever more rarely
            children = list(self._examine(box, -negative_bound, look_around))
            heapq.heappop(self._open)
            for bound, child in children:
                heapq.heappush(self._open, (-bound, next(self._order), child))

    @property
    def _cutoff(self) -> float:
        """Objectives up to here are within the wanted gap of the best answer."""
        best = self._refiner.best
        if best is None:
            return -math.inf
        objective = best.point.objective
        return objective + max(0.99 * self._gap * abs(objective), 5e-7 * self._model.program.objective_scale)

    def _examine(self, box: Box, bound: float, look_around: bool) -> Iterator[tuple[float, Box]]:
        """Yields what remains of a box, with its bound."""
        model, solvers = self._model, self._refiner.stepper.solvers
        while True:
            relaxation = Relaxation(model, self._groups, box=box)
            add_interval_cuts(relaxation)
            solved = solvers.solve(relaxation.program, confirm=True)
            if solved is Failure.INFEASIBLE:
                return
            if isinstance(solved, Failure):
                self._closed = max(self._closed, bound)
                return
            bound = min(bound, solved.bound + model.constant)
            self._lower_top(bound, box, relaxation.measure(solved))
            if look_around and bound > self._cutoff:
                look_around = False
                refine_to_whole_taps(self._refiner, relaxation.decisions(solved))
            if bound <= self._cutoff:
                self._closed = max(self._closed, bound)
                return
            if len(self._open) > 1 and np.isfinite(box.high[model.sizes]).all():
                break
            shrunk = self._shrink(relaxation, box, solved)
            if shrunk is None:
                return
            before, box = box, shrunk
            if _mean_shrinkage(before, box, model.sizes) > WORTH_SHRINKING_AGAIN:
                break
        halves = self._split(relaxation, box, solved)
        if not halves:
            self._closed = max(self._closed, bound)
        yield from ((bound, half) for half in halves)

    def _lower_top(self, bound: float, box: Box, measured: Round) -> None:
        """Keeps the overall bound current while a box is being worked on, and records each visible fall."""
        others = max((-entry[0] for entry in self._open[1:3]), default=-math.inf)
        self._open[0] = (-max(bound, others), -1, box)
        if self.bound < self._recorded - 2e-4 * abs(self.bound) or self.bound <= self._cutoff:
            self._recorded = self.bound
            self._refiner.stepper.history.record("tighten", measured, f"Upper bound {self.bound:.6g} MWh.")

    def _shrink(self, relaxation: Relaxation, box: Box, solved: Solved) -> Box | None:
        """The box without sizes that cannot reach the cutoff. None if nothing in it can."""
        model, program, cutoff = self._model, relaxation.program.copy(), self._cutoff
        if math.isfinite(cutoff):
            program.add(program.at_most([model.constant - cutoff]), np.arange(len(program.gain)), -program.gain)
            self._closed = max(self._closed, cutoff)
        low, high = box.low.copy(), box.high.copy()
        seen = [solved.x[model.sizes]]
        for (place, size), sign in itertools.product(enumerate(model.sizes), (1, -1)):
            ends, scale = high if sign > 0 else low, program.scale[size]
            if any(abs(values[place] - ends[size]) < 1e-3 * scale for values in seen):
                continue
            program.gain = np.zeros(len(program.gain))
            program.gain[size], program.objective_scale = sign, scale
            extreme = self._refiner.stepper.solvers.solve(program, confirm=True)
            if extreme is Failure.INFEASIBLE:
                return None
            if isinstance(extreme, Solved):
                ends[size] = np.clip(sign * (extreme.bound + 1e-6 * scale), low[size], high[size])
                seen.append(extreme.x[model.sizes])
        return Box(low, high)

    def _split(self, relaxation: Relaxation, box: Box, solved: Solved) -> list[Box]:
        """Two boxes that hold all true answers of this one, or none if the relaxation is exact here."""
        model, x, pairs = self._model, relaxation.decisions(solved), self._model.pairs
        low, high = box.low.copy(), box.high.copy()
        hours = model.timeline.hours
        blame = np.zeros(len(x))  # false MWh that are down to each variable's range

        gap = electric_gap(model.feeder, relaxation.flows.state(model, solved.x))[:, self._groups.of] * model.hours
        width = np.minimum(high - low, 1e3 * model.program.scale)
        swing = (np.hypot(model.p_feed, model.q_feed) * width[model.variables]) ** 2
        per_swing = gap / np.maximum(model.feeder.tree.below(model.at_nodes(swing)), 1e-12 * model.base_mw**2)
        np.add.at(blame, model.variables, swing * model.feeder.tree.above(per_swing)[model.device_node])
        if model.taps.size:
            off_step = np.abs(x[model.taps] - np.round(x[model.taps])) * np.abs(model.feeder.tap_step)
            blame[model.taps] = (width[model.taps] > 0) * (off_step * model.base_mw * hours + 0.1 * gap.sum(0))
        if model.gas:
            flow = model.gas.flow
            blame[flow] = model.gas.gap(solved.x) / model.gas.span * model.base_mw * hours
            low[flow], high[flow] = model.gas.flow_range(relaxation.program)
        burnt = pairs.burnt_mw(x) * hours[pairs.period]

        if max(blame.max(), burnt.max(initial=0)) < 1e-9 * model.program.objective_scale:
            return []
        first, second = box.copy(), box.copy()
        if burnt.max(initial=0) > blame.max():
            first.high[pairs.first[burnt.argmax()]] = second.high[pairs.second[burnt.argmax()]] = 0
            return [first, second]
        variable = int(blame.argmax())
        least, most = low[variable], high[variable]
        if variable in model.taps:
            first.high[variable] = np.clip(math.floor(x[variable]), least, most - 1)
            second.low[variable] = first.high[variable] + 1
        else:
            middle = (least + most) / 2 if math.isfinite(most - least) else x[variable]
            cut = 0.0 if least < 0 < most else (middle + np.clip(x[variable], least, most)) / 2
            first.high[variable] = second.low[variable] = cut
        return [first, second]


def _mean_shrinkage(before: Box, after: Box, sizes: Indices) -> float:
    old, new = (box.high[sizes] - box.low[sizes] for box in (before, after))
    comparable = (old > 0) & np.isfinite(new)
    return float(np.divide(new, old, out=np.ones(len(old)), where=comparable).mean())
