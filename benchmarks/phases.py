"""The suite `phases`: public feeders from OpenDSS, and their whole maps beside bisection on OpenDSS.

The folder has a zip for each feeder, their import options in `feeders.json`, and OpenDSS's voltages and capacities in
`expected/`. Times are CPU seconds. Ours is the whole study, with `by_limit`, `load_mw` and the replay.
"""

import csv
import json
import math
import random
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any

from benchmarks.frame import Report, isolated, median_run
from hostcap.models.formats import Bundle, ImportOptions, import_network
from hostcap.models.result import MapResult
from hostcap.models.series import Solution
from hostcap.models.study import Study

TIMED = ("k1", "j1", "european_lv")
LARGEST = "ieee8500"
BISECTED_BUSES = 40  # the time for all is theirs, scaled
RUNS, BUDGET_S = 5, 10  # for the median of each side of a ratio


def _table(folder: Path, name: str) -> list[dict[str, str]]:
    path = folder / "expected" / f"{name}.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def run_map(study: Study, timed: bool = False) -> tuple[MapResult, dict[str, float], float]:
    """Also gives each node's voltage in kV."""
    import dss  # noqa: F401

    from hostcap.solver.run import solve

    def run() -> tuple[Solution, float]:
        started = time.process_time()
        return solve(study), time.process_time() - started

    solution, seconds = median_run(run, RUNS, BUDGET_S) if timed else run()
    nodes = solution.series["electricity"].tables["nodes"]
    assert isinstance(solution.result, MapResult)
    return solution.result, dict(zip(nodes.ids, nodes.columns["v_kv"][:, 0], strict=True)), seconds


def run_bisection(archive: Path, options: dict[str, Any]) -> tuple[dict[str, float], float]:
    from tests.judges.opendss_judge import OpenDss

    def run() -> tuple[tuple[dict[str, float], int], float]:
        judge = OpenDss(commands, options["v_min_pu"], options["v_max_pu"])
        started = time.process_time()
        sizes = {bus: judge.capacity_mw(bus) for bus in random.Random(0).sample(list(judge.ports), BISECTED_BUSES)}
        return (sizes, len(judge.ports)), time.process_time() - started

    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(archive) as files:
        files.extractall(folder)
        commands = f'compile "{folder}/{options["master"]}"\nset loadmult={options["load_scale"]}'
        (sizes, buses), seconds = median_run(run, RUNS, BUDGET_S)
    return sizes, seconds / len(sizes) * buses


def _single_phase(report: Report, folder: Path, feeder: dict[str, Any]) -> None:
    rows = _table(folder, "european_lv.single_phase")
    for load, scale in (("light", feeder["load_scale"]), ("1 kW a house", 1)):
        allowed = {row["bus"]: float(row["opendss_single_phase_kw"]) / 1000 for row in rows if row["load"] == load}
        study = _imported(folder, "european_lv", feeder | {"load_scale": scale})
        study.map = study.map.model_copy(update={"phases": "single", "buses": list(allowed)})
        most = max((row.pv_mw or math.inf) / allowed[row.bus] for row in run_map(study)[0].buses)
        report.at_most(f"european_lv, {load}: a single-phase plant, over what the house's own phase takes", most, 1)


def _imported(folder: Path, name: str, options: dict[str, Any]) -> Study:
    files = Bundle.of((folder / f"{name}.zip").read_bytes(), f"{name}.zip")
    return import_network("opendss", files, ImportOptions(**options)).study


def on_feeders(folder: Path) -> Report:
    columns = ["feeder", "buses", "voltages off, p.u.", "map off, %", "ours, s", "MB", "bisection, s", "ratio"]
    report = Report("Maps by phase, against OpenDSS", columns)
    feeders = {name: entry["import"] for name, entry in json.loads((folder / "feeders.json").read_text()).items()}
    for name, options in feeders.items():
        study = _imported(folder, name, options)
        ours = isolated(run_map, study, name in TIMED)
        result, node_kv, seconds = ours.value
        base_kv = {bus.id: bus.vn_kv / math.sqrt(3) for bus in study.electricity.buses}
        voltages_off = max(
            abs(node_kv.get(row["node"], 0) - float(row["volts"]) / 1000) / base_kv[row["node"].partition(".")[0]]
            for row in _table(folder, f"{name}.voltages")
        )
        expected, peer_seconds = (
            {row["bus"]: float(row["kw"]) / 1000 for row in _table(folder, f"{name}.map")},
            math.nan,
        )
        if name in TIMED:
            bisected, peer_seconds = isolated(run_bisection, folder / f"{name}.zip", options).value
            expected |= bisected
            report.at_most(f"{name}: ratio", seconds / peer_seconds, 0.03)
        sizes = {row.bus: row.pv_mw or 0 for row in result.buses}
        map_off = 100 * max((abs(sizes[bus] / size - 1) for bus, size in expected.items()), default=math.nan)
        jumps = any(load.phases and load.phases.model == "exponential" for load in study.electricity.loads)
        replay = result.verification
        report.check(voltages_off <= 1e-5, f"{name}: the voltages differ by {voltages_off:.1e} p.u.")
        report.check(not map_off > (1 if jumps else 0.2), f"{name}: the map differs by {map_off:.2f} %")
        report.check(bool(replay and replay.passed and not replay.buses_corrected), f"{name}: the replay gave {replay}")
        times = seconds, ours.peak_mb, peer_seconds, seconds / peer_seconds
        report.add(name, len(result.buses), float(voltages_off), map_off, *times)
        if name == LARGEST:
            report.at_most(f"{name}: seconds", seconds, 60)
            report.at_most(f"{name}: MB", ours.peak_mb, 2048)
    _single_phase(report, folder, feeders["european_lv"])
    return report


SUITES = {"phases": on_feeders}
