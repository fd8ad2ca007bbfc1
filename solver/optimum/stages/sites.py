"""The best few of many stations. One that is not chosen has no plant, and its devices are idle."""

import itertools
import math
from collections.abc import Collection, Iterator

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.conic.integer_solver import solve_with_integers
from hostcap.solver.conic.program import Indices, Program, Solved
from hostcap.solver.optimum.model.problem import Box, Problem
from hostcap.solver.optimum.stages.refine import Answer, Start, refine
from hostcap.solver.optimum.stages.sqp import WIDEST, Sqp, WarmStart

Choice = frozenset[int]  # of stations

MOST_CHOICES = 130  # up to here every one is tried
MOST_LARGE_CHOICES = 20
LARGE = 20_000  # limits times periods
FINALISTS = 3
NEARLY = 0.97  # of the best objective: a choice that further starts may yet put first
MOST_PROPOSALS = 8
PATIENCE = 3  # proposals in a row that bring nothing
MOST_NODES = 200


def every_choice(problem: Problem) -> list[Choice] | None:
    """None if there are too many. Under a sharing rule a weak site holds the others back, so fewer may be better."""
    candidates, most = sorted({level.station for level in problem.stations.levels}), problem.study.max_sites or 0
    counts = range(1 if problem.shares else most, most + 1)
    large = problem.heavy or problem.electric.limits.bound.size > LARGE
    if sum(math.comb(len(candidates), count) for count in counts) > (MOST_LARGE_CHOICES if large else MOST_CHOICES):
        return None
    return [frozenset(choice) for count in reversed(counts) for choice in itertools.combinations(candidates, count)]


def box_of(problem: Problem, choice: Collection[int]) -> Box:
    box = problem.box.copy()
    for station, variables in _variables(problem):
        if station not in choice:
            box.low[variables] = box.high[variables] = 0
    if shares := problem.shares:
        box.high[shares.shortfalls[np.isin(shares.stations, list(choice))]] = 0
    return box


def busiest(problem: Problem, x: Floats) -> Choice:
    used = np.zeros(len(problem.study.stations))
    np.add.at(used, [level.station for level in problem.stations.levels], problem.stations.values(x).max(1))
    return frozenset(np.argsort(-used, kind="stable")[: problem.study.max_sites].tolist())


def choose_sites(sqp: Sqp, start: Start) -> list[tuple[Choice, Start]]:
    """The best few choices, the best first."""
    problem, tried = sqp.problem, dict[Choice, Answer | None]()
    if (choices := every_choice(problem)) is None:
        _propose(sqp, start, tried)
    for choice in choices or ():
        if not sqp.out_of_time:
            tried[choice] = _answer(sqp, choice, Start(problem.idle()))
    ranked = sorted(((c, a) for c, a in tried.items() if a), key=lambda entry: -entry[1].point.score)
    ranked = ranked[: 1 if problem.heavy else FINALISTS]
    least = ranked[0][1].point.score - (1 - NEARLY) * abs(ranked[0][1].point.score) if ranked else 0
    return [(choice, Start(found.point.x, found.step.warm)) for choice, found in ranked if found.point.score >= least]


def _answer(sqp: Sqp, choice: Choice, start: Start) -> Answer | None:
    return refine(sqp.within(box_of(sqp.problem, choice)), start).answer


def _variables(problem: Problem) -> Iterator[tuple[int, Indices]]:
    """Each level's, with its station."""
    return ((level.station, np.unique(level.variables[level.factors > 0])) for level in problem.stations.levels)


def _propose(sqp: Sqp, start: Start, tried: dict[Choice, Answer | None]) -> None:
    """Starts from the stations that do most when all may. SCIP then proposes others, on the tangents at the best."""
    problem, free = sqp.problem, refine(sqp, start, rough=sqp.problem.heavy)
    if (point := free.point) is None:
        return
    choice = busiest(problem, point.x)
    best = tried[choice] = _answer(sqp, choice, Start(point.x))
    warm, failures = WarmStart(free.warm.working_set), 0
    for _ in range(MOST_PROPOSALS):
        point, proposal = best.point if best else point, _Proposal(sqp, tried)
        region = sqp.region(point, WIDEST, problem.box)
        if problem.heavy:  # on the sizes alone, as SCIP would take too long over the schedules
            region = problem.resting(region).holding(problem.electric.taps, point.x)
        step = sqp.step(point, sqp.goal, region, warm, note="Choosing sites.", integer_solver=proposal.solve)
        if isinstance(step, Failure):
            return
        warm = WarmStart(step.working_set)
        found = tried[proposal.choice] = _answer(sqp, proposal.choice, Start(step.solved.x[: len(point.x)], warm))
        if found and (best is None or found.point.score > best.point.score):
            best, failures = found, 0
        elif (failures := failures + 1) == PATIENCE:
            return


class _Proposal:
    def __init__(self, sqp: Sqp, tried: Collection[Choice]) -> None:
        self._sqp, self._tried, self.choice = sqp, tried, Choice()

    def solve(self, program: Program) -> Solved | Failure:
        problem = self._sqp.problem
        used = program.variables((len(problem.study.stations),), 0, 1)
        program.whole_numbers(used)
        program.add(program.at_most("max_sites", [problem.study.max_sites or 0]), used)
        owned = [(station, own[program.high[own] > 0]) for station, own in _variables(problem)]
        variables = np.concatenate([own for _, own in owned])
        stations = np.concatenate([np.full(len(own), station) for station, own in owned])
        top = np.minimum(program.high, WIDEST * program.scale)
        # variable ≤ its largest value · used
        rows = program.at_most("unused", np.zeros(len(variables)))
        program.add(rows, variables)
        program.add(rows, used[stations], -top[variables])
        if shares := problem.shares:
            # shortfall ≤ the largest share · (1 − used)
            largest = float(top[shares.sizes].max())
            rows = program.at_most("taking_part", np.full(len(shares.sizes), largest))
            program.add(rows, [shares.shortfalls, used[shares.stations]], np.array([[1], [largest]]))
        # Σ used within a tried choice − Σ used outside it ≤ its count − 1
        rows = program.at_most("untried", [len(choice) - 1 for choice in self._tried])
        inside = np.array([[station in choice for station in range(len(used))] for choice in self._tried])
        program.add(rows[:, None], used, 2 * inside - 1)
        solved = solve_with_integers(program, self._sqp.solvers.clock, gap=1e-3, nodes=MOST_NODES)
        if isinstance(solved, Solved):
            self.choice = frozenset(np.flatnonzero(solved.x[used] > 0.5).tolist())
        return solved
