"""From the relaxation's solution to the best local optimum that can be found quickly."""

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.optimum.integers import choose_exactly, round_taps
from hostcap.solver.optimum.refine import Answer, Refiner, Stuck

CLOSE = 5e-4  # an answer this near to a bound is not worth improving


def search(refiner: Refiner, start: Floats, bound: float) -> Stuck | None:
    """Leaves the best answer in `refiner.best`. If there is none, returns how near it came."""
    model = refiner.model
    found = refiner.refine(start)
    if not isinstance(found, Answer):
        again = refiner.refine(model.idle())
        found = again if isinstance(again, Answer) or found is None or (again and again.stationary) else found
    if isinstance(found, Answer) and not _is_close(found, bound):
        found = _try_other_starts(refiner, found)
    if found is None:
        return None
    relaxed = found
    if model.taps.size:
        found = round_taps(refiner, relaxed.point) or relaxed
    target = relaxed.point.objective if isinstance(relaxed, Answer) and not refiner.contested.any() else bound
    if refiner.best is None or not _is_close(refiner.best, target):
        choose_exactly(refiner, relaxed.point)
    return found if isinstance(found, Stuck) else None


def refine_to_whole_taps(refiner: Refiner, start: Floats) -> None:
    found = refiner.refine(start, rival=refiner.best.point.score if refiner.best else -np.inf)
    if isinstance(found, Answer) and refiner.model.taps.size:
        round_taps(refiner, found.point)


def _is_close(answer: Answer, bound: float) -> bool:
    return bound - answer.point.objective <= CLOSE * abs(answer.point.objective)


def _try_other_starts(refiner: Refiner, best: Answer) -> Answer:
    return best
