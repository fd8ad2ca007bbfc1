"""Steers each heat pipe and store to one direction without integers."""

from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.optimum.model.problem import Problem

RISE = 4.0
HIGHEST_LEVEL = 1e5


class ComplementarityPenalty(NamedTuple):
    """A rising penalty on the smaller side of each pair that has been used both ways, until none is.

    At level 1 it is about what the burnt energy would be worth as solar output.
    """

    level: Floats
    second_share: Floats  # of the pair's sum, where the penalty is linearised

    @classmethod
    def none(cls, problem: Problem) -> "ComplementarityPenalty":
        return cls(*np.zeros((2, len(problem.pairs.first))))

    def after(self, problem: Problem, x: Floats) -> "ComplementarityPenalty":
        pairs, both = problem.pairs, problem.used_both_ways(x)
        level = np.where(both, np.clip(RISE * self.level, self.level.max(initial=1), HIGHEST_LEVEL), self.level)
        total = x[pairs.first] + x[pairs.second]
        share = np.divide(x[pairs.second], total, out=self.second_share.copy(), where=total > 1e-6 * pairs.top)
        return ComplementarityPenalty(level, np.where(both, share, np.round(share)))

    def gain(self, problem: Problem) -> Floats:
        """The tangent of −penalty · first · second / (first + second)."""
        pairs, gain = problem.pairs, np.zeros(len(problem.program.gain))
        penalty = 2 * self.level * pairs.waste * problem.objective.worth.solar * problem.timeline.hours[pairs.period]
        gain[pairs.first] = -penalty * self.second_share**2
        gain[pairs.second] = -penalty * (1 - self.second_share) ** 2
        return gain
