"""The suites `uptake` and `uptake-phases`: random adoption beside a plain loop with the same draws.

Times are CPU seconds. A loop repeats the first few runs, and its time for all is theirs, scaled by the plants.
"""

import json
import tempfile
import time
import zipfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.frame import Report

_RUNS, _LOOPED = 100, 2
_GRIDS = {"cigre_mv": 0.25, "mv_oberrhein": 0.5, "1-LV-rural2--0-sw": 0.01}
_FEEDERS = {"ieee13": 0.1, "ieee123": 0.05, "european_lv": 0.002}
_COLUMNS = ["grid", "loads", "p5, MW", "p50, MW", "p95, MW", "ours, s", "loop, s", "ratio", "agrees"]


def _solved(report: Report, study: Any, plant_mw: float) -> tuple[Any, Any, float]:
    from hostcap.models.parsing import study_document, validate_study
    from hostcap.solver.run import solve

    uptake = {"plant_mw": plant_mw, "runs": _RUNS, "seed": 1}
    study = validate_study(study_document(study) | {"kind": "uptake", "uptake": uptake})
    started = time.process_time()
    result = solve(study).result
    seconds = time.process_time() - started
    with patch("hostcap.solver.uptake.fleets.Fleets.effects", return_value=None):  # so that every plant is tried
        same = [run.plants for run in solve(study).result.uptake.runs] == [run.plants for run in result.uptake.runs]
    report.check(same, "Passing over stretches of plants changed a run")
    return study, result, seconds


def _compared(report: Report, name: str, result: Any, seconds: float, looped: list[tuple[int, float]]) -> float:
    found = result.uptake
    ours, theirs = [run.plants for run in found.runs], [count for count, _ in looped]
    agrees = ours[:_LOOPED] == theirs
    report.check(agrees, f"{name}: {ours[:_LOOPED]} plants against the loop's {theirs}")
    report.check(not result.verification.runs_corrected, f"{name}: the replay cut a run back")
    loop_s = sum(own for _, own in looped) * (sum(ours) + _RUNS) / (sum(theirs) + _LOOPED)
    report.add(
        name, len(found.loads), found.p5_mw, found.p50_mw, found.p95_mw, seconds, loop_s, seconds / loop_s, agrees
    )
    return seconds / loop_s


def _on_pandapower(study: Any, draws: list[int]) -> tuple[int, float]:
    """Only the time in `runpp` counts, as a script would check the limits sooner than the judge does."""
    import pandapower

    from tests.judges.uptake import on_pandapower

    runpp, spent = pandapower.runpp, []

    def timed(*arguments: Any, **options: Any) -> None:
        started = time.process_time()
        runpp(*arguments, **options)
        spent.append(time.process_time() - started)

    with patch.object(pandapower, "runpp", timed):
        return on_pandapower(study, draws)[0], sum(spent)


def uptake() -> Report:
    from hostcap.solver.run import warm_up
    from tests import grids

    warm_up()
    report = Report(f"{_RUNS} runs of random adoption, against a loop on pandapower", _COLUMNS)
    for name, plant_mw in _GRIDS.items():
        study, result, seconds = _solved(report, grids.study(name), plant_mw)
        looped = [_on_pandapower(study, run.draws) for run in result.uptake.runs[:_LOOPED]]
        report.at_most(f"{name}: time over the loop's", _compared(report, name, result, seconds, looped), 0.01)
    return report


def by_phase(folder: Path) -> Report:
    """The folder is that of the suite `phases`."""
    from hostcap.models.formats import ImportOptions, import_network
    from tests.judges.opendss_judge import OpenDss
    from tests.judges.uptake import on_opendss

    report = Report(f"{_RUNS} runs of random adoption, against a loop on OpenDSS", _COLUMNS)
    for name, plant_mw in _FEEDERS.items():
        feeder, archive = json.loads((folder / "feeders.json").read_text())[name], folder / f"{name}.zip"
        options = feeder["import"]
        given = import_network("opendss", archive.read_bytes(), ImportOptions(**options)).study
        (study, result, seconds), looped = _solved(report, given, plant_mw), []
        with tempfile.TemporaryDirectory() as unpacked, zipfile.ZipFile(archive) as files:
            files.extractall(unpacked)
            commands = f'compile "{unpacked}/{options["master"]}"\nset loadmult={options["load_scale"]}'
            for run in result.uptake.runs[:_LOOPED]:
                judge = OpenDss(commands, options["v_min_pu"], options["v_max_pu"], feeder["unearthed_buses"])
                started = time.process_time()
                count, _ = on_opendss(judge, [study.electricity.loads[row].id for row in run.draws], plant_mw)
                looped.append((count, time.process_time() - started))
        _compared(report, name, result, seconds, looped)
    return report


SUITES = {"uptake": uptake, "uptake-phases": by_phase}
