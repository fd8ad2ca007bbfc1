"""Fields that the schema has and the solvers do not honour yet."""

from hostcap.models.checks.common import Faults, fault
from hostcap.models.draft import Draft, Path

_ROWS = {"generators": "control", "buses": "max_fault_current_ka"}


def check_pending(draft: Draft) -> Faults:
    study = draft.study
    default = ("existing_violations", "mend" if study.kind == "optimum" else "no_worse")
    paths: list[Path] = [("criteria", name) for name, value in study.criteria if value and (name, value) != default]
    paths += [("map", "control")] * (study.map.control is not None)
    for table, name in (*_ROWS.items(), ("grids", "short_circuit_mva"), ("grids", "min_short_circuit_mva")):
        rows = enumerate(getattr(study.electricity, table))
        paths += [("electricity", table, index, name) for index, row in rows if getattr(row, name) is not None]
    units = enumerate(study.electricity.transformers)
    paths += [("electricity", "transformers", i, "tap", "v_set_pu") for i, u in units if u.tap and u.tap.v_set_pu]
    for path in paths:
        yield fault(path, "unsupported_criterion", f"This version cannot honour {path[-1]}. Leave it out.")
