"""What easing a limit gains, over what range, and which other limits have to be eased with it.

A dual alone overstates it: the next line in the series, or the next bus, may be a hair's breadth from its own limit.
"""

from typing import NamedTuple

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.findings import Finding
from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.conic.ranging import NOISE, Ranging, reach_of
from hostcap.solver.optimum.model.blocks import PipeLimit
from hostcap.solver.optimum.model.limits import LOADING_WEIGHT, VOLTAGE_SIGNS
from hostcap.solver.optimum.stages.sqp import VAST, Sqp, Step
from hostcap.solver.optimum.stages.tangents import Tangent

FURTHEST = 0.1  # of a limit's band. Beyond it the tangents are no guide
USEFUL = 0.2  # of that. Limits of the same kind that would end the range sooner join the group
BEND = 0.04  # the share of the gain that the curvature may take within the range
SLIGHT = 1e-5  # of the objective's scale: a gain over a whole band that counts as none
MOST_RANGED = 40
MOST_RANGED_IF_VAST = 5
MOST_JOININGS = 8
_NONE = np.empty(0, np.intp)


class Easing(NamedTuple):
    """What one unit of easing adds to the program. That of an electric limit follows from its labels."""

    rows: Indices = _NONE
    per_row: Floats | float = 1.0  # of a pipe limit: for its whole block
    upper_bounds: Indices = _NONE


class Binding(NamedTuple):
    finding: Finding  # with the dual as its gain
    band: float  # the range that such a quantity typically has
    easing: Easing | None = Easing()  # None where a small easing means nothing, as for whole tap steps

    @property
    def weight(self) -> float:
        return (self.finding.gain_mwh_per_unit or 0.0) * self.band


def state_gains(sqp: Sqp, step: Step, bindings: list[Binding]) -> None:
    """Gives each group's gain to its weightiest limit, and 0 to the others. A gain that has no range becomes null."""
    ranger, grouped = None, set[tuple[LimitKind, str, str | None]]()
    left = MOST_RANGED_IF_VAST if step.working_set.size > VAST else MOST_RANGED
    for binding in bindings:
        found, slight = binding.finding, binding.weight <= SLIGHT * sqp.problem.program.objective_scale
        if step.basis and (slight or (found.kind, found.element, found.device) in grouped):
            found.gain_mwh_per_unit = 0.0
        elif not (binding.easing and step.basis and left) or (sqp.out_of_time and sqp.problem.heavy):
            found.gain_mwh_per_unit = None
        else:
            ranger, left = ranger or _Ranger(sqp, step, *step.basis), left - 1
            found.gain_mwh_per_unit, found.gain_range, group = ranger.range(binding, binding.easing)
            found.eased_with = group[1:]
            grouped.update((found.kind, element, found.device) for element in group)


class _Ranger:
    def __init__(self, sqp: Sqp, step: Step, tangent: Tangent, program: Program) -> None:
        self._problem, self._step, self._tangent, self._program = sqp.problem, step, tangent, program
        self._ranging, labels = Ranging(program, step.solved), sqp.problem.electric.limits.labels
        self._electric_rows = program.blocks["electric_limits"].ravel()
        self._slack = np.maximum(-step.electric_excess, 0)
        self._pipes: dict[str, PipeLimit] = {
            own.kind: own for own in sqp.problem.pipe_limits if own.kind != "heat_balance"
        }
        self._rows: dict[tuple[LimitKind, str], list[int]] = {}
        for row, label in enumerate(labels):
            self._rows.setdefault(label[:2], []).append(row)

    def range(self, binding: Binding, easing: Easing) -> tuple[float, float, list[str]]:
        """The gain, its range, and the elements whose limits are eased."""
        kind, furthest, group = binding.finding.kind, FURTHEST * binding.band, [binding.finding.element]
        tried, rates, last = [], np.zeros(self._slack.shape), None
        labels, step = self._problem.electric.limits.labels, self._step
        for _ in range(MOST_JOININGS):
            by_row, by_bound, eased = self._shifts(kind, group, easing)
            if last is None or (by_row != last).any():
                move, last = self._ranging.move(by_row, by_bound), by_row
                if not step.working_set.all():
                    rates = self._tangent.predict(step.solved.x + furthest * move.x).excess
                    rates = (rates - step.electric_excess) / furthest
            electric = reach_of(self._slack, rates - eased, NOISE * np.abs(rates).max(initial=0))
            electric[step.working_set] = move.reach[self._electric_rows]
            by_limit = electric.min(1, initial=np.inf)
            bent = 2 * BEND * max(move.gain, 0) / move.bend if move.bend > 0 else np.inf
            reach = min(furthest, bent, move.bounds_reach, move.reach.min(initial=np.inf), by_limit.min(initial=np.inf))
            tried.append((max(move.gain, 0.0), float(reach), group))
            soon = np.flatnonzero(by_limit < USEFUL * furthest).tolist()
            blocking = [labels[row].element for row in soon if labels[row].kind == kind]
            if pipes := self._pipes.get(kind):
                by_element = move.reach[self._program.blocks[kind]].min(1)
                blocking = [pipes.elements[row] for row in np.flatnonzero(by_element < USEFUL * furthest)]
            if len(larger := list(dict.fromkeys([*group, *blocking]))) == len(group):
                break
            group = larger
        longest = max(reach for _, reach, _ in tried)
        return next(entry for entry in tried if entry[1] >= 0.9 * longest)

    def _shifts(self, kind: LimitKind, group: list[str], easing: Easing) -> tuple[Floats, Floats, Floats]:
        """Of the program's rows and upper bounds, and of the electric excesses. A limit is eased in every case."""
        limits, eased = self._problem.electric.limits, np.zeros(self._slack.shape)
        by_row, by_bound = np.zeros(self._program.row_count), np.zeros(len(self._program.low))
        by_bound[easing.upper_bounds] = 1
        if pipes := self._pipes.get(kind):
            rows, members = self._program.blocks[kind], [pipes.elements.index(element) for element in group]
            by_row[rows[members]] = np.broadcast_to(easing.per_row, rows.shape)[members]
        else:
            by_row[easing.rows] = easing.per_row
        for row in (row for element in group for row in self._rows.get((kind, element), ())):
            per_unit = excess_per_unit(kind, limits.labels[row].limit, self._problem.scales.base_mw)
            eased[row] = per_unit * ~limits.relieved[row]
        by_row[self._electric_rows] = eased[self._step.working_set]
        return by_row, by_bound, eased


def excess_per_unit(kind: LimitKind, limit: float, base_mw: float) -> float:
    """The scaled excess that one unit of an electric limit stands for."""
    if kind == "export":
        return 1 / base_mw
    return max(limit, 1e-3) if kind in VOLTAGE_SIGNS else LOADING_WEIGHT / limit
