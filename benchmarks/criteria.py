"""What criteria and controls add to a map's time, and how fault levels compare with pandapower's."""

import time
from typing import Any

from benchmarks.frame import Report

_GRID = {"s_sc_max_mva": 1500.0, "s_sc_min_mva": 900.0, "rx_max": 0.1, "rx_min": 0.1}
_FAULT_GRIDS = ("cigre_mv", "mv_oberrhein", "1-MV-rural--0-sw", "1-MV-semiurb--0-sw", "1-LV-rural2--0-sw")
_RULES = {"max_voltage_rise_pu": 0.05, "max_voltage_step_pu": 0.03, "max_fault_rise_percent": 10}
_VARIANTS: dict[str, dict[str, Any]] = {
    "rise, step and fault level": {"criteria": _RULES},
    "volt-var": {"map": {"control": "vde4105"}},
    "volt-var and volt-watt": {"map": {"control": "ieee1547-b"}},
}


def _imported(name: str, **options: Any) -> tuple[Any, Any]:
    from hostcap.models.formats import ImportOptions, import_network
    from tests import grids

    net = grids.net(name)
    for column, value in _GRID.items():
        net.ext_grid[column] = value
    net.sgen["k"], net.line["endtemp_degree"] = 1.2, 80.0
    return net, import_network("pandapower", grids.saved(net), ImportOptions(**options)).study


def short_circuit() -> Report:
    from pandapower.shortcircuit import calc_sc

    from hostcap.solver.faults import fault_levels

    columns = ["grid", "buses", "highest, %", "lowest, %", "time over pandapower's"]
    report = Report("Fault levels: the largest difference from pandapower", columns)
    for name in _FAULT_GRIDS:
        net, study = _imported(name)
        start = time.process_time()
        levels, middle, errors = fault_levels(study), time.process_time(), []
        for case in ("max", "min"):
            calc_sc(net, case=case)
            ratios = [getattr(level, f"{case}_ka") / net.res_bus_sc.ikss_ka[int(level.bus)] for level in levels]
            errors.append(100 * max((ratio - 1 for ratio in ratios), key=abs))
        report.add(name, len(levels), *errors, (middle - start) / (time.process_time() - middle))
        report.at_most(f"{name}: difference in %", max(map(abs, errors)), 1)
    return report


def criteria() -> Report:
    from hostcap.models.parsing import study_document, validate_study
    from hostcap.solver.run import solve

    report = Report("A map under further criteria and controls", ["grid", "with", "s", "over the plain map"])
    for name in ("cigre_mv", "mv_oberrhein"):
        document, plain = study_document(_imported(name, cases="planning")[1]), None
        for label, fields in ({"nothing": {}} | _VARIANTS).items():
            study, start = validate_study(document | fields), time.process_time()
            replay = solve(study).result.verification
            seconds = time.process_time() - start
            report.add(name, label, seconds, seconds / (plain := plain or seconds))
            report.check(replay.passed and not replay.buses_corrected, f"{name} with {label} failed its replay")
    return report


SUITES = {"short-circuit": short_circuit, "criteria": criteria}
