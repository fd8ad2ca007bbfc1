"""The hosting-capacity problem, as far as it is linear, and the true worth of any point in it.

Each stage copies `Model.program` and adds its own form of the two nonlinear laws: DistFlow and the gas pressure drop.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Flags, Indices, Program
from hostcap.solver.optimum.model.devices import Devices
from hostcap.solver.optimum.model.gas import GasNetwork
from hostcap.solver.optimum.model.heat import HeatNetwork
from hostcap.solver.optimum.model.limits import ElectricLimits
from hostcap.solver.optimum.model.parts import Pairs
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.optimum.radial.load_flow import Flow, State, load_flow, loss_mw

TIE_BREAK = 1e-3  # extra weight on losses, relative to the plants' weight, that picks the least loss among ties
NEGLIGIBLE = 1e-7  # a scaled excess that counts as none


@dataclass(frozen=True)
class Box:
    """Bounds on the model's variables."""

    low: Floats
    high: Floats

    def copy(self) -> "Box":
        return Box(self.low.copy(), self.high.copy())

    def holding(self, variables: Indices, x: Floats) -> "Box":
        held = self.copy()
        held.low[variables] = held.high[variables] = x[variables]
        return held


@dataclass(frozen=True)
class Point:
    """Values of the model's variables, with the true load flow and gas flow that follow from them."""

    x: Floats
    flow: Flow
    objective: float
    score: float  # the objective with the tie-break
    electric_excess: Floats  # by limit and live period
    pipe_excess: Floats  # by `Model.pipe_rows`

    @property
    def worst_excess(self) -> float:
        return float(max(self.electric_excess.max(initial=0), self.pipe_excess.max(initial=0)))


class Model:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.timeline = timeline = Timeline(study)
        weights = study.objective
        feeder = Feeder(study, timeline, regulate=study.solver.method != "paper")
        self.size_mva, reach_mw = _typical_flows(study, feeder)
        self.base_mw = float(self.size_mva.max())
        plants = {name for station in study.stations for name in ("pv", "collector") if getattr(station, name)}
        worths = [worth for name in plants if (worth := getattr(weights, f"{name}_weight"))]
        self.weight: float = max(worths, default=weights.loss_weight or 1.0)
        self.tie_break: float = TIE_BREAK * min(worths, default=self.weight)
        self.program = program = Program(self.weight * self.base_mw * float(timeline.hours.mean()))

        self.devices = devices = Devices(program, study, timeline, reach_mw)
        self.device_node: Indices = np.array([feeder.node_of[station.bus] for station in devices.stations], np.intp)
        self.heat = HeatNetwork(program, study.heat, study, timeline, devices) if study.heat else None
        self.gas = GasNetwork(program, study.gas, study, timeline, devices) if study.gas else None
        ranges = np.array([(unit.tap.min, unit.tap.max) for unit in feeder.regulators]).reshape(-1, 2, 1)
        self.taps = program.variables((len(ranges), timeline.periods), ranges[:, 0], ranges[:, 1])
        self.decisions: Indices = np.unique(np.concatenate((devices.variables.ravel(), self.taps.ravel())))
        self.sizes: Indices = np.array(list(devices.sizes.values()), np.intp)
        self.dispatches = len(self.decisions) > len(self.sizes)  # there are decisions in each period
        self.box = Box(program.low, program.high)
        self.pairs = Pairs.join(devices.pairs + ([self.heat.pairs] if self.heat else []))
        self._gather_pipe_limits()

        self.fixed_loss_mwh = 0.0
        self.beyond_help = False  # some limit is broken where no decision has any effect
        self._split_periods(feeder)
        if self.heat:
            program.reward(self.heat.losses[0], -weights.loss_weight * self.heat.losses[1])
            self.fixed_loss_mwh += float(self.heat.fixed_loss_mw @ timeline.hours)
            self.beyond_help |= self.heat.overloaded
        self.constant = -weights.loss_weight * self.fixed_loss_mwh  # the part of the objective outside the program
        self.tie_gain: Floats = np.zeros(len(program.gain))
        for side in (self.pairs.first, self.pairs.second):  # a trace of cost keeps idle stores and pipes at rest
            self.tie_gain[side] = -self.tie_break * (self.pairs.waste + 1e-3) * timeline.hours[self.pairs.period]

    def _gather_pipe_limits(self) -> None:
        """A row's residual, times its sign and weight, is its excess."""
        self.pipe_limits = limits = (self.heat.limits if self.heat else []) + (self.gas.limits if self.gas else [])
        counts = [item.rows.size for item in limits]
        self.pipe_rows: Indices = np.concatenate([np.empty(0, np.intp), *(item.rows.ravel() for item in limits)])
        self.pipe_weights: Floats = np.repeat([item.weight for item in limits], counts)
        self.pipe_signs: Floats = np.repeat([-1.0 if item.kind == "heat_balance" else 1.0 for item in limits], counts)

    def _split_periods(self, feeder: Feeder) -> None:
        """Keeps the live periods, in which some decision reaches the feeder. One load flow settles the others."""
        devices, hours = self.devices, self.timeline.hours
        limits = ElectricLimits(self.study, self.timeline, feeder, self.base_mw)
        acting = (((devices.p != 0) | (devices.q != 0)) & (devices.factors != 0)).any(0) | bool(feeder.regulators)
        acting[0] |= not acting.any()
        self.live: Indices = np.flatnonzero(acting)
        self.hours: Floats = hours[self.live]
        self.feeder: Feeder = feeder.during(self.live)
        self.limits: ElectricLimits = limits.during(self.live)
        self.variables: Indices = devices.variables[:, self.live]
        self.p_feed: Floats = devices.p * devices.factors[:, self.live]  # per unit of each device's variable
        self.q_feed: Floats = devices.q * devices.factors[:, self.live]
        if len(others := np.flatnonzero(~acting)):
            idle = feeder.during(others)
            flow = load_flow(idle, idle.p_demand, idle.q_demand, np.empty((0, len(others))))
            self.beyond_help = flow is None or limits.during(others).excess(flow).max(initial=0) > 10 * NEGLIGIBLE
            if flow is not None:
                self.fixed_loss_mwh = float(loss_mw(idle, flow.state) @ hours[others])

    @cached_property
    def stretches(self) -> tuple[Flags, Floats]:
        """Runs of branches with the same devices beyond them: those devices, and which nodes belong to each run."""
        beyond = self.feeder.tree.covers(self.device_node)
        runs: dict[bytes, list[int]] = {}
        for node in np.flatnonzero(beyond.any(1)).tolist():
            runs.setdefault(beyond[node].tobytes(), []).append(node)
        members = np.zeros((len(runs), len(beyond)))
        for run, nodes in enumerate(runs.values()):
            members[run, nodes] = 1
        return beyond[[nodes[0] for nodes in runs.values()]], members

    def has_whole_taps(self, x: Floats) -> bool:
        return bool((x[self.taps] == np.round(x[self.taps])).all())

    def used_both_ways(self, x: Floats) -> Flags:
        return self.pairs.burnt_mw(x) > NEGLIGIBLE * min(self.base_mw, 1)

    def idle(self) -> Floats:
        """No plant, no dispatch, and the taps where they are."""
        x = np.zeros(len(self.program.low))
        x[self.taps] = np.array([unit.tap.position for unit in self.feeder.regulators])[:, None]
        return np.clip(x, self.program.low, self.program.high)

    def at_nodes(self, by_device: Floats) -> Floats:
        total = np.zeros((self.feeder.tree.size, by_device.shape[1]))
        np.add.at(total, self.device_node, by_device)
        return total

    def injections(self, x: Floats) -> tuple[Floats, Floats]:
        values = x[self.variables]
        return self.at_nodes(self.p_feed * values), self.at_nodes(self.q_feed * values)

    def evaluate(self, x: Floats, guess: State | None = None) -> Point | None:
        """None where the load flow has no solution. `x` may go on with a stage's own variables."""
        x = x[: len(self.program.low)].copy()
        p, q = self.injections(x)
        flow = load_flow(
            self.feeder, self.feeder.p_demand - p, self.feeder.q_demand - q, x[self.taps][:, self.live], guess
        )
        if flow is None:
            return None
        if self.gas:
            self.gas.settle(x)
        loss_mwh = float(loss_mw(self.feeder, flow.state) @ self.hours)
        objective = self.objective(x, loss_mwh)
        pipe_excess = np.empty(0)
        if self.pipe_limits:
            pipe_excess = self.program.residuals(x)[self.pipe_rows] * self.pipe_signs * self.pipe_weights
        score = objective + float(self.tie_gain @ x) - self.tie_break * loss_mwh
        return Point(x, flow, objective, score, self.limits.excess(flow), pipe_excess)

    def objective(self, x: Floats, electric_loss_mwh: float) -> float:
        """Equation (1), given the electric loss in the live periods."""
        gain = self.program.gain
        return float(gain @ x[: len(gain)]) + self.constant - self.study.objective.loss_weight * electric_loss_mwh


def _typical_flows(study: Study, feeder: Feeder) -> tuple[Floats, list[float]]:
    """Rough sizes of the power in each branch and of each station's plants, to condition all scales alike."""
    tree = feeder.tree
    own = np.hypot(feeder.p_demand, feeder.q_demand).max(1) + np.hypot(feeder.g, feeder.b)[:, 0]
    load = tree.below(own)
    room = 0.1 / np.maximum(tree.above(np.sqrt(feeder.z2[:, 0])), 1e-3)  # moves the voltage by about a tenth
    for meter in feeder.meters:
        if meter.per_current:
            room[meter.node] = min(room[meter.node], 1 / abs(meter.per_current) + load[meter.node])
    for grid, root in zip(feeder.grids, feeder.roots.tolist(), strict=True):
        if grid.max_export_mw is not None:
            room[root] = min(room[root], 2 * (float(np.max(grid.max_export_mw)) + load[root]) or np.inf)
    for level in tree.levels[1:]:
        room[level] = np.minimum(room[level], room[tree.parent[level]])

    plants, reach = np.zeros(tree.size), []
    for station in study.stations:
        node = feeder.node_of[station.bus]
        ratings = [device.max_input_mw for device in station.converters.values()]
        ratings += [store.max_power_mw for store in station.stores.values()]
        reach.append(float(room[node]))
        largest = np.inf if station.pv is None or station.pv.max_mw is None else station.pv.max_mw
        plants[node] += min(reach[-1], largest) * (station.pv is not None) + min(sum(ratings), reach[-1])
    size = np.maximum(load, np.minimum(tree.below(plants), room))
    return np.maximum(size, 1e-4 * size.max() or 1.0)[:, None], reach
