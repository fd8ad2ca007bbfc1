"""The AC load flow, on power-grid-model. It shares no code with the optimisation model, so it can judge its answers.

state = LoadFlow(study).run([Injection("18", p_mw, q_mvar)], taps={"T1": positions})
state.converged, state.loss_mw, state.series()
"""

from hostcap.solver.loadflow.added import Added
from hostcap.solver.loadflow.circuit import Circuit
from hostcap.solver.loadflow.engine import Injection, LoadFlow
from hostcap.solver.loadflow.state import State

__all__ = ["Added", "Circuit", "Injection", "LoadFlow", "State"]
