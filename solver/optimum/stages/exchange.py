"""Keeps one battery from charging out of another, where the study puts a price on what they lose.

The price alone does not: a MWh burnt at the hour that binds makes room for a plant that delivers more than a MWh.
"""

import numpy as np

from hostcap.solver.optimum.stages.refine import Answer, Start, refine
from hostcap.solver.optimum.stages.sqp import Sqp

WORTH_KEEPING = 0.1  # of the PV's worth. An exchange that brings more moves power to where the network needs it
MOST_TRIES = 6


def without_exchange(sqp: Sqp, answer: Answer) -> Answer:
    """In each period with an exchange, all batteries go the way that most power does."""
    problem, found, box = sqp.problem, answer, answer.box.copy()
    charge, discharge = (
        np.array([level.variables for level in problem.stations.levels if level.name == name])
        for name in ("battery_charge", "battery_discharge")
    )
    if len(charge) < 2 or not problem.study.objective.storage_loss_weight:
        return answer
    least = 1e-4 * problem.box.high[charge].max()
    for _ in range(MOST_TRIES):
        taken, given = found.point.x[charge].sum(0), found.point.x[discharge].sum(0)
        if not (both := np.minimum(taken, given) > least).any():
            break
        stopped, going = (np.where(way, charge, discharge)[:, both] for way in (taken < given, taken >= given))
        box = box.holding(problem.electric.taps, found.point.x)
        box.high[stopped], box.high[going] = 0, problem.box.high[going]
        if (again := refine(sqp, Start(found.point.x, found.step.warm), box).whole) is None:
            return answer
        found = again
    worth = float(problem.objective.gain[problem.sizes] @ answer.point.x[problem.sizes])
    return found if answer.point.objective - found.point.objective <= WORTH_KEEPING * worth else answer
