"""Replays an answer on independent physics, and backs off from the limits if it fails."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from hostcap.models.findings import Finding, describe
from hostcap.models.study import Study
from hostcap.solver.monitor import NoAnswer
from hostcap.solver.optimum.history import History, Round
from hostcap.solver.optimum.model.plans import plan_of
from hostcap.solver.optimum.stages.explain import binding_limits
from hostcap.solver.optimum.stages.refine import Answer, Start, refine
from hostcap.solver.optimum.stages.sqp import Sqp
from hostcap.solver.plan import Plan
from hostcap.solver.verify import Replay, base_violations, load_flows, replay

REPAIR_MARGINS = (1e-6, 1e-5, 1e-4, 1e-3)  # scaled margins kept from every electric limit, in turn


class Verified(NamedTuple):
    plan: Plan
    replay: Replay
    limits: list[Finding]


class Replayer:
    def __init__(self, study: Study, history: History) -> None:
        self._study, self._history, self._flows = study, history, load_flows(study)

    @cached_property
    def existing(self) -> list[Finding]:
        """What the network breaks without plants or dispatch."""
        return base_violations(self._flows)

    def __call__(self, plan: Plan, measured: Round | None) -> Replay:
        """The row in the history repeats the gaps of the round that gave the plan."""
        replayed = replay(self._study, plan, self._flows)
        if measured and math.isfinite(replayed.objective_mwh):
            measured = measured._replace(objective=replayed.objective_mwh)
        note = "Passed." if replayed.verification.passed else f"Failed: it {_fault(replayed)}."
        self._history.record("verify", measured, note)
        return replayed


def verify(sqp: Sqp, replayer: Replayer, answer: Answer, *, gains: bool = True) -> Verified:
    """Raises `NoAnswer` if neither the answer nor a repair of it passes."""
    problem, margins = sqp.problem, iter(REPAIR_MARGINS)
    while not (
        replayed := replayer(plan := plan_of(problem, answer.point.x), answer.step.measured)
    ).verification.passed:
        repairs = (_repair(sqp, answer, margin) for margin in margins)
        if (repaired := next(filter(None, repairs), None)) is None:
            sqp.solvers.clock.check()
            raise NoAnswer("not_converged", f"The answer is withheld: on replay it {_fault(replayed)}.")
        answer = repaired
    return Verified(plan, replayed, binding_limits(problem, answer.point, answer.step, replayed))


def _repair(sqp: Sqp, answer: Answer, margin: float) -> Answer | None:
    tighter, x = sqp.problem.keeping(margin), answer.point.x
    held = answer.box.holding(tighter.electric.taps, x)
    return refine(replace(sqp, problem=tighter), Start(x, answer.step.warm), held).answer


def _fault(replayed: Replay) -> str:
    worst = replayed.violations[0]
    return f"breaks {describe(worst.kind, worst.element)}" + f" in case {worst.case}" * (worst.case is not None)
