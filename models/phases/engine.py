"""OpenDSS's engine, with its doors to the machine shut as far as it has any."""

from typing import Any

import numpy as np

from hostcap.models.phases.nameplates import Complexes


def new_engine() -> Any:
    from dss import DSS  # it takes a while to load, and most studies do without

    engine = DSS.NewContext()
    engine.AllowEditor = engine.AllowDOScmd = engine.AllowForms = engine.AllowChangeDir = False
    return engine


def phasors(values: Any) -> Complexes:
    """From the engine's pairs of real numbers."""
    return np.asarray(values, float).view(complex)


def converges(engine: Any) -> bool:
    from dss import DSSException

    circuit = engine.ActiveCircuit
    try:
        circuit.Solution.Solve()
    except DSSException:
        return False
    return bool(circuit.Solution.Converged and np.isfinite(circuit.YNodeVarray).all())
