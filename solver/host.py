"""One network, asked about one new plant at a time. It keeps the base case of each planning case between questions.

host = Host(study)                                            # of any kind
plant = Plant("13", 3.0, Design(power_factor=0.95))           # or Design(control="ieee1547-b"), from models.plant
host.assess(plant)                                            # .passed, .checks, .offered_mw, .delivered_mw
host.capacity(["13"], plant.design, per_period=True)          # .rows, .by_case, .verification, .warnings
host.changed(lambda case: with_plant(case, plant, "first"))   # with that plant connected, from models.variants
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from hostcap.models.findings import CriterionCheck
from hostcap.models.map_result import BusCapacity, MapVerification
from hostcap.models.phases.choice import as_studied
from hostcap.models.plant import Design, Plant
from hostcap.models.result import FlowResult, MapResult
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.models.variants import under_rules
from hostcap.solver.assessment import Trial, checks_of, try_plant
from hostcap.solver.base_case import Base
from hostcap.solver.capacity_map.mapping import map_case
from hostcap.solver.capacity_map.over_cases import least_over_cases
from hostcap.solver.cases import CaseAnswer, each_case, joined
from hostcap.solver.monitor import Clock, Monitor


class Assessment(NamedTuple):
    checks: list[CriterionCheck]  # one for each criterion that has a limit, and each that is not assessed
    offered_mw: Floats  # by period: the plant's size times the sun, within its export limit
    delivered_mw: dict[str | None, Floats]  # by case that supplies its bus: less under volt-watt, NaN after a collapse

    @property
    def passed(self) -> bool:
        """Something was assessed, and nothing failed."""
        outcomes = {check.passed for check in self.checks}
        return True in outcomes and False not in outcomes


class Capacities(NamedTuple):
    """Replayed like a map's rows, without `load_mw`. A bus that is cut off or on a grid has none, with the reason."""

    rows: list[BusCapacity]  # the least over the cases
    by_case: dict[str | None, list[BusCapacity]]
    verification: MapVerification | None
    warnings: list[str]


class Host:
    """Raises `NoAnswer` once the clock runs out."""

    def __init__(self, study: Study, monitor: Monitor | None = None, clock: Clock | None = None) -> None:
        self.study, self._monitor, self.clock = under_rules(as_studied(study)), monitor or Monitor(), clock or Clock()
        self.timeline = Timeline(study)
        self._changed: dict[str | None, Study] = {}
        self._unchanged: Host | None = None

    def changed(self, change: Callable[[Study], Study]) -> "Host":
        """With a change made to each planning case as it stands, so that no case undoes it.

        What the study grants at a broken limit is granted once, to all changes and the plant together.
        """
        host = Host(self.study, None, self.clock)
        host._unchanged = self._unchanged or self
        host._changed = {case: change(base.study) for case, base in self.bases.items()}
        return host

    @cached_property
    def bases(self) -> dict[str | None, Base]:
        """By planning case, or under None."""
        changed = [(case, variant, self._monitor) for case, variant in self._changed.items()]
        cases = changed or each_case(self.study, self._monitor)
        bases = {case: Base(variant, self.study, monitor, self.clock) for case, variant, monitor in cases}
        for case, unchanged in self._unchanged.bases.items() if self._unchanged else ():
            bases[case].deduct_worsening(unchanged)
        return bases

    def flow(self) -> Solution:
        """The network as it stands: its base case, warnings and series."""
        answers: list[CaseAnswer[FlowResult]] = [
            CaseAnswer.of(
                case, base.study, FlowResult(base_case=base.summary(), warnings=base.warnings()), base.state.series()
            )
            for case, base in self.bases.items()
        ]
        return joined(answers, answers[0].result.model_copy())

    def assess(self, plant: Plant) -> Assessment:
        """Replays the plant in every case and period, against the network without it.

        Under `no_worse` a limit that is broken already passes while it gets no more than negligibly worse.
        """
        offered_mw = plant.output_mw(self.timeline.sun())
        trials: dict[str | None, Trial] = {}
        for case, base in self.bases.items():
            if trial := try_plant(base, plant, offered_mw, self.clock.check):
                trials[case] = trial
        checks = checks_of(self.study, plant, trials, [base.state.circuit.network for base in self.bases.values()])
        for check in checks:
            check.time = self._time(check.period)
        return Assessment(checks, offered_mw, {case: trial.delivered_mw for case, trial in trials.items()})

    def capacity(self, buses: list[str], design: Design | None = None, per_period: bool = False) -> Capacities:
        """The largest plant of a design at each bus alone.

        Where a plant worsens a broken limit this is 0, though `assess` passes one so small that it does so negligibly.
        With `per_period`, each period's value is that of a plant at its full output, and takes no account of `mend`.
        """
        options = (design or Design()).options(self.study.map, buses=buses, per_period=per_period)
        results: dict[str | None, MapResult] = {}
        for case, base in self.bases.items():
            results[case] = map_case(base, options, lambda *_: self.clock.check(), loads=False)
            for row in results[case].buses:
                if row.limit:
                    row.limit.case, row.limit.time = case, self._time(row.limit.period)
        least = least_over_cases([(self.bases[case].state.circuit.network, own) for case, own in results.items()])
        warnings = list(dict.fromkeys(warning for own in results.values() for warning in own.warnings))
        return Capacities(least.buses, {case: own.buses for case, own in results.items()}, least.verification, warnings)

    def _time(self, period: int | None) -> str | None:
        times = self.timeline.times
        return times[period] if times and period is not None else None
