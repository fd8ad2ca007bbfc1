"""Every electric limit as a row that is linear in the DistFlow variables.

    p·P[node] + q·Q[node] + c·C[node] + v·V[voltage_node] ≤ bound

A rated current's row is its squared loading. Its excess is taken of the root, which is nearly linear in power.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.radial.distflow import FlowVariables
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.optimum.radial.load_flow import Flow, FlowState

NEGLIGIBLE = 1e-7  # a scaled excess that counts as none
LOADING_WEIGHT = 0.1  # an overload of 10 % counts like 0.01 p.u. of voltage


class Label(NamedTuple):
    kind: LimitKind
    element: str
    case: str | None
    limit: float  # in the kind's unit; an export limit is in `bound`, as it may vary


class ElectricLimits:
    """Excesses are scaled alike across kinds: positive is broken, and 1e-7 is negligible."""

    def __init__(self, timeline: Timeline, feeder: Feeder, base_mw: float) -> None:
        self.margin = 0.0  # kept from every limit
        self.labels: list[Label] = []
        table: list[tuple[float, ...]] = []  # node, voltage node, regulator, p, q, c, v, bound, weight
        # |a·I + b·V|² = |a|²·c + |b|²·v + 2·Re(a·b*)·p + 2·Im(a·b*)·q ≤ 1
        for rated in feeder.current_limits:
            cross = 2 * rated.per_current * rated.per_voltage.conjugate()
            terms = (cross.real, cross.imag, abs(rated.per_current) ** 2, abs(rated.per_voltage) ** 2)
            self.labels.append(Label(rated.kind, rated.element, feeder.case_of[rated.node], rated.limit))
            table.append((rated.node, rated.voltage_node, rated.regulator, *terms, 1, LOADING_WEIGHT))
        self.currents = slice(len(table))
        sides: tuple[tuple[LimitKind, int], ...] = (("voltage_max", 1), ("voltage_min", -1))
        # v_min² ≤ v ≤ v_max²
        for kind, sign in sides:
            for bus, node, scale in feeder.buses:
                limit = bus.v_max_pu if sign > 0 else bus.v_min_pu
                self.labels.append(Label(kind, bus.id, feeder.case_of[node], limit))
                table.append((node, node, -1, 0, 0, 0, sign * scale**2, sign * limit**2, 0.5))
        self.voltages = slice(self.currents.stop, len(table))
        self.exports = slice(len(table), None)
        # −p at a root ≤ the export limit
        exports = {}
        for grid, node in zip(feeder.grids, feeder.roots.tolist(), strict=True):
            if grid.max_export_mw is not None:
                exports[len(table)] = timeline.spread(grid.max_export_mw)
                self.labels.append(Label("export", grid.bus, feeder.case_of[node], 0.0))
                table.append((node, node, -1, -1, 0, 0, 0, 0, 1 / base_mw))

        columns = np.array(table, float).reshape(-1, 9).T
        self.node, self.voltage_node, self.regulator = columns[:3].astype(np.intp)
        self.terms = FlowState(*columns[3:7, :, None])
        self.weight: Floats = columns[8, :, None]
        self.bound: Floats = np.repeat(columns[7, :, None], timeline.periods, axis=1)
        for row, values in exports.items():
            self.bound[row] = values
        self.tapped: Indices = np.flatnonzero(self.regulator >= 0)
        kinds = [label.kind for label in self.labels]
        starts = [row for row, kind in enumerate(kinds) if row == 0 or kind != kinds[row - 1]]
        self.families = [slice(a, b) for a, b in zip(starts, [*starts[1:], len(kinds)], strict=False)]

    def during(self, periods: Indices) -> Self:
        part = copy.copy(self)
        part.bound = self.bound[:, periods]
        return part

    def keeping(self, margin: float) -> Self:
        """The same limits, counted as broken within this scaled margin."""
        tighter = copy.copy(self)
        tighter.margin = margin
        return tighter

    def add_rows(self, program: Program, flows: FlowVariables, rhs: Floats, factors: Floats | float = 1.0) -> Indices:
        # factor × left side ≤ rhs, by limit and group of periods
        rows = program.at_most("electric_limits", rhs)
        for variables, term, node in zip(flows, self.terms, [self.node] * 3 + [self.voltage_node], strict=True):
            program.add(rows, variables[node], term * factors)
        return rows

    def left_sides(self, state: FlowState) -> Floats:
        terms, node = self.terms, self.node
        sides: Floats = terms.p * state.p[node] + terms.q * state.q[node] + terms.c * state.c[node]
        sides += terms.v * state.v[self.voltage_node]
        return sides

    def excess(self, flow: Flow) -> Floats:
        sides = self.left_sides(flow.state)
        sides[self.currents] = np.sqrt(np.abs(sides[self.currents]))
        sides[self.tapped] -= flow.feeder.tap_ratio(flow.positions)[self.regulator[self.tapped]] - 1
        return self.weight * (sides - self.bound) + self.margin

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
        level = self.bound[self.voltages, 0] / term
        np.maximum.at(low, node[term < 0], level[term < 0])
        np.minimum.at(high, node[term > 0], level[term > 0])
        return low[:, None], high[:, None]
