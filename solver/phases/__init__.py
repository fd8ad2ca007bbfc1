"""The load flow of an unbalanced network, in NumPy and SciPy, and its judge, OpenDSS. `solver.flows` leads here.

engine    settles the controls and iterates, on the matrices of circuit and admittances and the currents of demands
following settles inverters' curves
ports     says where voltages are limited and plants connect
judge     does the same load flows on OpenDSS
"""

from hostcap.solver.phases.circuit import Circuit
from hostcap.solver.phases.engine import Judge, LoadFlow
from hostcap.solver.phases.state import State

__all__ = ["Circuit", "Judge", "LoadFlow", "State"]
