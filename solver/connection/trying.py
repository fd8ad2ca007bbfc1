"""Quick trials of a plant in the few moments that tell, and the full replay that every offer must pass."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.findings import CriterionCheck, Finding, describe
from hostcap.models.plant import Plant
from hostcap.models.rule_sets import existing_violations
from hostcap.models.timeline import Floats
from hostcap.solver.base_case import Base
from hostcap.solver.capacity_map.trials import COLLAPSE, Powers, Trials
from hostcap.solver.host import Host
from hostcap.solver.loadflow.branches import Indices

TOLERATED = 1.0  # an overshoot, which is in multiples of its criterion's tolerance
_RUNGS = np.arange(1, 8) / 8  # of the full output


class Moment(NamedTuple):
    case: str | None
    period: int


class Replay(NamedTuple):
    checks: list[CriterionCheck]
    broken: str | None  # the first limit that fails, in words. None if it passes
    moments: list[Moment]  # in which it fails


def trials_of(host: Host, base: Base, plant: Plant) -> Trials:
    trials = Trials(base.flow, base.state, base.criteria_for(plant.design), host.clock.check, plant.design)
    return trials.strict() if existing_violations(host.study) == "mend" else trials


def overshoots(host: Host, base: Base, plant: Plant, periods: Indices, power: Powers) -> tuple[Floats, str]:
    """For each trial of the plant at another power, on its worst phase. Also the limit that the last comes nearest."""
    trials, size_mw = trials_of(host, base, plant), np.full(len(periods), plant.pv_mw)
    worst, limit = np.full(len(periods), -np.inf), COLLAPSE
    for site in base.state.circuit.sites(plant.bus, plant.design.phases):
        overshoot, rows = trials.worst(np.full(len(periods), site), periods, power, size_mw)
        limit = int(rows[-1]) if overshoot[-1] > worst[-1] else limit
        worst = np.maximum(worst, overshoot)
    named: tuple[LimitKind, str] = ("voltage_collapse", plant.bus) if limit == COLLAPSE else trials.limits[limit]
    return worst, describe(*named)


def first_broken(host: Host, plant: Plant, moments: Iterable[Moment], shares: Floats) -> str | None:
    """A limit that the plant breaks in one of the moments, at these shares of its output."""
    output = plant.output_mw(host.timeline.sun()) * complex(1, plant.design.mvar_per_mw)
    for case, period in moments:
        base, power = host.bases[case], output[period] * shares
        overshoot, limit = overshoots(host, base, plant, np.full(len(power), period), power)
        if overshoot.max() > TOLERATED:
            worst = overshoot.argmax()
            return (
                limit
                if worst == len(power) - 1
                else overshoots(host, base, plant, np.array([period]), power[[worst]])[1]
            )
    return None


def replay(host: Host, plant: Plant) -> Replay:
    """In every case and period. Under `no_worse` also at less than full output, where a cloud may leave it."""
    assessment = host.assess(plant)
    if not assessment.passed:
        failed = [check for check in assessment.checks if check.passed is False]
        name = describe(failed[0].kind, failed[0].element or "") if failed and failed[0].kind else "its supply"
        return Replay(assessment.checks, name, list(failing_moments(host, failed)))
    broken, design = None, plant.design
    # Only reactive power, or a curve, can make a part of the output worse than all of it.
    if existing_violations(host.study) == "no_worse" and (design.mvar_per_mw or design.curves):
        tightest = [c for c in assessment.checks if c.period is not None and c.criterion.startswith("voltage")]
        broken = first_broken(host, plant, dict.fromkeys(Moment(c.case, c.period or 0) for c in tightest), _RUNGS)
    return Replay(assessment.checks, broken and f"{broken}, at part of its output", [])


def failing_moments(host: Host, checks: Iterable[CriterionCheck]) -> Iterator[Moment]:
    """A limit that has no time is tried in the sunniest period."""
    sunniest = int(host.timeline.sun().argmax())
    failed = (check for check in checks if check.passed is False and check.case in host.bases)
    yield from dict.fromkeys(Moment(c.case, sunniest if c.period is None else c.period) for c in failed)


def worsened(before: Host, after: Host, negligible: Callable[[Finding], float]) -> list[Finding]:
    """The limits that a change breaks without any plant: anew, in further periods, or by more than is negligible."""
    worse = []
    for case, base in after.bases.items():
        known = {(found.kind, found.element): found for found in before.bases[case].summary().violations}
        for found in base.summary().violations:
            old = known.get((found.kind, found.element))
            if not old or not set(found.periods) <= set(old.periods) or excess(found) > excess(old) + negligible(old):
                worse.append(found.model_copy(update={"case": case}))
    return worse


def excess(found: Finding) -> float:
    return np.inf if found.value is None else abs(found.value - found.limit)
