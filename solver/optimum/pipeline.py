"""The default method, stage by stage: the base case, a first answer, relax, search, tighten, and verify."""

from collections.abc import Sequence
from contextlib import suppress

from hostcap.models.findings import Finding
from hostcap.models.rule_sets import existing_violations
from hostcap.models.study import Study
from hostcap.solver.conic.cone_solvers import ConeSolvers, Failure
from hostcap.solver.monitor import Clock, Monitor, NoAnswer
from hostcap.solver.optimum.answers import DEFAULT_GAP, ROUNDING, Answered, Infeasible, optimality_gap
from hostcap.solver.optimum.cautions import NO_WORSE, already
from hostcap.solver.optimum.history import History
from hostcap.solver.optimum.model.build import build
from hostcap.solver.optimum.model.devices import InputRanges
from hostcap.solver.optimum.model.plans import plan_of
from hostcap.solver.optimum.model.problem import Point, Problem
from hostcap.solver.optimum.radial.groups import Groups
from hostcap.solver.optimum.stages.diagnose import LeastViolation, diagnose
from hostcap.solver.optimum.stages.growth import grow, verify_grown
from hostcap.solver.optimum.stages.outline import QUICK_GAP, tighten_quickly
from hostcap.solver.optimum.stages.refine import Answer, Start
from hostcap.solver.optimum.stages.relax import FINE_BRANCH_PERIODS, Relaxed, group_periods, relax
from hostcap.solver.optimum.stages.search import at_rest, search
from hostcap.solver.optimum.stages.sqp import Sqp
from hostcap.solver.optimum.stages.tighten import tighten
from hostcap.solver.optimum.stages.verify import Replayer, Withheld, verify

# Set aside from the time limit, so that the best answer can still be verified: by the study's size, or by how long
# its base case took on this machine.
REPLAY_S_PER_BUS_PERIOD = 3e-6
REPLAY_PER_BASE_CASE = 4
TIGHTENING_S = 60  # for a study without a time limit of its own
WORTH_FINER_GROUPS = 0.05  # a wider gap is down to false losses, not to the grouping of periods
CUT_SHORT = "The time limit ended the search early, so a better answer may exist."
AT_REST = "In this answer taps are held, stores idle and inverters passive: no better schedule was found and verified."
GROWN = "The search gave no answer, so the plants were grown together until a limit bound. More may fit."


def optimise(
    study: Study, monitor: Monitor, clock: Clock, *, bare: bool = False, ranges: InputRanges | None = None
) -> Answered | Infeasible:
    """Raises `NoAnswer` if the study can be neither answered nor ruled out.

    A `bare` answer is verified like any other, but has no gains and only the plain bound.
    """
    sqp = prepare(study, monitor, clock, ranges)
    problem, replayer = sqp.problem, Replayer(study, sqp.history)
    if problem.broken_regardless:
        return _finished(sqp, replayer, monitor, without_answer(sqp, replayer, True), None, bare)

    can_rest = problem.dispatches and len(problem.rest.variables) > 0
    resting, first = at_rest(sqp) if can_rest and problem.heavy else None, None
    if resting:
        with suppress(NoAnswer):
            verified = verify(sqp, replayer, resting, gains=False)
            first = Answered(problem, verified, None, [AT_REST], existing(sqp, replayer), "time ran out before it")
            monitor.incumbent(first.solution())
    bound, grown = None, None if problem.is_radial or first else grow(problem, sqp.solvers.clock)
    try:
        relaxed = relax(sqp, group_periods(problem, fine=False)) if problem.is_radial else Failure.TROUBLE
        ruled_out = is_ruled_out(sqp, relaxed) and not first
        bound, start = relaxed if isinstance(relaxed, Relaxed) else (None, Start(problem.idle()))
        if grown and problem.shares:
            start = Start(grown.x)
        if problem.long:  # from rest, so that only the periods that need it get a schedule
            start = Start(resting.point.x, resting.step.warm) if resting else Start(problem.idle())
        best = None if ruled_out else search(sqp, start, bound)
        if can_rest and not (ruled_out or problem.heavy) and (best is None or study.objective.tap_step_mwh):
            resting = at_rest(sqp)
        if resting and (best is None or best.point.score < resting.point.score):
            if first and sqp.out_of_time:
                return first._replace(bound=bound, notes=[CUT_SHORT, AT_REST])
            return _finished(sqp, replayer, monitor, resting, bound, bare, [AT_REST] * (best is None))
        return _finished(sqp, replayer, monitor, best or without_answer(sqp, replayer, ruled_out), bound, bare)
    except NoAnswer as error:
        if error.code != "unbounded" and not (first or isinstance(error, Withheld)):
            first = _by_load_flows(sqp, replayer, grown, clock)
        must_mend = first is None and error.code == "time_limit" and existing_violations(study) == "mend"
        if must_mend and (broken := existing(sqp, replayer)):
            raise NoAnswer(error.code, f"{error.detail} {already(broken)} {NO_WORSE}") from error
        if first is None or error.code == "unbounded":
            raise
        return first._replace(bound=bound, notes=[CUT_SHORT] * sqp.out_of_time + first.notes)


def _by_load_flows(sqp: Sqp, replayer: Replayer, grown: Point | None, clock: Clock) -> Answered | None:
    problem, latest, clock = sqp.problem, sqp.history.latest, clock.within(clock.remaining / 2)
    points = [grown or grow(problem, clock)]
    if latest is not None and not problem.shares:
        points.append(grow(problem, clock, like=latest))
    best = max(filter(None, points), key=lambda point: point.score, default=None)
    if best is None or (verified := verify_grown(problem, replayer, best)) is None:
        return None
    notes = [GROWN] + [AT_REST] * problem.dispatches
    return Answered(problem, verified, None, notes, existing(sqp, replayer), "the search ended before it")


def existing(sqp: Sqp, replayer: Replayer) -> list[Finding]:
    """What the base case breaks, on the physics that judges."""
    return replayer.existing if sqp.problem.electric.base.broken else []


def _finished(
    sqp: Sqp,
    replayer: Replayer,
    monitor: Monitor,
    found: Answer | Infeasible,
    bound: float | None,
    bare: bool,
    notes: Sequence[str] = (),
) -> Answered | Infeasible:
    if isinstance(found, Infeasible):
        return found
    problem, notes = sqp.problem, [CUT_SHORT] * sqp.out_of_time + [*notes]
    if bare:
        return Answered(problem, verify(sqp, replayer, found, gains=False), bound, notes, existing(sqp, replayer))
    bound = None if bound is None else _lowered(sqp, found, bound, notes)
    answered = Answered(problem, verify(sqp, replayer, found), bound, notes, existing(sqp, replayer))
    return _certified(sqp, replayer, monitor, found, answered) if problem.is_radial else answered


def _lowered(sqp: Sqp, found: Answer, bound: float, notes: list[str]) -> float:
    """By finer groups of periods, and by the default tightening."""
    if (groups := _finer_groups(sqp.problem, found, bound)) is None:
        bound = tighten_quickly(sqp, bound, found)
        is_soon_tight = optimality_gap(found.point.objective, bound) < 0.8 * QUICK_GAP  # so false losses are few
        if not is_soon_tight or (groups := _finer_groups(sqp.problem, found, bound)) is None:
            return bound
    finer = relax(sqp, groups)
    if isinstance(finer, Relaxed):
        bound = min(bound, finer.bound)
    elif finer is Failure.TIME_LIMIT:
        notes.append("The time limit ended the work on the bound.")
    return tighten_quickly(sqp, bound, found)


def _finer_groups(problem: Problem, found: Answer, bound: float) -> Groups | None:
    """Where the grouping may be to blame for the gap. One within `QUICK_GAP` is worth a small program only."""
    gap = optimality_gap(found.point.objective, bound)
    if not DEFAULT_GAP < gap < WORTH_FINER_GROUPS or not group_periods(problem, fine=False).merges:
        return None
    groups = group_periods(problem, fine=True, point=found.point)
    return groups if gap > QUICK_GAP or groups.count * problem.radial.nodes <= 1.5 * FINE_BRANCH_PERIODS else None


def prepare(study: Study, monitor: Monitor, clock: Clock, ranges: InputRanges | None = None) -> Sqp:
    began, problem = clock.elapsed, build(study, ranges)
    replay_s = (
        REPLAY_S_PER_BUS_PERIOD * max(len(study.cases), 1) * len(study.electricity.buses) * problem.timeline.periods
    )
    replay_s = max(replay_s, min(REPLAY_PER_BASE_CASE * (clock.elapsed - began), clock.remaining / 5))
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
            broken = existing(sqp, replayer)
            mends = existing_violations(sqp.problem.study) == "mend"
            return Infeasible(replayed, found.proved, broken, bool(broken) and mends)
    sqp.solvers.clock.check()
    rounds = f"the limit of {sqp.problem.study.solver.max_iterations} rounds (`solver.max_iterations`)"
    raise NoAnswer("not_converged", f"No answer closed its gaps, and none was ruled out, within {rounds}.")


def _certified(sqp: Sqp, replayer: Replayer, monitor: Monitor, best: Answer, answered: Answered) -> Answered:
    problem, options, bound = sqp.problem, sqp.problem.study.solver, answered.bound
    gap = options.certify_gap
    if gap is None or sqp.out_of_time or (bound is not None and optimality_gap(best.point.objective, bound) <= gap):
        return answered
    monitor.incumbent(answered.solution())
    limited = sqp.for_seconds(TIGHTENING_S) if options.time_limit_s is None else sqp
    tightened = tighten(limited, group_periods(problem, fine=True, point=best.point), bound, best, gap)
    notes = answered.notes + [f"Time ran out before the gap was down to {100 * gap:g} %."] * limited.out_of_time
    verified = answered.verified
    if tightened.best and tightened.best.point.objective > best.point.objective + ROUNDING * abs(best.point.objective):
        with suppress(NoAnswer):  # it may fail its replay
            verified = verify(sqp, replayer, tightened.best)
    if verified is answered.verified:
        sqp.history.record(
            "verify", best.step.measured._replace(objective=verified.replay.objective_mwh), "Passed before."
        )
    return answered._replace(verified=verified, bound=tightened.bound, notes=notes)
