"""Maps of imported grids, judged by pandapower on the original networks."""

import json
import sys
import time
import warnings
from typing import Any

from benchmarks.frame import Report, isolated
from hostcap.models.formats import ImportOptions, import_network
from hostcap.models.map_result import BusCapacity
from hostcap.models.parsing import study_document
from hostcap.models.result import MapResult
from hostcap.models.study import Study
from hostcap.models.timeline import Timeline

SAMPLED_BUSES = 12
PLANNED = ("mv_oberrhein", "cigre_mv", "1-MV-rural--0-sw", "1-MV-semiurb--0-sw", "1-LV-rural2--0-sw")
YEARS = ("1-MV-rural--1-sw", "1-MV-rural--2-sw")
YEAR_BUSES = ("2", "48")
LARGE = "1-MVLV-rural-all-0-sw"


def _rows(study: Study) -> list[BusCapacity]:
    from hostcap.solver.run import solve

    warnings.filterwarnings("ignore", "tap_dependency_table is missing")
    result = solve(study).result
    assert isinstance(result, MapResult)
    return result.buses


def planning() -> Report:
    from tests import grids
    from tests.judges.original_grids import Judge, planning_cases, sampled, verdict

    columns = ["network", "cases", "buses sampled", "least, MW", "most, MW", "hold at 99.5 %", "break at 100.5 %"]
    report = Report("Capacities under planning cases, against pandapower", columns)
    for name in PLANNED:
        study = grids.study(name, cases="planning")
        rows = sampled(_rows(study), SAMPLED_BUSES)
        judges = {case: Judge(net, study) for case, net in planning_cases(grids.net(name)).items()}
        holding, breaking = map(sum, zip(*(verdict(judges, row) for row in rows), strict=True))
        sizes = [row.pv_mw for row in rows]
        report.add(name, len(judges), len(rows), min(sizes), max(sizes), holding, breaking)
        report.check(holding == breaking == len(rows), f"pandapower disagrees on {name}.")
    return report


def simbench_years() -> Report:
    """pandapower judges the quarter of an hour that binds, at SimBench's own figures for it."""
    import simbench

    from tests import grids
    from tests.judges.original_grids import Judge, simbench_values, with_values

    columns = ["network", "bus", "hourly means, MW", "quarter-hours, MW", "holds at 99.5 %", "breaks at 100.5 %"]
    report = Report("SimBench's years, against pandapower", columns)
    for name in YEARS:
        net = simbench.get_simbench_net(name)
        data, values = grids.saved(net), simbench_values(net, profiles=True)
        hourly, study = (_year(data, **{option: True}) for option in ("simbench_profiles", "simbench_quarter_hours"))
        sun = Timeline(study).sun()
        for mean, row in zip(_rows(hourly), _rows(study), strict=True):
            assert row.limit is not None
            assert row.pv_mw is not None
            judge = Judge(with_values(net, values, row.limit.period), study)
            mw = row.pv_mw * sun[row.limit.period]
            holds = not judge.newly_broken(row.bus, 0.995 * mw)
            breaks = (row.limit.kind, row.limit.element) in judge.newly_broken(row.bus, 1.005 * mw or 0.01)
            report.add(name, row.bus, mean.pv_mw, row.pv_mw, holds, breaks)
            report.check(holds and breaks, f"pandapower disagrees at bus {row.bus} of {name}.")
    return report


def _year(data: bytes, **profiles: Any) -> Study:
    options = ImportOptions(kind="map", sites=list(YEAR_BUSES), v_min_pu=0.9, v_max_pu=1.1, **profiles)
    return import_network("pandapower", data, options).study


def _large_year() -> bytes:
    import simbench

    from tests import grids

    data = grids.saved(simbench.get_simbench_net(LARGE))
    study = import_network("pandapower", data, ImportOptions(simbench_profiles=True)).study
    return json.dumps(study_document(study)).encode()


def _admit_and_map(body: bytes) -> tuple[MapResult, float, float]:
    """The result, its processor seconds, and the MB of its series."""
    from hostcap.app.admission import admissible_study
    from hostcap.app.settings import Settings
    from hostcap.solver.run import solve

    started = time.process_time()
    solution = solve(admissible_study(body, Settings()))
    assert isinstance(solution.result, MapResult)
    tables = solution.series["electricity"].tables.values()
    stored = sum(values.nbytes for table in tables for values in table.columns.values())
    return solution.result, time.process_time() - started, stored / 2**20


def large_year() -> Report:
    columns = ["network", "buses", "processor, s", "MB", "series, MB"]
    report = Report("A year of hours on a large grid, within the service's default limits", columns)
    measured = isolated(_admit_and_map, isolated(_large_year).value)
    result, seconds, stored_mb = measured.value
    replay = result.verification
    report.add(LARGE, len(result.buses), seconds, measured.peak_mb, stored_mb)
    report.check(bool(replay and replay.passed and not replay.buses_corrected), f"The replay gave {replay}")
    print(*(text for text in result.warnings if "may be too high" in text), sep="\n", file=sys.stderr)
    report.at_most("s", seconds, 180)
    report.at_most("MB", measured.peak_mb, 4096)
    return report


def large_cases() -> Report:
    """As `hostcap map` does by default. In most of the cases, many low-voltage networks are at their limits."""
    from tests import grids

    report = Report("A large grid in its planning cases", ["network", "buses", "cases", "processor, s", "MB"])
    study = grids.study(LARGE, cases="planning")
    measured = isolated(_admit_and_map, json.dumps(study_document(study)).encode())
    result, seconds, _ = measured.value
    replay = result.verification
    report.add(LARGE, len(result.buses), len(study.cases), seconds, measured.peak_mb)
    report.check(bool(replay and replay.passed and not replay.buses_corrected), f"The replay gave {replay}")
    report.at_most("s", seconds, 180)
    return report


def abridged() -> Report:
    """All four sizes of each row, with the search abridged and in full."""
    from unittest.mock import patch

    import simbench

    from tests import grids

    report = Report("Abridged maps of a year, as a share of the full search", ["network", "least, %", "most, %"])
    for name in (*YEARS, "1-LV-rural2--2-sw"):
        options = ImportOptions(simbench_profiles=True, v_min_pu=0.9, v_max_pu=1.1)
        study = import_network("pandapower", grids.saved(simbench.get_simbench_net(name)), options).study
        full = _sizes(study)
        with patch("hostcap.solver.studies.capacity_map.MOST_IN_FULL", 0):
            shares = [100 * ours / true for ours, true in zip(_sizes(study), full, strict=True) if ours and true]
        report.add(name, f"{min(shares):.3f}", f"{max(shares):.3f}")
        report.check(max(shares) <= 100, f"The abridged map of {name} promises more than the full one.")
    return report


def _sizes(study: Study) -> list[float | None]:
    return [
        size for row in _rows(study) for size in (row.pv_mw, row.load_mw, row.by_limit.voltage, row.by_limit.thermal)
    ]


SUITES = {
    "planning": planning,
    "simbench-years": simbench_years,
    "large-year": large_year,
    "large-cases": large_cases,
    "abridged": abridged,
}
