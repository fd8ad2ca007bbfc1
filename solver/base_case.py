"""The load flow of the network as it stands, and its summary."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from hostcap.models.map_result import BaseCase
from hostcap.models.plant import Design
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.models.variants import with_tables
from hostcap.solver import phases
from hostcap.solver.criteria import Criteria, Criterion, criteria_of, violations
from hostcap.solver.criteria.circles import Allowance
from hostcap.solver.criteria.energy_lost import EnergyLost
from hostcap.solver.flows import State, load_flow
from hostcap.solver.monitor import Clock, Monitor


class Base:
    """One planning case of a `whole` study. Its load flow makes up a `share` of the job."""

    def __init__(self, study: Study, whole: Study, monitor: Monitor, clock: Clock, share: float = 1.0) -> None:
        def progress(fraction: float) -> None:
            clock.check()
            monitor.progress(share * fraction, "Load flow of the network as it stands")

        self.study, self.whole, self.flow = study, whole, load_flow(study)
        self.state: State = self._run(progress)
        self._criteria = criteria_of(study, self.flow.circuit, whole)

    def criteria_for(self, design: Design) -> Criteria:
        return dict(self._criteria) | (
            {"energy_lost": EnergyLost(self.study, self.flow.circuit)} if design.curtails else {}
        )

    def deduct_worsening(self, earlier: "Base") -> None:
        """Lessens each amount that the study grants by the most that a limit has worsened beyond itself since then."""
        for name, criterion in self._criteria.items():
            if criterion.allowance.granted:
                before = dict(_beyond(earlier._criteria[name], earlier.state)) if name in earlier._criteria else {}
                since = (excess - before.get(limit, 0.0) for limit, excess in _beyond(criterion, self.state))
                left = criterion.allowance.negligible - max([0.0, *(float(own.max()) for own in since)])
                granted = left > criterion.negligible
                criterion.allowance = Allowance(criterion.rounding, left if granted else criterion.negligible, granted)

    def summary(self) -> BaseCase:
        return self._summary.model_copy(deep=True)

    def warnings(self) -> list[str]:
        return base_case_warnings(self.state)

    def _run(self, progress: Callable[[float], None]) -> State:
        """Generators beyond the whole study's are new plants. Taps settle without them, and then are held or act."""
        flow, units = self.flow, self.study.electricity.generators
        existing = units[: len(self.whole.electricity.generators)]
        regulators = flow.controls if isinstance(flow, phases.LoadFlow) else flow.circuit.regulators.units
        if len(existing) == len(units) or not regulators:
            return flow.run(progress=progress)
        settled = load_flow(with_tables(self.study, generators=existing)).run(progress=progress)
        return flow.run_from(settled, act=flow.acts)

    @cached_property
    def _summary(self) -> BaseCase:
        return summarise(self.state, self._criteria)


def _beyond(criterion: Criterion, state: State) -> Iterator[tuple[tuple[str, str, int], Floats]]:
    """The limits that are broken in some period, and by how much in each. An element's phases are numbered."""
    for check in criterion.check(state, None):
        seen, broken = Counter[str](), np.asarray((check.excess > 0).any(axis=1))
        for row, element in enumerate(check.elements):
            seen[element] += 1
            if broken[row]:
                yield (check.kind, element, seen[element]), np.fmax(check.excess[row], 0)


def summarise(state: State, criteria: Criteria) -> BaseCase:
    load_mw = state.circuit.load_mw[state.periods]
    peak = int(load_mw.argmax())
    # Extremes over the solved periods alone would hide the worst ones.
    v_pu = state.bus_v_pu
    known = v_pu.size > 0 and state.converged.all()
    return BaseCase(
        load_mw=float(load_mw[peak]),
        loss_mw=float(state.loss_mw[peak]) if state.converged[peak] else None,
        v_min_pu=float(v_pu.min()) if known else None,
        v_max_pu=float(v_pu.max()) if known else None,
        violations=violations(criteria, state),
    )


def base_case_warnings(state: State) -> list[str]:
    warnings = state.warnings() if isinstance(state, phases.State) else []
    failed = state.periods[~state.converged]
    if not len(failed):
        return warnings
    return [
        *warnings,
        f"The load flow has no solution in {len(failed)} of {len(state.periods)} periods, first in period {failed[0]}: "
        "the network cannot carry its load or generation. Check the units of powers and impedances.",
    ]
