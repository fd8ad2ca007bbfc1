"""The load flow of the network as it stands, and its summary."""

from hostcap.models.map_result import BaseCase
from hostcap.solver import phases
from hostcap.solver.criteria import Criteria, violations
from hostcap.solver.flows import LoadFlow, State
from hostcap.solver.monitor import Clock, Monitor


def run_base_case(flow: LoadFlow, monitor: Monitor, clock: Clock, share: float = 1.0) -> State:
    """The load flow of all periods. `share` is the part of the whole job that this makes up."""

    def progress(fraction: float) -> None:
        clock.check()
        monitor.progress(share * fraction, "Load flow of the network as it stands")

    return flow.run(progress=progress)


def summarise(state: State, criteria: Criteria) -> BaseCase:
    circuit = state.circuit
    peak = int(circuit.load_mw.argmax())
    # Extremes over the solved periods alone would hide the worst ones.
    v_pu = state.bus_v_pu
    known = v_pu.size > 0 and state.converged.all()
    return BaseCase(
        load_mw=float(circuit.load_mw[peak]),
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
