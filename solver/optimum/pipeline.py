"""The default method, stage by stage: relax, refine from several starts, verify, and tighten on request."""

from dataclasses import replace

from hostcap.models.study import Study
from hostcap.solver.conic.cone_solvers import ConeSolvers, Failure
from hostcap.solver.monitor import Clock, Monitor, NoAnswer
from hostcap.solver.optimum.answers import DEFAULT_GAP, Answered, Infeasible, optimality_gap
from hostcap.solver.optimum.history import History
from hostcap.solver.optimum.model.build import build
from hostcap.solver.optimum.model.plans import plan_of
from hostcap.solver.optimum.stages.diagnose import LeastViolation, diagnose
from hostcap.solver.optimum.stages.multistart import multistart
from hostcap.solver.optimum.stages.refine import Answer, Start
from hostcap.solver.optimum.stages.relax import Relaxed, group_periods, relax
from hostcap.solver.optimum.stages.sqp import Sqp
from hostcap.solver.optimum.stages.tighten import tighten
from hostcap.solver.optimum.stages.verify import Replayer, verify

REPLAY_S_PER_BUS_PERIOD = 3e-6  # set aside from the time limit, so that the best answer can still be verified
TIGHTENING_S = 60  # for a study without a time limit of its own
WORTH_FINER_GROUPS = 0.05  # a wider gap is down to false losses, not to the grouping of periods


def optimise(study: Study, monitor: Monitor, clock: Clock) -> Answered | Infeasible:
    """Raises `NoAnswer` if the study can be neither answered nor ruled out."""
    sqp = prepare(study, monitor, clock)
    problem, replayer, notes = sqp.problem, Replayer(study, sqp.history), []

    groups = group_periods(problem, fine=False)
    relaxed = relax(sqp, groups)
    ruled_out = is_ruled_out(sqp, relaxed)
    bound, start = relaxed if isinstance(relaxed, Relaxed) else (None, Start(problem.idle()))

    best = None if ruled_out else multistart(sqp, start, bound)
    if best and sqp.out_of_time:
        notes.append("The time limit ended the search early, so a better answer may exist.")
    found = best or without_answer(sqp, replayer, ruled_out)
    if isinstance(found, Infeasible):
        return found

    if (
        groups.merges
        and bound is not None
        and DEFAULT_GAP < optimality_gap(found.point.objective, bound) < WORTH_FINER_GROUPS
    ):
        finer = relax(sqp, group_periods(problem, fine=True, point=found.point))
        if isinstance(finer, Relaxed):
            bound = min(bound, finer.bound)
        elif finer is Failure.TIME_LIMIT:
            notes.append("The time limit ended the work on the bound.")

    answered = Answered(problem, verify(sqp, replayer, found), bound, notes)
    return _certified(sqp, replayer, monitor, found, answered)


def prepare(study: Study, monitor: Monitor, clock: Clock) -> Sqp:
    problem = build(study)
    replay_s = (
        REPLAY_S_PER_BUS_PERIOD * max(len(study.cases), 1) * len(study.electricity.buses) * problem.timeline.periods
    )
    before_replay = clock.within(clock.remaining - min(replay_s, clock.remaining / 2))
    return Sqp(problem, ConeSolvers(study.solver.cone_solver, before_replay), History(monitor, clock))


def is_ruled_out(sqp: Sqp, relaxed: Relaxed | Failure) -> bool:
    """Raises `NoAnswer` if the relaxation shows that there is nothing to search for, or took all the time."""
    if relaxed is Failure.UNBOUNDED:
        raise NoAnswer("unbounded", "Nothing limits the plants. Give each station an area or a largest size.")
    sqp.solvers.clock.check()
    return relaxed is Failure.INFEASIBLE or sqp.problem.broken_regardless


def without_answer(sqp: Sqp, replayer: Replayer, ruled_out: bool) -> Answer | Infeasible:
    """The explanation, or an answer that turns up on the way to it."""
    sqp.solvers.clock.check()
    found = diagnose(sqp, ruled_out)
    if isinstance(found, Answer):
        return found
    if isinstance(found, LeastViolation):
        replayed = replayer(plan_of(sqp.problem, found.x), None)
        if not replayed.verification.passed:
            return Infeasible(replayed, found.proved)
    sqp.solvers.clock.check()
    rounds = f"solver.max_iterations is {sqp.problem.study.solver.max_iterations}"
    raise NoAnswer("not_converged", f"No answer closed its gaps, and none was ruled out ({rounds}).")


def _certified(sqp: Sqp, replayer: Replayer, monitor: Monitor, best: Answer, answered: Answered) -> Answered:
    problem, options, bound = sqp.problem, sqp.problem.study.solver, answered.bound
    gap, clock = options.certify_gap, sqp.solvers.clock
    if gap is None or sqp.out_of_time or (bound is not None and optimality_gap(best.point.objective, bound) <= gap):
        return answered
    monitor.incumbent(answered.solution())
    limited = sqp
    if options.time_limit_s is None:
        limited = replace(sqp, solvers=ConeSolvers(options.cone_solver, clock.within(TIGHTENING_S)))
    tightened = tighten(limited, group_periods(problem, fine=True, point=best.point), bound, best, gap)
    notes = answered.notes + [f"Time ran out before the gap was down to {100 * gap:g} %."] * limited.out_of_time
    try:
        verified = verify(sqp, replayer, tightened.best or best)
    except NoAnswer:  # a better point turned up but failed its replay
        verified = verify(sqp, replayer, best)
    return Answered(problem, verified, tightened.bound, notes)
