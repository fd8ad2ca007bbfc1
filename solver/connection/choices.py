"""The linear model of a choice of works, and its two questions: the cheapest choice, and all that come close.

minimise    Σ cost(k) · x(k)
subject to  excess + Σ effect(k) · x(k) ≤ room     for each limit
            at most one option k on each branch
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.timeline import Floats
from hostcap.solver.conic.integer_solver import scip_settings
from hostcap.solver.monitor import Clock

Choice = frozenset[int]  # of options, by their numbers

_CHEAPER = 1 - 1e-7
_MOST_NODES = 5000  # of SCIP's search
_MOST_PARTIAL_CHOICES = 20_000
_PRICES = 24


class Options(NamedTuple):
    cost: Floats
    groups: list[list[int]]  # the options on each branch
    excess: Floats  # (limits,): without any works. Positive is broken
    effect: Floats  # (limits, options)

    def predicted(self, choice: Choice) -> Floats:
        return np.asarray(self.excess + self.effect[:, sorted(choice)].sum(axis=1))

    def price(self, choice: Choice) -> float:
        return float(self.cost[sorted(choice)].sum())

    def cheapest(self, room: Floats, below: float, barred: Collection[Choice], clock: Clock) -> Choice | None:
        """By SCIP. None if it finds none below that cost."""
        import pyscipopt  # most studies never need it

        model, unit = pyscipopt.Model(), float(self.cost.max()) or 1.0
        model.hideOutput()
        x = [model.addVar(vtype="B", obj=cost / unit) for cost in self.cost.tolist()]

        def weighted(weights: Floats) -> Any:
            return pyscipopt.quicksum(weights[k] * x[k] for k in np.flatnonzero(weights).tolist())

        for group in self.groups:
            model.addCons(pyscipopt.quicksum(x[k] for k in group) <= 1)
        for effect, slack in zip(*self._binding(room), strict=True):
            if not (size := np.abs(effect).max()):
                return None
            model.addCons(weighted(effect / size) <= slack / size)
        for choice in barred:
            model.addCons(weighted(np.array([1.0 if k in choice else -1.0 for k in range(len(x))])) <= len(choice) - 1)
        if below < np.inf:
            model.setObjlimit(below / unit * _CHEAPER - 1e-7)
        model.setParams(scip_settings(clock, 0.0) | {"limits/nodes": _MOST_NODES})
        for set_effort in (model.setPresolve, model.setSeparating, model.setHeuristics):
            set_effort(pyscipopt.scip.PY_SCIP_PARAMSETTING.OFF)  # they cost more than they save on so few binaries
        model.optimize()
        clock.check()
        if not model.getNSols():
            return None
        choice = frozenset(k for k, each in enumerate(x) if model.getVal(each) > 0.5)
        return choice if self.price(choice) < below else None  # SCIP also keeps solutions beyond its limit

    def within(self, room: Floats, below: float) -> tuple[list[Choice] | None, float]:
        """Every choice below that cost, the roomiest first, or None if there are too many. Also a floor to their costs.

        It decides branch after branch, and drops a partial choice that the rest cannot make fit, or not cheaply enough.
        For any price p on the tightest limit, the rest costs at least p · excess + Σ min(0, cost(k) + p · effect(k)).
        """
        effect, slack = self._binding(room)
        effect = np.vstack([effect, np.zeros(len(self.cost))])  # so that there is a limit
        slack = np.append(slack, 0.0)
        relief = np.array([np.minimum(effect[:, group].min(axis=1), 0) for group in self.groups])
        shared = np.count_nonzero(relief < 0.01 * relief.min(axis=0), axis=0) > 1
        tightest = int(np.argmin(slack * shared / np.maximum(-relief.sum(axis=0), 1e-300)))
        gains = effect[tightest] < 0
        rates = -self.cost[gains] / effect[tightest, gains]
        prices = np.append(0, np.quantile(rates, np.linspace(0, 1, _PRICES)) if gains.any() else [])
        priced = self.cost[:, None] + effect[tightest, :, None] * prices
        saving = np.array([np.minimum(priced[group].min(axis=0), 0) for group in self.groups])
        is_needed = (relief.sum(axis=0) - relief > slack).any(axis=1)
        order = np.lexsort(([-self.cost[group].max() for group in self.groups], ~is_needed))

        cost, over = np.zeros(1), -slack[None]
        taken: NDArray[np.intp] = np.empty((1, 0), np.intp)
        costs, effects, floor = np.append(self.cost, 0), np.vstack([effect.T, np.zeros(len(slack))]), 0.0
        for place, number in enumerate(order):
            picks, rest = np.array([-1, *self.groups[number]]), order[place + 1 :]
            cost = (cost[:, None] + costs[picks]).ravel()
            over = (over[:, None] + effects[picks]).reshape(-1, len(slack))
            least = cost + (over[:, tightest, None] * prices + saving[rest].sum(axis=0)).max(axis=1)
            kept = np.flatnonzero((least < below * _CHEAPER) & (over + relief[rest].sum(axis=0) <= 0).all(axis=1))
            floor = float(least[kept].min(initial=below))
            if len(kept) > _MOST_PARTIAL_CHOICES:
                return None, floor
            cost, over = cost[kept], over[kept]
            taken = np.column_stack([taken[kept // len(picks)], picks[kept % len(picks)]])
        return [frozenset(row) - {-1} for row in taken[np.argsort(over[:, tightest], kind="stable")].tolist()], floor

    def _binding(self, room: Floats) -> tuple[Floats, Floats]:
        """The effects and the slack of the limits that some choice breaks."""
        worst = sum(np.maximum(self.effect[:, group].max(axis=1), 0) for group in self.groups)
        rows = np.flatnonzero(room - self.excess < worst)
        return self.effect[rows], (room - self.excess)[rows]
