"""The load flow of the network as it stands, and its summary."""

from functools import cached_property

from hostcap.models.map_result import BaseCase
from hostcap.models.plant import Design
from hostcap.models.study import Study
from hostcap.solver import phases
from hostcap.solver.criteria import Criteria, criteria_of, violations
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
        self.state: State = self.flow.run(progress=progress)
        self._criteria = criteria_of(study, self.flow.circuit, whole)

    def criteria_for(self, design: Design) -> Criteria:
        return dict(self._criteria) | (
            {"energy_lost": EnergyLost(self.study, self.flow.circuit)} if design.curtails else {}
        )

    def summary(self) -> BaseCase:
        return self._summary.model_copy(deep=True)

    def warnings(self) -> list[str]:
        return base_case_warnings(self.state)

    @cached_property
    def _summary(self) -> BaseCase:
        return summarise(self.state, self._criteria)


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
