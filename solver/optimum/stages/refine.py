"""Sequential quadratic programming (SQP) on the exact model, from any start to a local optimum.

Each round solves the tangents at a true load flow. A move that the true flows do not bear out is retried within a
smaller trust region. Where the tangents admit no feasible move, feasibility restoration takes over.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.conic.program import Flags
from hostcap.solver.optimum.model.limits import NEGLIGIBLE
from hostcap.solver.optimum.model.problem import Box, Point, Problem
from hostcap.solver.optimum.stages.penalties import ComplementarityPenalty
from hostcap.solver.optimum.stages.restore import Ending, restore
from hostcap.solver.optimum.stages.sqp import WIDEST, Goal, Sqp, Step, WarmStart

NARROWEST = 1e-7  # trust radius
SMALL_MOVE = 2e-3
NO_MOVE = 1e-4  # after a first one, the start was the optimum already
SAME_PLACE = 0.03  # a refinement that leaps to this near an optimum ends there
SMALL_GAIN = 1e-7  # relative to the objective
WORTH_FINDING = 1e-4
HEAVY_GAIN = 1e-4  # a heavy problem lands once a round gains less
ROUGH_GAIN = 1e-3
LAST_ROUNDS = 6  # a heavy problem lands while there is time for this many
FIRST_DAMPING = 1e-2
MEMORY = 3  # a move must beat the worst of this many last points, so that it may cut a corner on the way
MOST_RESTORATIONS = 4


class Start(NamedTuple):
    x: Floats
    warm: WarmStart = WarmStart()


@dataclass(frozen=True)
class Answer:
    """A point that keeps every limit, with the round that led to it."""

    point: Point
    step: Step
    gain: Floats  # with the penalties that keep its pairs one-way
    box: Box  # that it was sought in


class Refined(NamedTuple):
    """How a refinement ended."""

    point: Point | None  # the best, or else the last; None without time, or without a load flow even when idle
    answer: Answer | None  # the best, with the taps wherever they went
    whole: Answer | None  # the best with whole tap positions
    contested: Flags  # the pairs that were ever used both ways
    warm: WarmStart = WarmStart()  # from the last round


def refine(
    sqp: Sqp, start: Start, box: Box | None = None, rival: Answer | None = None, *, rough: bool = False
) -> Refined:
    """Gives up once it cannot beat a `rival`, or comes back to it. A `rough` one ends before its gaps close."""
    problem, options = sqp.problem, sqp.problem.study.solver
    box, penalty = box or problem.box, ComplementarityPenalty.none(problem)
    point = None if sqp.out_of_time else nearest_solvable(problem, start.x, box)
    if point is None:
        return Refined(None, None, None, penalty.level > 0)
    warm, radius, recent = start.warm, WIDEST, [point]
    best = whole = None
    clock = sqp.solvers.clock
    number, restorations, first_move, damping = 0, 0, True, 0.0
    while (number := number + 1) <= options.max_iterations:
        began = clock.elapsed
        goal = Goal(sqp.goal.gain + penalty.gain(problem), sqp.goal.loss_weight, damping=damping)
        step = sqp.step(point, goal, sqp.region(point, radius, box), warm)
        if step is Failure.TIME_LIMIT:
            break
        if isinstance(step, Failure):
            point, ending = restore(sqp, point, box, min(16 * radius, WIDEST))
            if ending is not Ending.FEASIBLE and 16 * radius < WIDEST:
                point, ending = restore(sqp, point, box)
            if ending is not Ending.FEASIBLE or (restorations := restorations + 1) > MOST_RESTORATIONS:
                break
            recent, first_move, number = [point], True, 0
            radius = WIDEST if step is Failure.INFEASIBLE else radius / 4
            continue
        warm, moved = step.warm, sqp.distance(step, point)
        reached = problem.evaluate(step.solved.x, point.flow)
        if reached is None or _is_setback(sqp, reached, recent, goal, step):
            if moved < NARROWEST:
                break
            radius = moved / 4
            continue

        held_back = moved > 0.99 * radius
        change = abs(_worth(sqp, reached, goal) - _worth(sqp, point, goal))
        settled = not first_move and (change < _slight(problem, reached) or (moved < SMALL_MOVE and not held_back))
        settled |= first_move and moved < NO_MOVE and not held_back and _knew_curvature(start.warm, step)
        penalty = penalty.after(problem, reached.x)
        one_way = not problem.used_both_ways(reached.x).any()
        stalled = not first_move and change < (HEAVY_GAIN if problem.heavy else SMALL_GAIN) * abs(reached.objective)
        hurried = problem.heavy and clock.remaining < LAST_ROUNDS * (1 + rough) * (clock.elapsed - began)
        hurried &= not (rough and first_move)  # that round takes far the longest, and is too far off to round taps at
        if rough and (hurried or (not first_move and change < ROUGH_GAIN * abs(reached.objective))):
            return Refined(reached, best, whole, penalty.level > 0, warm)
        if damping or hurried or (stalled and one_way):
            # Rounds only swing between equals, or time is short. So each is held nearer to the last.
            box, damping, settled = _one_way(problem, box, reached.x), max(10 * damping, FIRST_DAMPING), True
        elif problem.heavy and penalty.level.max(initial=0) > 1 and not one_way:
            box = _one_way(problem, box, reached.x, penalty.level > 1)
        if one_way and reached.worst_excess <= NEGLIGIBLE and step.measured.closed(options):
            answer = Answer(reached, step, goal.gain, box)
            best = best_of(problem, [best, answer])
            whole = best_of(problem, [whole, answer]) if problem.has_whole_taps(reached.x) else whole
            if settled:
                break
        if rival and not (first_move or held_back) and reached.score < to_beat(rival):
            returns = sqp.distance(step, rival.point) < min(SAME_PLACE, moved / 4)
            if returns or reached.score + 5 * change < to_beat(rival):
                break
        if (best is None and number > 2 * options.max_iterations // 3) or _swings_back(
            sqp, step, reached, recent
        ):  # rounds are running out: land nearby
            radius = moved / 4
        elif held_back:
            radius = min(2 * radius, WIDEST)
        point, recent, first_move = reached, [*recent[1 - MEMORY :], reached], False
    return Refined(best.point if best else point, best, whole, penalty.level > 0, warm)


def to_beat(best: Answer) -> float:
    """The score that another optimum must reach to be worth finding."""
    return best.point.score + WORTH_FINDING * abs(best.point.objective)


def _knew_curvature(warm: WarmStart, step: Step) -> bool:
    """Whether a first round had the duals that later ones have, so that its gains are as good as theirs."""
    return warm.electric_duals is not None and (step.gas_duals is None or warm.gas_duals is not None)


def _swings_back(sqp: Sqp, step: Step, reached: Point, recent: list[Point]) -> bool:
    """Whether it only undoes a move that broke a pipe's limit, past a bend that the tangents here cannot see."""
    mended = reached.pipe_excess.max(initial=0) <= NEGLIGIBLE < recent[-1].pipe_excess.max(initial=0)
    return mended and any(sqp.distance(step, point) < 0.1 * sqp.distance(step, recent[-1]) for point in recent[:-1])


def best_of(problem: Problem, answers: Iterable[Answer | None]) -> Answer | None:
    """A later answer wins a near tie, as it has converged further."""
    best = None
    for answer in filter(None, answers):
        if best is None or best.point.score < answer.point.score + _slight(problem, answer.point):
            best = answer
    return best


def nearest_solvable(problem: Problem, x: Floats, box: Box) -> Point | None:
    """Backs off towards idle stations until the load flow has a solution with sane voltages."""
    x, idle = np.clip(x, box.low, box.high), np.clip(problem.idle(), box.low, box.high)
    for share in (1, 0.5, 0.2, 0.05):
        point = problem.evaluate(idle + share * (x - idle))
        if point is not None and point.electric_excess[problem.electric.limits.voltages].max(initial=0) < 0.5:
            return point
    return problem.evaluate(idle)


def _one_way(problem: Problem, box: Box, x: Floats, which: Flags | None = None) -> Box:
    """The box in which these pairs, or all, keep the direction that they mostly have."""
    held, smaller = box.copy(), problem.pairs.smaller(x)
    held.high[smaller if which is None else smaller[which]] = 0
    return held


def _slight(problem: Problem, point: Point) -> float:
    return SMALL_GAIN * (abs(point.objective) + 1e-3 * problem.program.objective_scale)


def _worth(sqp: Sqp, point: Point, goal: Goal) -> float:
    return point.score + float((goal.gain - sqp.goal.gain) @ point.x)


def _is_setback(sqp: Sqp, reached: Point, recent: list[Point], goal: Goal, step: Step) -> bool:
    merit = _merit(sqp, reached, goal, step) + _slight(sqp.problem, reached)
    return all(merit < _merit(sqp, point, goal, step) for point in recent)


def _merit(sqp: Sqp, point: Point, goal: Goal, step: Step) -> float:
    """An exact penalty function: the worth, less each excess at twice what the duals say that it brings."""
    pipes = sqp.problem.pipe_rows
    merit, floor = _worth(sqp, point, goal), 1e-2 * sqp.problem.program.objective_scale
    pipe_duals = np.abs(step.solved.row_duals[pipes.rows]) / pipes.weights
    for duals, excess in ((step.electric_duals, point.electric_excess), (pipe_duals, point.pipe_excess)):
        beyond = np.maximum(excess - NEGLIGIBLE / 2, 0)
        merit -= float(((2 * duals + floor) * beyond).sum() + 2 * duals.max(initial=0) * beyond.max(initial=0))
    return merit
