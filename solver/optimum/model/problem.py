"""The problem as far as it is convex, and the true worth of any point in it.

Each stage copies `Problem.program`, and adds its own form of what is not convex: the power flow, the gas pipes' law
and the complementarity of the pairs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Flags, Indices, Program
from hostcap.solver.optimum.history import Round
from hostcap.solver.optimum.model.blocks import PipeLimit
from hostcap.solver.optimum.model.complementarity import Complementarity
from hostcap.solver.optimum.model.devices import Stations
from hostcap.solver.optimum.model.gas import GasNetwork
from hostcap.solver.optimum.model.heat import HeatNetwork
from hostcap.solver.optimum.model.heat_temperatures import ThermalNetwork
from hostcap.solver.optimum.model.limits import NEGLIGIBLE
from hostcap.solver.optimum.model.networks import AnyFlow, ElectricNetwork, RadialNetwork
from hostcap.solver.optimum.model.objective import Objective
from hostcap.solver.optimum.model.rest import Rest
from hostcap.solver.optimum.model.scales import Scales
from hostcap.solver.optimum.model.sharing import Shares

HEAVY_DECISIONS = 500  # from here a round takes long, and the search settles for fewer digits
LONG_PERIODS = 200  # from here only the periods that bind get decisions


@dataclass(frozen=True)
class Box:
    """Bounds on the problem's variables."""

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
    """Values of the problem's variables, with the true load flow and gas flow that follow from them."""

    x: Floats
    flow: AnyFlow
    objective: float
    score: float  # the objective with the tie-break
    electric_excess: Floats  # by limit and live period
    pipe_excess: Floats  # by `Problem.pipe_rows`

    @property
    def worst_excess(self) -> float:
        return float(max(self.electric_excess.max(initial=0), self.pipe_excess.max(initial=0)))


class PipeRows(NamedTuple):
    """The rows of all pipe limits. A row's residual, times its sign and weight, is its excess."""

    rows: Indices
    signs: Floats
    weights: Floats


@dataclass(frozen=True)
class Problem:
    study: Study
    timeline: Timeline
    scales: Scales
    program: Program
    stations: Stations
    shares: Shares | None
    electric: ElectricNetwork
    heat: HeatNetwork | ThermalNetwork | None
    gas: GasNetwork | None
    pairs: Complementarity
    objective: Objective

    @cached_property
    def box(self) -> Box:
        return Box(self.program.low, self.program.high)

    @cached_property
    def sizes(self) -> Indices:
        return np.array(list(self.stations.sizes.values()), np.intp)

    @cached_property
    def decisions(self) -> Indices:
        """The sizes, dispatch and taps. The other variables follow from them."""
        return np.unique(np.concatenate((self.stations.variables.ravel(), self.electric.taps.ravel())))

    @cached_property
    def free_dispatch(self) -> int:
        """How many decisions beside the sizes are open."""
        free = self.program.low < self.program.high
        return int(free[self.decisions].sum() - free[self.sizes].sum())

    @property
    def dispatches(self) -> bool:
        return self.free_dispatch > 0

    @property
    def heavy(self) -> bool:
        return self.free_dispatch > HEAVY_DECISIONS or self.long

    @property
    def long(self) -> bool:
        """Whether most periods can rest. Pipes have demands to meet in all."""
        many = self.dispatches and len(self.electric.live) > LONG_PERIODS
        return many and not (self.heat or self.gas or any(station.converters for station in self.study.stations))

    @property
    def is_radial(self) -> bool:
        return isinstance(self.electric, RadialNetwork)

    @property
    def radial(self) -> RadialNetwork:
        """For the stages that rest on the DistFlow equations."""
        assert isinstance(self.electric, RadialNetwork)
        return self.electric

    def within(self, box: Box) -> Self:
        program = self.program.copy()
        program.low, program.high = box.low, box.high
        return replace(self, program=program)

    @cached_property
    def rest(self) -> Rest:
        return Rest.of(self.study, self.timeline, self.stations, self.electric)

    def resting(self, box: Box, open_periods: Flags | None = None) -> Box:
        """The box in which all that can rest does so, but for the open ones among the live periods."""
        variables = self.rest.variables
        if open_periods is not None:
            variables = variables[~open_periods[self.rest.periods]]
        return box.holding(variables, np.clip(self.idle(), box.low, box.high))

    def open_periods(self, x: Floats, binding: Flags) -> Flags:
        """The live periods that need decisions: those around the `binding` ones, and those not at rest in `x`."""
        rest = self.rest
        found, stirring = rest.around(binding), np.abs(x - self.idle()) > 1e-9 * self.program.scale
        found[rest.periods[stirring[rest.variables]]] = True
        return found

    @property
    def broken_regardless(self) -> bool:
        """Whether some limit is broken where no decision has any effect."""
        return self.electric.base.broken_regardless or bool(self.heat and self.heat.overloaded)

    @property
    def pipe_limits(self) -> list[PipeLimit]:
        return [limit for network in (self.heat, self.gas) if network for limit in network.limits]

    @cached_property
    def pipe_rows(self) -> PipeRows:
        limits = self.pipe_limits
        blocks = [self.program.blocks[limit.kind].ravel() for limit in limits]
        counts = list(map(len, blocks))
        return PipeRows(
            np.concatenate([np.empty(0, np.intp), *blocks]),
            np.repeat([-1.0 if limit.kind == "heat_balance" else 1.0 for limit in limits], counts),
            np.repeat([limit.weight for limit in limits], counts),
        )

    def keeping(self, margin: float) -> Self:
        """The same problem, with a scaled margin kept from every electric limit."""
        return replace(self, electric=self.electric.under(self.electric.limits.keeping(margin)))

    def idle(self) -> Floats:
        """No plant, no dispatch, and the taps at rest."""
        x = np.zeros(len(self.program.low))
        x[self.electric.taps] = self.electric.base.positions
        return np.clip(x, self.program.low, self.program.high)

    def has_whole_taps(self, x: Floats) -> bool:
        positions = x[self.electric.taps]
        return bool((positions == np.round(positions)).all())

    def used_both_ways(self, x: Floats) -> Flags:
        return self.pairs.burnt_mw(x) > NEGLIGIBLE * min(self.scales.base_mw, 1)

    def evaluate(self, x: Floats, guess: AnyFlow | None = None) -> Point | None:
        """None where the load flow has no solution. `x` may go on with a stage's own variables."""
        electric, x = self.electric, x[: len(self.program.low)]
        if (settled := self.heat.settled(x) if self.heat else x) is None:  # first, as it may adjust a converter
            return None
        x = settled
        if (flow := electric.load_flow(x, guess)) is None:
            return None
        x = self.gas.settled(x) if self.gas else x.copy()
        if (steps := self.objective.tap_steps).size:
            positions = x[electric.distinct_taps]
            x[steps] = np.abs(positions - positions[:, self.timeline.previous])
        rows, signs, weights = self.pipe_rows
        pipe_excess = self.program.residuals(x)[rows] * signs * weights if len(rows) else np.empty(0)
        loss_mwh = float(electric.loss_mw(flow) @ electric.hours)
        objective, score = self.objective.value(x, loss_mwh), self.objective.score(x, loss_mwh)
        return Point(x, flow, objective, score, electric.excess(flow), pipe_excess)

    def measure(self, x: Floats, loss_mwh: float, electric_gap: float) -> Round:
        """The objective that a stage believes in, and how far it is from physics: (23) and (24)."""
        gas_gap = float(self.gas.gap(x).sum(0).max()) if self.gas else 0.0
        return Round(self.objective.value(x, loss_mwh), electric_gap, gas_gap)
