"""Why a study has no answer: the operation that breaks least, and whether none can do better."""

from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.optimum.model.problem import LONG_PERIODS, Box
from hostcap.solver.optimum.model.sharing import chooses_sites
from hostcap.solver.optimum.stages.refine import MOST_RESTORATIONS, Answer, Start, nearest_solvable
from hostcap.solver.optimum.stages.relax import group_periods
from hostcap.solver.optimum.stages.restore import Ending, Restored, restore
from hostcap.solver.optimum.stages.search import search
from hostcap.solver.optimum.stages.sites import box_of, busiest
from hostcap.solver.optimum.stages.sqp import Sqp
from hostcap.solver.optimum.stages.tighten import tighten

BOXES_FOR_A_PROOF = 8


class LeastViolation(NamedTuple):
    x: Floats
    proved: bool  # that no operation keeps every limit


def diagnose(sqp: Sqp, ruled_out: bool) -> LeastViolation | Answer | None:
    """An answer if one turns up after all, and None if nothing can be said."""
    problem = sqp.problem
    least, box = _least_violation(sqp)
    if least and chooses_sites(problem.study):  # what all stations could mend together, a few may not
        least, box = _least_violation(sqp.within(box_of(problem, busiest(problem, least.point.x))))
    sqp.solvers.clock.check()
    if least and least.ending is Ending.FEASIBLE and not problem.broken_regardless:
        return search(sqp.within(box), Start(least.point.x), None, quick=True)
    if not ruled_out and problem.is_radial:
        groups = group_periods(
            problem, fine=len(problem.electric.live) <= LONG_PERIODS, point=least.point if least else None
        )
        _, ruled_out, answer = tighten(sqp, groups, None, None, 1.0, BOXES_FOR_A_PROOF)
        if answer:
            return answer
    if ruled_out or (least and least.ending is Ending.STATIONARY):
        return LeastViolation(least.point.x if least else problem.idle(), ruled_out)
    return None


def _least_violation(sqp: Sqp) -> tuple[Restored | None, Box]:
    """Also gives the box that holds its taps to whole steps and its pairs to one way."""
    problem, box = sqp.problem, sqp.problem.box
    if (shares := problem.shares) and not chooses_sites(problem.study):  # max-min shares begin as equal ones
        box = box.holding(shares.shortfalls, problem.idle())
    for _ in range(MOST_RESTORATIONS + 1):
        if (point := nearest_solvable(problem, problem.idle(), box)) is None:
            return None, problem.box
        restored = restore(sqp, point, box, to_the_end=True)
        x = restored.point.x
        both_ways = problem.used_both_ways(x)
        if not both_ways.any() and problem.has_whole_taps(x):
            break
        same_periods = np.isin(problem.pairs.period, problem.pairs.period[both_ways])
        box = box.holding(problem.electric.taps, np.round(x))
        box.high[problem.pairs.smaller(x)[same_periods]] = 0
    return restored, box
