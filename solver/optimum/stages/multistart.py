"""From the relaxation's solution to the best local optimum that can be found quickly."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.cone_solvers import Failure
from hostcap.solver.optimum.model.problem import Model, Point
from hostcap.solver.optimum.stages.integers import choose_exactly, round_taps
from hostcap.solver.optimum.stages.refine import Answer, Refiner, Start
from hostcap.solver.optimum.stages.restore import Restored
from hostcap.solver.optimum.stages.step import WIDEST, Goal, Step

MOST_STARTS = 12
MIRRORED_INVERTERS = 2
LARGE = 10_000  # branch-periods, from which each start takes long
PUSH = 4.0  # times the gain that the curvature foretells, which alone often falls short of the next optimum
OPTIMISM = 2.0  # times the room that a push leaves, as refining will find more
CLOSE = 5e-4  # an answer this near to a bound is not worth improving


def search(refiner: Refiner, start: Start, bound: float) -> None:
    """Leaves the best answer, if it finds one, in `refiner.best`."""
    model = refiner.model
    found = refiner.refine(start)
    if not isinstance(found, Answer):
        found = refiner.refine(Start(model.idle())) or found
    if found is None:
        return
    if model.taps.size:
        round_taps(refiner, found.point)
    if isinstance(found, Answer) and not _is_close(found, bound):
        first, found = found, _push_plants(refiner, found)
        for other in _other_starts(model, found):
            found = _better(found, refiner.refine(Start(other), rival=_rival(found)))
        if model.taps.size and found.point.score > _rival(first):
            round_taps(refiner, found.point)
    target = found.point.objective if isinstance(found, Answer) and not refiner.contested.any() else bound
    if refiner.best is None or not _is_close(refiner.best, target):
        choose_exactly(refiner, found.point)


def refine_to_whole_taps(refiner: Refiner, x: Floats) -> None:
    found = refiner.refine(Start(x), rival=_rival(refiner.best) if refiner.best else -np.inf)
    if isinstance(found, Answer) and refiner.model.taps.size:
        round_taps(refiner, found.point)


def _is_close(answer: Answer, bound: float) -> bool:
    return bound - answer.point.objective <= CLOSE * abs(answer.point.objective)


def _rival(best: Answer) -> float:
    """The score that another optimum must reach to be worth finding."""
    return best.point.score + CLOSE * abs(best.point.objective) / 5


def _better(best: Answer, found: Answer | Restored | None) -> Answer:
    return found if isinstance(found, Answer) and found.point.score > best.point.score else best


def _other_starts(model: Model, best: Answer) -> Iterator[Floats]:
    """Starts on the far side of a point where a flow changes its sign, which tangents cannot see past."""
    ceilings = [limit.rows for limit in model.pipe_limits if limit.kind == "gas_pressure_max"]
    if any(best.step.solved.row_duals[rows].sum() > CLOSE * abs(best.point.objective) for rows in ceilings):
        drawing = best.point.x.copy()
        variables = model.devices.variables[model.devices.gas[:, 0] < 0]
        drawing[variables] = model.box.high[variables]
        yield drawing
    if (best.step.curvature.sum(0) < 0).any():
        used = [item for item in model.devices.items if item.name == "pv_reactive"]
        used.sort(key=lambda item: -np.abs(item.factors * best.point.x[item.variables]).sum())
        for item in used[:MIRRORED_INVERTERS]:
            mirrored = best.point.x.copy()
            mirrored[item.variables[item.factors > 0]] *= -1
            yield mirrored


def _push_plants(refiner: Refiner, best: Answer) -> Answer:
    """Where losses pay, as they do under an export or voltage limit, each plant at its largest may be a local optimum.

    So this pushes the likeliest plants as far as the tangents allow, and refines wherever that looks promising.
    """
    model = refiner.model
    tried: set[int] = set()
    while len(tried) < (MOST_STARTS if model.feeder.p_demand.size < LARGE else MOST_STARTS // 3):
        pushes = [(size, push) for size, push in _worth_pushing(model, best) if size not in tried]
        if not pushes:
            break
        size, push = pushes[0]
        tried.add(size)
        gain = best.gain.copy()
        gain[size] += PUSH * push
        goal, region = Goal(gain, refiner.goal.loss_weight), refiner.stepper.region(best.point, WIDEST, model.box)
        step = refiner.stepper.step(best.point, goal, region, None, note="Looking for another local optimum.")
        if isinstance(step, Failure):
            continue
        reached = model.evaluate(step.solved.x, best.point.flow.state)
        if reached is None or np.allclose(reached.x[model.sizes], best.point.x[model.sizes], atol=1e-3 * model.base_mw):
            continue
        if _prospect(best, step, reached) > _rival(best):
            best = _better(best, refiner.refine(Start(reached.x, best.step.duals), rival=_rival(best)))
    return best


def _worth_pushing(model: Model, best: Answer) -> list[tuple[int, float]]:
    """The plants whose growth meets enough negative curvature to matter, the most first.

    Each comes with how much more a MW of it would be worth once it has grown.
    """
    x, total = best.point.x, best.point.x[model.sizes].sum()
    hopes = []
    for device, item in enumerate(model.devices.items):
        if item.name == "pv":
            size, node = int(item.variables[0]), model.device_node[device]
            path = model.feeder.tree.covers(np.array([node]))[:, 0]
            bend = np.minimum(best.step.curvature[path] @ model.p_feed[device] ** 2, 0).sum()
            largest = min(model.box.high[size], total, 2 * max(model.program.scale[size], x[size]))
            hopes.append((-bend * (largest**2 - x[size] ** 2) / 2, size, -bend * largest))
    least = CLOSE * abs(best.point.objective)
    return [(size, push) for hope, size, push in sorted(hopes, reverse=True) if hope > least]


def _prospect(best: Answer, step: Step, reached: Point) -> float:
    """Values the room that the true flows leave beyond the tangents' at the best answer's duals."""
    room = float((best.step.duals.electric * (step.electric_excess - reached.electric_excess)).sum())
    return reached.score + OPTIMISM * room
