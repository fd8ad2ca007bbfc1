"""Every electric limit as a row: a value that must stay at or below its bound.

The value is a current as a share of its rating, plus or minus a squared voltage, or an export.
"""

import copy
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.phases.nameplates import by_phase
from hostcap.models.rule_sets import rules_of
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Flags, Indices, Program
from hostcap.solver.criteria import CRITERIA
from hostcap.solver.optimum.radial.distflow import FlowVariables
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.optimum.radial.load_flow import Flow, FlowState

NEGLIGIBLE = 1e-7  # a scaled excess that counts as none
LOADING_WEIGHT = 0.1  # an overload of 10 % counts like 0.01 p.u. of voltage
VOLTAGE_SIGNS: dict[LimitKind, int] = {"voltage_max": 1, "voltage_min": -1}


class Label(NamedTuple):
    kind: LimitKind
    element: str
    case: str | None
    limit: float  # in the kind's unit; an export limit is in `bound`, as it may vary


class ElectricLimits:
    """Currents come first, then voltages, then exports.

    Excesses are scaled alike across kinds: positive is broken, and 1e-7 is negligible.
    """

    def __init__(self, labels: list[Label], exports: Floats, base_mw: float) -> None:
        """`exports` are the export limits, by grid that has one and period."""
        self.labels, self.margin = labels, 0.0  # the margin is kept from every limit
        kinds = [label.kind for label in labels]
        self.exports = slice(len(labels) - len(exports), len(labels))
        self.voltages = slice(self.exports.start - sum(map(kinds.count, VOLTAGE_SIGNS)), self.exports.start)
        self.currents = slice(self.voltages.start)
        self.weight: Floats = np.full((len(labels), 1), LOADING_WEIGHT)
        self.weight[self.voltages], self.weight[self.exports] = 0.5, 1 / base_mw
        bound = [VOLTAGE_SIGNS[kind] * limit**2 if kind in VOLTAGE_SIGNS else 1.0 for kind, _, _, limit in labels]
        self.bound: Floats = np.repeat(np.array(bound)[:, None], exports.shape[1], axis=1)
        self.bound[self.exports] = exports
        self.relieved: Flags = np.zeros(self.bound.shape, bool)  # broken already, and bound to get no worse
        starts = [row for row, kind in enumerate(kinds) if row == 0 or kind != kinds[row - 1]]
        self.families = [slice(a, b) for a, b in zip(starts, [*starts[1:], len(kinds)], strict=False)]

    def during(self, periods: Indices) -> Self:
        part = copy.copy(self)
        part.bound, part.relieved = self.bound[:, periods], self.relieved[:, periods]
        return part

    def keeping(self, margin: float) -> Self:
        """The same limits, counted as broken within this scaled margin."""
        tighter = copy.copy(self)
        tighter.margin = margin
        return tighter

    def no_worse_than(self, values: Floats, study: Study) -> Self:
        """The same limits, but those that `values` break need only stay within a negligible amount of them."""
        eased, allowed, voltages = copy.copy(self), values.copy(), values[self.voltages]
        ends: dict[tuple[str, str, str | None], list[int]] = {}
        rules, rated = rules_of(study), self.labels[self.currents]
        for row, label in enumerate(() if by_phase(study.electricity) else rated):
            ends.setdefault(label[:3], []).append(row)
        for rows in ends.values():  # a balanced branch is as loaded as its worse end
            allowed[rows] = values[rows].max(0)
        eased.relieved = allowed >= self.bound
        loading, unbalance = (
            rules.negligible_loading_percent or CRITERIA["thermal"].negligible,
            CRITERIA["unbalance"].negligible,
        )
        shares = [unbalance / label.limit if label.kind == "unbalance" else loading / 100 for label in rated]
        allowed[self.currents] += np.array(shares)[:, None]
        step = np.sign(voltages) * (rules.negligible_voltage_pu or CRITERIA["voltage"].negligible)
        allowed[self.voltages] = np.sign(voltages) * (np.sqrt(np.abs(voltages)) + step) ** 2
        allowed[self.exports] += CRITERIA["export"].negligible
        eased.bound = np.where(eased.relieved, allowed, self.bound)
        return eased

    def excess_of(self, values: Floats) -> Floats:
        return self.weight * (values - self.bound) + self.margin


class RadialLimits(ElectricLimits):
    """Each row is linear in the DistFlow variables, with a rated current's as its squared loading.

    p·P[node] + q·Q[node] + c·C[node] + v·V[voltage_node] ≤ bound
    """

    def __init__(self, timeline: Timeline, feeder: Feeder, base_mw: float) -> None:
        labels: list[Label] = []
        table: list[tuple[float, ...]] = []  # node, voltage node, regulator, p, q, c, v
        # |a·I + b·V|² = |a|²·c + |b|²·v + 2·Re(a·b*)·p + 2·Im(a·b*)·q ≤ 1
        for rated in feeder.current_limits:
            cross = 2 * rated.per_current * rated.per_voltage.conjugate()
            terms = (cross.real, cross.imag, abs(rated.per_current) ** 2, abs(rated.per_voltage) ** 2)
            labels.append(Label(rated.kind, rated.element, feeder.case_of[rated.node], rated.limit))
            table.append((rated.node, rated.voltage_node, rated.regulator, *terms))
        # v_min² ≤ v ≤ v_max²
        for kind, sign in VOLTAGE_SIGNS.items():
            for bus, node, scale in feeder.buses:
                labels.append(Label(kind, bus.id, feeder.case_of[node], bus.v_max_pu if sign > 0 else bus.v_min_pu))
                table.append((node, node, -1, 0, 0, 0, sign * scale**2))
        # −p at a root ≤ the export limit
        exports = []
        for grid, node in zip(feeder.grids, feeder.roots.tolist(), strict=True):
            if grid.max_export_mw is not None:
                exports.append(timeline.spread(grid.max_export_mw))
                labels.append(Label("export", grid.bus, feeder.case_of[node], 0.0))
                table.append((node, node, -1, -1, 0, 0, 0))
        super().__init__(labels, np.reshape(exports, (-1, timeline.periods)), base_mw)

        columns = np.fromiter(chain.from_iterable(table), float).reshape(-1, 7).T.copy()
        self.node, self.voltage_node, self.regulator = columns[:3].astype(np.intp)
        self.terms = FlowState(*columns[3:, :, None])
        self.tapped: Indices = np.flatnonzero(self.regulator >= 0)

    def add_rows(self, program: Program, flows: FlowVariables, rhs: Floats, factors: Floats | float = 1.0) -> Indices:
        # factor × left side ≤ rhs, by limit and group of periods
        rows = program.at_most("electric_limits", rhs)
        for variables, term, node in zip(flows, self.terms, [self.node] * 3 + [self.voltage_node], strict=True):
            program.add(rows, variables[node], term * factors)
        return rows

    def left_sides(self, state: FlowState) -> Floats:
        terms, rated = self.terms, self.currents
        sides: Floats = terms.v * state.v.take(self.voltage_node, 0)
        if len(node := self.node[rated]):
            for term, values in zip(terms[:3], state, strict=False):
                sides[rated] += term[rated] * values.take(node, 0)
        if len(node := self.node[self.exports]):
            sides[self.exports] = -state.p.take(node, 0)
        return sides

    def values(self, flow: Flow) -> Floats:
        values = self.left_sides(flow.state)
        values[self.currents] = np.sqrt(np.abs(values[self.currents]))
        if len(self.tapped):
            values[self.tapped] /= self._ratios(flow)
        return values

    def excess(self, flow: Flow) -> Floats:
        """A tap's ratio multiplies the bound, so that the excess stays linear in it."""
        excess = self.excess_of(self.values(flow))
        if len(self.tapped):
            excess[self.tapped] *= self._ratios(flow)
        return excess

    def _ratios(self, flow: Flow) -> Floats:
        ratios: Floats = flow.feeder.tap_ratio(flow.positions)[self.regulator[self.tapped]]
        return ratios

    def excess_slopes(self, sides: Floats) -> Floats:
        """The change in each excess per unit of its left side."""
        slopes = self.weight * np.ones_like(sides)
        slopes[self.currents] /= 2 * np.sqrt(np.maximum(sides[self.currents], 1e-6))
        return slopes

    def per_tap_step(self, feeder: Feeder) -> Floats:
        """The direct change in each excess per step of its regulator."""
        slopes = np.zeros(len(self.labels))
        slopes[self.tapped] = -LOADING_WEIGHT * feeder.tap_step[self.regulator[self.tapped], 0]
        return slopes

    def weights(self, rows: Indices, columns: Indices, factors: Floats, shape: tuple[int, ...]) -> FlowState:
        """Weights on the state that add up factor × left side of each of `rows`, in its column."""
        places = [self.node[rows] * shape[1] + columns] * 3 + [self.voltage_node[rows] * shape[1] + columns]
        sums = (
            np.bincount(place, factors * term[rows, 0], shape[0] * shape[1])
            for place, term in zip(places, self.terms, strict=True)
        )
        return FlowState(*(total.reshape(shape).astype(float, copy=False) for total in sums))

    def voltage_range(self, size: int) -> tuple[Floats, Floats]:
        """The lowest and highest v allowed at each node, as columns."""
        low, high = np.zeros(size), np.full(size, np.inf)
        node, term = self.node[self.voltages], self.terms.v[self.voltages, 0]
        level = self.bound[self.voltages].max(1) / term
        np.maximum.at(low, node[term < 0], level[term < 0])
        np.minimum.at(high, node[term > 0], level[term > 0])
        return low[:, None], high[:, None]
