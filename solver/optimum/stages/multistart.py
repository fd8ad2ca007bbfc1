"""From the relaxation's solution to the best local optimum that further starts find quickly."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.optimum.model.problem import Point, Problem
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.optimum.stages.exchange import without_exchange
from hostcap.solver.optimum.stages.integers import choose_exactly
from hostcap.solver.optimum.stages.refine import Answer, Refined, Start, best_of, refine, to_beat
from hostcap.solver.optimum.stages.sqp import WIDEST, Goal, Sqp, Step, WarmStart
from hostcap.solver.optimum.stages.taps import make_room, round_taps, rounded, spare_steps

MOST_STARTS = 12
MIRRORED_INVERTERS = 2
LARGE = 10_000  # branch-periods, from which each start takes long
PUSH = 4.0  # times the gain that the curvature foretells, which alone often falls short of the next optimum
OPTIMISM = 2.0  # times the room that a push leaves, as refining will find more
CLOSE = 5e-4  # an answer this near to a bound is not worth improving
FEW_VARIABLES = 50  # up to which a dense solve tells sooner than a round whether a push moves anything
BINDS = 1e-4  # a dual, relative to the gains
HEAVY_WORK = 6e6  # of the cone solvers, after which a heavy problem tries no further start


def multistart(sqp: Sqp, start: Start, bound: float | None) -> Answer | None:
    """The best answer with whole tap positions, among those found in the time."""
    problem, best = sqp.problem, None
    if problem.heavy and problem.electric.taps.size and (rough := refine(sqp, start, rough=True)).point:
        x = rounded(sqp, rough.point)  # early, as no round before that can give an answer
        held = sqp.within(problem.box.holding(problem.electric.taps, x))
        again = Start(x, rough.warm)
        best = refine(held, again).whole if problem.long else _from_several_starts(held, again, bound)
        best = make_room(sqp, best) if best else rough.whole
    best = best or _from_several_starts(sqp, start, bound)
    return without_exchange(sqp, spare_steps(sqp, best)) if best else None


def _has_done_enough(sqp: Sqp) -> bool:
    return sqp.out_of_time or sqp.problem.long or (sqp.problem.heavy and sqp.solvers.work > HEAVY_WORK)


def _from_several_starts(sqp: Sqp, start: Start, bound: float | None) -> Answer | None:
    problem = sqp.problem
    runs: list[Refined | None] = [first := refine(sqp, start)]
    if first.answer is None:
        runs.append(again := refine(sqp, Start(problem.idle())))
        first = again if again.point else first
    point, found = first.point, first.answer
    if point is None:
        return None
    runs.append(round_taps(sqp, point, _warm(found)))
    if found and not _is_close(found, bound) and not _has_done_enough(sqp):
        least = to_beat(found)
        found, others = _push_plants(sqp, found)
        for x in _mirror_images(problem, found):
            if _has_done_enough(sqp):
                break
            others.append(refine(sqp, Start(x, WarmStart(found.step.working_set)), rival=found))
            found = _better(found, others[-1].answer)
        runs += [*others, round_taps(sqp, found.point, _warm(found)) if found.point.score > least else None]
        point = found.point

    best = _best_whole(problem, runs)
    contested = np.any([run.contested for run in runs if run], axis=0)
    if best and _is_close(best, point.objective if found and not contested.any() else bound):
        return best
    return _best_whole(problem, [*runs, choose_exactly(sqp, point, _warm(best), contested)])


def improve(sqp: Sqp, x: Floats, best: Answer | None) -> Answer | None:
    """The better of `best` and what one more start leads to."""
    warm = WarmStart(best.step.working_set if best else None)
    run = refine(sqp, Start(x, warm), rival=best)
    whole = round_taps(sqp, run.answer.point, run.answer.step.warm) if run.answer else None
    return best_of(sqp.problem, [best, _best_whole(sqp.problem, [run, whole])])


def _best_whole(problem: Problem, runs: list[Refined | None]) -> Answer | None:
    return best_of(problem, (run.whole for run in runs if run))


def _warm(answer: Answer | None) -> WarmStart:
    return answer.step.warm if answer else WarmStart()


def _is_close(answer: Answer, bound: float | None) -> bool:
    """A bound far below the answer is wrong, and no reason to stop."""
    return bound is not None and abs(bound - answer.point.objective) <= CLOSE * abs(answer.point.objective)


def _better(best: Answer, found: Answer | None) -> Answer:
    return found if found and found.point.score > best.point.score else best


def _mirror_images(problem: Problem, best: Answer) -> Iterator[Floats]:
    """Starts on the far side of a point where a flow changes its sign, which tangents cannot see past."""
    stations = problem.stations
    if problem.gas and best.step.solved.duals("gas_pressure_max").sum() > CLOSE * abs(best.point.objective):
        drawing, variables = best.point.x.copy(), stations.variables[stations.gas[:, 0] < 0]
        drawing[variables] = problem.box.high[variables]
        yield drawing
    if (best.step.curvature.sum(0) < 0).any():
        used = [level for level in stations.levels if level.name == "pv_reactive"]
        used.sort(key=lambda level: -np.abs(level.factors * best.point.x[level.variables]).sum())
        for level in used[:MIRRORED_INVERTERS]:
            mirrored = best.point.x.copy()
            mirrored[level.variables[level.factors > 0]] *= -1
            yield mirrored


def _push_plants(sqp: Sqp, best: Answer) -> tuple[Answer, list[Refined]]:
    """Where losses pay, as they do under an export or voltage limit, each plant at its largest may be a local optimum.

    So this pushes the likeliest plants as far as the tangents allow, and refines wherever that looks promising.
    """
    problem, working, known = sqp.problem, best.step.working_set, None
    tried: set[int] = set()
    runs: list[Refined] = []
    while len(tried) < (MOST_STARTS if problem.electric.limits.bound.size < 3 * LARGE else MOST_STARTS // 3):
        if known is not best:  # its last round set out from next to it, so that tangent serves
            reusable = best.step.basis if problem.is_radial else None
            known, (start, tangent) = best, reusable[0].without_duals() if reusable else (best.point, None)
            worth = _moving(best.step, _worth_pushing(problem, best))
        pushes = [(size, push) for size, push in worth if size not in tried]
        if not pushes or _has_done_enough(sqp):
            break
        size, push = pushes[0]
        tried.add(size)
        gain = best.gain.copy()
        gain[size] += PUSH * push
        goal, region = Goal(gain, sqp.goal.loss_weight), sqp.region(best.point, WIDEST, problem.box)
        warm = WarmStart(working, tangent=tangent)
        step = sqp.step(start, goal, region, warm, note="Looking for another local optimum.")
        if isinstance(step, Failure):
            continue
        working, tangent, sizes = step.working_set, step.basis[0] if step.basis else None, problem.sizes
        if np.abs(step.solved.x[sizes] - best.point.x[sizes]).max() <= 1e-3 * problem.scales.base_mw:
            continue
        reached = problem.evaluate(step.solved.x, best.point.flow)
        if reached is not None and _prospect(best, step, reached) > to_beat(best):
            runs.append(refine(sqp, Start(reached.x, best.step.warm._replace(working_set=working)), rival=best))
            best = _better(best, runs[-1].answer)
            working = working | best.step.working_set
    return best, runs


def _moving(step: Step, pushes: list[tuple[int, float]]) -> list[tuple[int, float]]:
    """Without the pushes that the binding limits take up: their duals change, and none falls to 0."""
    if not pushes or step.basis is None or len(step.solved.x) > FEW_VARIABLES:
        return pushes
    program, solved = step.basis[1], step.solved
    rows, columns, values = program.triplets()
    matrix = np.zeros((program.row_count, len(solved.x)))
    np.add.at(matrix, (rows, columns), values)
    limits = program.blocks["electric_limits"].ravel()
    normals = np.vstack((matrix[limits], np.diag(np.sign(solved.bound_duals))))
    duals = np.append(solved.row_duals[limits], np.abs(solved.bound_duals))
    binds = duals * np.abs(normals).max(1) > BINDS * np.abs(program.gain).max()
    pushed = np.zeros((len(solved.x), len(pushes)))
    pushed[[size for size, _ in pushes], range(len(pushes))] = [PUSH * push for _, push in pushes]
    change = np.linalg.lstsq(normals[binds].T, pushed)[0]
    taken_up = np.abs(normals[binds].T @ change - pushed).max(0) < 1e-9 * pushed.max(0)
    taken_up &= (change > -0.9 * duals[binds, None]).all(0)
    return [push for push, idle in zip(pushes, taken_up, strict=True) if not idle]


def _worth_pushing(problem: Problem, best: Answer) -> list[tuple[int, float]]:
    """The plants whose growth meets enough negative curvature to matter, the most first.

    Each comes with how much more a MW of it would be worth once it has grown.
    """
    x, total, fed = best.point.x, best.point.x[problem.sizes].sum(), problem.electric.injections
    hopes = []
    for row, level in enumerate(problem.stations.levels):
        if level.name == "pv":
            size = int(level.variables[0])
            own = np.flatnonzero(fed.level == row)
            if isinstance(feeder := problem.electric.feeder, Feeder):
                paths = feeder.tree.covers(fed.node[own]).any(1)
                bend = np.minimum(best.step.curvature[paths] @ fed.p[own[0]] ** 2, 0).sum()
            else:  # as if each MW that it loses made room for another
                bend = -2 * feeder.reach.loss.diagonal().real[fed.node[own]].sum() * best.gain[size]
            largest = min(problem.box.high[size], total, 2 * max(problem.program.scale[size], x[size]))
            hopes.append((-bend * (largest**2 - x[size] ** 2) / 2, size, -bend * largest))
    least = CLOSE * abs(best.point.objective)
    if problem.shares or not (problem.is_radial or best.step.electric_duals.max(initial=0) > least):
        return []
    return [(size, push) for hope, size, push in sorted(hopes, reverse=True) if hope > least]


def _prospect(best: Answer, step: Step, reached: Point) -> float:
    """Values the room that the true flows leave beyond the tangents' at the best answer's duals."""
    room = float((best.step.electric_duals * (step.electric_excess - reached.electric_excess)).sum())
    return reached.score + OPTIMISM * room
