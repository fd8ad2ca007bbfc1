"""The stages of an `optimum` study: relax, refine, verify, tighten."""

import contextlib
import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from hostcap.models.findings import describe
from hostcap.models.result import OptimumResult
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import ConeSolvers, Failure
from hostcap.solver.conic.program import Indices
from hostcap.solver.loadflow import LoadFlow
from hostcap.solver.monitor import Clock, Monitor, NoAnswer
from hostcap.solver.optimum import answers
from hostcap.solver.optimum.explain import binding_limits
from hostcap.solver.optimum.history import History, Round
from hostcap.solver.optimum.measures import rank_measures
from hostcap.solver.optimum.model.problem import Model, Point
from hostcap.solver.optimum.paper import closed_rounds
from hostcap.solver.optimum.stages.groups import Groups
from hostcap.solver.optimum.stages.multistart import search
from hostcap.solver.optimum.stages.refine import Answer, Refiner, Start
from hostcap.solver.optimum.stages.relax import Relaxation, group_periods
from hostcap.solver.optimum.stages.restore import Ending
from hostcap.solver.optimum.stages.step import Duals, Stepper
from hostcap.solver.optimum.stages.tighten import Tightener
from hostcap.solver.verify import Replay, replay

REPLAY_S_PER_BUS_PERIOD = 3e-6  # set aside from the time limit, so that the best answer can still be verified
TIGHTENING_S = 60  # for a study without a time limit of its own
WORTH_FINER_GROUPS = 0.05  # a wider gap is down to false losses, not to the grouping of periods
BOXES_FOR_A_PROOF = 8
REPAIR_MARGINS = (1e-6, 1e-5, 1e-4, 1e-3)  # scaled margins kept from every limit, in turn, after a failed replay


def solve_optimum(study: Study, monitor: Monitor, clock: Clock) -> Solution:
    solution = Pipeline(study, monitor, clock).run()
    result = solution.result
    if study.rank_measures and isinstance(result, OptimumResult) and result.capacity:
        monitor.incumbent(solution)

        def solve_variant(variant: Study) -> OptimumResult:
            return cast(OptimumResult, Pipeline(variant, Monitor(), clock).run().result)

        result.measures = rank_measures(study, result, solve_variant, monitor)
    return solution


class Pipeline:
    def __init__(self, study: Study, monitor: Monitor, clock: Clock) -> None:
        self._monitor = monitor
        self._model = Model(study)
        self._load_flow = LoadFlow(study)
        self._history = History(monitor, clock)
        replay_s = REPLAY_S_PER_BUS_PERIOD * len(study.electricity.buses) * self._model.timeline.periods
        self._solvers = ConeSolvers(
            study.solver.cone_solver, clock.within(clock.remaining - min(replay_s, clock.remaining / 2))
        )
        self._refiner = Refiner(Stepper(self._model, self._solvers, self._history))
        self._bound = math.inf
        self._coarse = False  # the bound comes from groups of periods
        self._notes: list[str] = []

    def run(self) -> Solution:
        model, refiner = self._model, self._refiner
        start = self._relax(group_periods(model, fine=False))
        if start is Failure.UNBOUNDED:
            raise NoAnswer("unbounded", "Nothing limits the plants. Give each station an area or a largest size.")
        if start is Failure.INFEASIBLE or model.beyond_help:
            self._bound = -math.inf
        elif model.study.solver.method == "paper":
            return self._follow_paper()
        else:
            with self._until_time_is_up("The time limit ended the search early, so a better answer may exist."):
                search(refiner, Start(model.idle()) if isinstance(start, Failure) else start, self._bound)
        if refiner.best is None and (explanation := self._explain()):
            return explanation
        if refiner.best is None:
            rounds = f"solver.max_iterations is {model.study.solver.max_iterations}"
            raise NoAnswer("not_converged", f"No answer closed its gaps, and none was ruled out ({rounds}).")
        if self._coarse and answers.DEFAULT_GAP < self._gap(refiner.best) < WORTH_FINER_GROUPS:
            with self._until_time_is_up("The time limit ended the work on the bound."):
                self._relax(group_periods(model, fine=True, binding=_binding_periods(refiner.best.point)))
        return self._certified(refiner.best)

    def _certified(self, answer: Answer) -> Solution:
        solution, options, clock = self._verified(answer), self._model.study.solver, self._solvers.clock
        if options.certify_gap is None or self._gap(answer) <= options.certify_gap or clock.remaining <= 0:
            return solution
        self._monitor.incumbent(solution)
        if options.time_limit_s is None:
            self._solvers.clock = clock.within(TIGHTENING_S)
        with self._until_time_is_up(f"Time ran out before the gap was down to {100 * options.certify_gap:g} %."):
            self._tighten(
                group_periods(self._model, fine=True, binding=_binding_periods(answer.point)), options.certify_gap
            )
        self._solvers.clock = clock
        try:
            return self._verified(self._refiner.best or answer)
        except NoAnswer:  # a better point turned up but failed its replay
            return self._verified(answer)

    def _gap(self, answer: Answer) -> float:
        return answers.optimality_gap(answer.point.objective, self._bound)

    def _tighten(self, groups: Groups, gap: float, boxes: float = math.inf) -> None:
        tightener = Tightener(self._refiner, groups, self._bound, gap)
        try:
            tightener.run(boxes)
        finally:
            self._bound = min(self._bound, tightener.bound)

    def _relax(self, groups: Groups) -> Start | Failure:
        relaxation = Relaxation(self._model, groups)
        solved = self._solvers.solve(relaxation.program, confirm=True)
        if isinstance(solved, Failure):
            self._history.record("relax", None, f"No solution: {solved.value}.")
            return solved
        note = f"On {groups.count} groups of like periods." if groups.merges else None
        self._history.record("relax", relaxation.measure(solved), note)
        self._bound = min(self._bound, solved.bound + self._model.constant)
        self._coarse = groups.merges
        return Start(relaxation.decisions(solved), Duals(relaxation.limit_duals(solved)))

    def _follow_paper(self) -> Solution:
        model = self._model
        rounds = closed_rounds(model, self._solvers, self._history)
        while True:
            solved, measured = next(rounds)
            point, replayed = model.evaluate(solved.x), self._replay(solved.x, measured)
            if point is not None and replayed.verification.passed:
                break
        plan = answers.plan_of(model, solved.x)
        if plan.taps:
            self._notes.append("The paper's method leaves on-load tap changers at their given positions.")
        return answers.answered(
            model, plan, replayed, self._bound, binding_limits(model, point, solved, None), self._notes
        )

    def _verified(self, answer: Answer) -> Solution:
        """Replays the answer. If it fails, backs off from the limits until one passes."""
        model = self._model
        replayed = self._replay(answer.point.x, answer.step.measured)
        for margin in REPAIR_MARGINS:
            if replayed.verification.passed:
                break
            if repaired := self._refiner.repair(answer, margin):
                answer, replayed = repaired, self._replay(repaired.point.x, repaired.step.measured)
        if not replayed.verification.passed:
            raise NoAnswer("not_converged", f"The answer is withheld: on replay it {_fault(replayed)}.")
        limits = binding_limits(model, answer.point, answer.step.solved, answer.step.duals.electric)
        return answers.answered(
            model, answers.plan_of(model, answer.point.x), replayed, self._bound, limits, self._notes
        )

    def _explain(self) -> Solution | None:
        """Why there is no answer. None if that cannot be said, or if an answer turns up after all."""
        model, refiner = self._model, self._refiner
        least, box = refiner.least_violation() or (None, model.box)
        if least and least.ending is Ending.MENDED and not model.beyond_help:
            if self._bound == -math.inf:
                self._bound = math.inf  # the solvers were wrong
            refiner.refine(Start(least.point.x), box)
            return None
        if self._bound > -math.inf:
            with self._until_time_is_up("The time limit ended the proof of infeasibility."):
                binding = _binding_periods(least.point) if least else None
                self._tighten(group_periods(model, fine=True, binding=binding), 1.0, BOXES_FOR_A_PROOF)
        proved = self._bound == -math.inf
        if refiner.best or not (proved or (least and least.ending is Ending.STATIONARY)):
            return None
        replayed = self._replay(least.point.x if least else model.idle(), None)
        return None if replayed.verification.passed else answers.infeasible(replayed, proved)

    def _replay(self, x: Floats, measured: Round | None) -> Replay:
        replayed = replay(self._model.study, answers.plan_of(self._model, x), self._load_flow)
        if measured and math.isfinite(replayed.objective_mwh):
            measured = measured._replace(objective=replayed.objective_mwh)
        note = "Passed." if replayed.verification.passed else f"Failed: it {_fault(replayed)}."
        self._history.record("verify", measured, note)
        return replayed

    @contextlib.contextmanager
    def _until_time_is_up(self, note: str) -> Iterator[None]:
        try:
            yield
        except NoAnswer as error:
            if error.code != "time_limit":
                raise
            self._notes.append(note)


def _binding_periods(point: Point) -> Indices:
    """The live periods in which an electric limit is reached or broken, the worst first."""
    worst = point.electric_excess.max(0, initial=-1)
    return np.argsort(-worst)[: int((worst > -1e-4).sum())]


def _fault(replayed: Replay) -> str:
    worst = replayed.violations[0]
    return f"breaks {describe(worst.kind, worst.element)}"
