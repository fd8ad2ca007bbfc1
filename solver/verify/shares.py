"""The rules on how many stations are used, and on how their PV sizes relate."""

import numpy as np

from hostcap.models.study import Study
from hostcap.solver.plan import Plan
from hostcap.solver.verify.audit import Audit


def audit_shares(study: Study, plan: Plan, audit: Audit, tolerance_mw: float) -> None:
    """A station that breaks one is over the size that the rule leaves it."""
    stations, rule = study.stations, study.objective.sharing
    taking_part = np.ones(len(stations), bool)
    if study.max_sites is not None:
        powers = [
            [np.abs(row).max() for name, row in own.dispatch.items() if name.endswith("_mw")] for own in plan.stations
        ]
        used = np.array([max(own.pv_mw, own.collector_mw, *mw) for own, mw in zip(plan.stations, powers, strict=True)])
        beyond = np.argsort(-used)[study.max_sites :]
        audit.of([stations[row].id for row in beyond]).within("max_size", used[beyond], 0.0, 0.0, tolerance_mw)
        taking_part = used > tolerance_mw
    if rule in ("equal", "proportional"):
        weights = {
            row: (station.pv.max_mw or 0.0) if rule == "proportional" else 1.0
            for row, station in enumerate(stations)
            if station.pv and taking_part[row]
        }
        weight, size = np.array(list(weights.values())), np.array([plan.stations[row].pv_mw for row in weights])
        due = weight * size.sum() / (weight.sum() or 1.0)
        audit.of([stations[row].id for row in weights], "pv").within("max_size", size, due, due, tolerance_mw)
