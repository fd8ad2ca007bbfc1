"""The load flow of any network, balanced or by phase. Both answer alike, and the criteria check the states of both.

flow = load_flow(study)
state = flow.run([Injection("18", p_mw, q_mvar)])         # plants together, in every period
flow.run_from(base.during(periods), added, act)           # each plant alone, at one of `circuit.sites(bus, phases)`
flow.judge.run(...), flow.judge.run_from(...)             # the same on power-grid-model or OpenDSS
violations(criteria_of(study, flow.circuit), state)
"""

from hostcap.models.phases.nameplates import by_phase
from hostcap.models.study import Study
from hostcap.solver import loadflow, phases
from hostcap.solver.loadflow import Injection

__all__ = ["Circuit", "Injection", "Judge", "LoadFlow", "State", "load_flow"]

Circuit = loadflow.Circuit | phases.Circuit
State = loadflow.State | phases.State
LoadFlow = loadflow.LoadFlow | phases.LoadFlow
Judge = loadflow.LoadFlow | phases.Judge


def load_flow(study: Study) -> LoadFlow:
    return phases.LoadFlow(study) if by_phase(study.electricity) else loadflow.LoadFlow(study)
