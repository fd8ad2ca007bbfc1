"""The optimum on real grids that once failed, crawled or misled, on meshes, and on its own gains.

The folder holds studies of SimBench grids, `mv_oberrhein` and `case69`, as `NAME.json.gz`.
"""

import gzip
import json
import math
import statistics
import time
from pathlib import Path

from benchmarks.frame import Report, isolated
from benchmarks.optimum_runs import Document
from benchmarks.sweep import ipopt_best, judge
from hostcap.models.parsing import validate_study
from hostcap.models.result import OptimumResult
from hostcap.solver.run import solve, warm_up
from tests.reference import OPTIMUM_CASES, document

NO_WORSE: Document = {"criteria": {"existing_violations": "no_worse"}}
# By study: the best objective known in MWh, and the most seconds.
TARGETS = {
    "day-20-sites-all-measures": (297.32, 5),
    "day-20-batteries": (280.01, 5),
    "year-on-load-tap": (20_999.28, 45),
    "year-5-batteries": (263.56, 45),
    "certify-20-sites": (1.52843, math.inf),
}
EXCUSED = ("violation-elsewhere", "year-base-overvoltage")  # infeasible but for `no_worse`
GAINS = ("gain-voltage", "gain-series-lines", "one-tie-closed", "violation-hidden", "loose-default-gap")


def _read(folder: Path, name: str) -> Document:
    study: Document = json.loads(gzip.decompress((folder / f"{name}.json.gz").read_bytes()))
    return study | (NO_WORSE if name in EXCUSED else {})


def _solved(study: Document) -> tuple[OptimumResult, float]:
    """With its processor seconds, and without a time limit, so that a busy machine gives the same."""
    parsed = validate_study(study | {"solver": {}})
    began = time.process_time()
    result = solve(parsed).result
    assert isinstance(result, OptimumResult)
    return result, time.process_time() - began


def _warm(study: Document) -> tuple[OptimumResult, float]:
    warm_up()
    return _solved(study)


def _every_tenth_day(study: Document) -> Document:
    def cut(values: list[float]) -> list[float]:
        return [value for hour, value in enumerate(values) if hour // 24 % 10 == 0]

    profiles = {name: cut(values) for name, values in study["profiles"].items()}
    return study | {"irradiance_w_m2": cut(study["irradiance_w_m2"]), "profiles": profiles}


def hard(folder: Path) -> Report:
    report = Report("Optimum on hard studies", ["study", "s", "MB", "MWh", "best known", "gap %"])
    gaps = [_solved(document(name))[0].optimality_gap for name in OPTIMUM_CASES]
    for name in sorted(path.name.removesuffix(".json.gz") for path in folder.glob("*.json.gz")):
        study, (best, most_s) = _read(folder, name), TARGETS.get(name, (None, math.inf))
        measured = isolated(_warm, study) if math.isfinite(most_s) else None
        result, seconds = measured.value if measured else _solved(study)
        mwh, gap = result.objective_mwh, result.optimality_gap
        gaps.append(gap)
        report.add(name, seconds, measured and measured.peak_mb, f"{mwh:.7g}", str(best or "–"), gap and 100 * gap)
        report.check(mwh is not None and mwh >= 0.997 * (best or -math.inf), f"{name}: {mwh} MWh against {best}")
        if measured:
            report.at_most(f"{name}, s", seconds, most_s)
        if measured and name.startswith("year"):
            report.at_most(f"{name}, MB", measured.peak_mb, 2048)
            report.at_most(f"{name}, times a tenth of it", seconds / _solved(_every_tenth_day(study))[1], 12)
    median = statistics.median(math.inf if gap is None else gap for gap in gaps)
    report.at_most("median gap with the reference studies, %", 100 * median, 3)
    return report


def gains(folder: Path) -> Report:
    from tests.judges.easing import gains_met

    report = Report("Gains, by solving again at 0.8 of their range", ["study", "gains", "least met", "most met"])
    studies = {name: document(name) for name in OPTIMUM_CASES} | {name: _read(folder, name) for name in GAINS}
    worst = 0.0
    for name, study in studies.items():
        met = [ratio for _, ratio in gains_met(study | {"solver": {}}, _solved(study)[0], most=6)]
        report.add(name, len(met), min(met, default=None), max(met, default=None))
        worst = max([worst, *(abs(ratio - 1) for ratio in met)])
    report.at_most("furthest from the stated gain, %", 100 * worst, 10)
    return report


def meshes(folder: Path) -> Report:
    from tests.judges.pandapower_judge import broken_on_pandapower
    from tests.judges.random_studies import random_document, with_loops

    report = Report("Optimum on meshed networks", ["study", "buses", "periods", "s", "MWh", "Ipopt MWh"])
    studies = {"one-tie-closed": _read(folder, "one-tie-closed")}
    for seed in range(24):
        drawn = random_document(seed, real_elements=seed % 2, buses=10 + seed, periods=1 + seed % 3, pipes=False)
        studies[f"random {seed}"] = with_loops(drawn, seed, 1 + seed % 4)
    for name, study in studies.items():
        (result, seconds), parsed = _solved(study), validate_study(study)
        peer_mwh = ipopt_best(parsed, starts=1)
        figures = (None if mwh is None else f"{mwh:.6g}" for mwh in (result.objective_mwh, peer_mwh))
        report.add(name, len(parsed.electricity.buses), parsed.periods, seconds, *figures)
        faults = [f"{verdict.fault}: {verdict.detail}" for verdict in judge(parsed, result, peer_mwh)]
        faults += broken_on_pandapower(parsed, result) if result.capacity else []
        report.check(not faults, f"{name}: {'; '.join(faults)}")
    return report


SUITES = {"optimum-hard": hard, "optimum-gains": gains, "optimum-meshes": meshes}
