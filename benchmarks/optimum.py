"""The `optimum` suites. Our time is the result's `seconds` in a warm process: building, solving and verifying."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from benchmarks.frame import Report, isolated
from benchmarks.optimum_runs import Document, run_in_turns, run_ours, run_peer
from benchmarks.sweep import judge
from hostcap.models.result import OptimumResult
from hostcap.models.study import Study
from hostcap.solver.monitor import NoAnswer
from tests.judges.horizons import over_hours
from tests.judges.public_grids import over_a_day, public_network, with_sites
from tests.reference import OPTIMUM_CASES, document, expected

BONMIN_LIMIT_S = 120
MEMORY_MB = 2048

# By network: the highest voltage, and the largest plant at each of five sites in MW.
PUBLIC_NETWORKS = {
    "case69": (1.05, 10),
    "case141": (1.05, 20),
    "case533mt_hi": (1.05, 10),
    "1-MV-rural--0-sw": (1.1, 20),
    "1-LV-rural2--0-sw": (1.05, 0.5),
}


@dataclass(frozen=True)
class Run:
    """Ours on one study. Where there is no answer the time is infinite, so that every target on it is missed."""

    result: OptimumResult | None
    seconds: float
    peak_mb: float

    @property
    def objective(self) -> str | None:
        return _mwh(self.result.objective_mwh if self.result else None)

    @property
    def gap_percent(self) -> float | None:
        gap = self.result.optimality_gap if self.result else None
        return None if gap is None else 100 * gap


def _mwh(value: float | None) -> str | None:
    return None if value is None else f"{value:.4f}"


def _ours(report: Report, name: str, study: Document, peer_mwh: float | None = None) -> Run:
    """Measures ours, and checks it against the peer's objective if there is one."""
    try:
        measured = isolated(run_ours, study)
    except NoAnswer as error:
        report.check(False, f"{name}: {error}")
        return Run(None, math.inf, math.inf)
    result, seconds = measured.value
    _check(report, name, study, result, peer_mwh)
    return Run(result, seconds, measured.peak_mb)


def _check(report: Report, name: str, study: Document, result: OptimumResult, peer_mwh: float | None) -> None:
    report.check(result.outcome != "infeasible", f"{name} is infeasible")
    for verdict in judge(Study.model_validate(study), result, peer_mwh):
        report.check(False, f"{name}: {verdict.fault}: {verdict.detail}")


def _size(study: Document) -> tuple[int, int]:
    return len(study["electricity"]["buses"]), Study.model_validate(study).periods


def _compared_studies() -> Iterator[tuple[str, Document]]:
    for name in OPTIMUM_CASES:
        yield name, document(name)
    for name, (v_max_pu, max_mw) in PUBLIC_NETWORKS.items():
        study = with_sites(public_network(name, v_min_pu=0.9, v_max_pu=v_max_pu), 5, max_mw)
        yield name, study
        yield f"{name}, a day", over_a_day(study)


def against_ipopt() -> Report:
    columns = ["study", "buses", "periods", "ours s", "Ipopt s", "ratio", "ours MWh", "Ipopt MWh"]
    report, ratios = Report("Optimum against Ipopt", columns), []
    lines_only = []
    for name, study in _compared_studies():
        result, peer_mwh, turns = isolated(run_in_turns, study).value
        report.check(peer_mwh is not None, f"{name}: Ipopt found no answer to compare with")
        _check(report, name, study, result, peer_mwh)
        ratios.append(statistics.median(ours_s / peer_s for ours_s, peer_s in turns))
        if not study["electricity"].get("transformers"):
            lines_only.append(ratios[-1])
        seconds = map(statistics.median, zip(*turns, strict=True))
        report.add(name, *_size(study), *seconds, ratios[-1], _mwh(result.objective_mwh), _mwh(peer_mwh))
    report.at_most("geometric mean of the ratios", statistics.geometric_mean(ratios), 0.3)
    report.at_most("the same, for studies without transformers", statistics.geometric_mean(lines_only), 1.0)
    report.at_most("highest ratio", max(ratios), 3.0)
    return report


def against_bonmin() -> Report:
    report = Report("Optimum against Bonmin", ["study", "ours s", "Bonmin s", "ratio", "ours MWh", "Bonmin MWh"])
    for name in ("integrated-5", "day-integrated"):
        try:
            run = isolated(run_peer, document(name), "bonmin", BONMIN_LIMIT_S, timeout_s=BONMIN_LIMIT_S + 15)
            peer_mwh, peer_s = run.value
        except TimeoutError:
            peer_mwh, peer_s = None, BONMIN_LIMIT_S
        ours = _ours(report, name, document(name), peer_mwh or _expected_mwh(name))
        finished = peer_s < BONMIN_LIMIT_S
        timing = [peer_s, ours.seconds / peer_s] if finished else [f"unfinished at {BONMIN_LIMIT_S}", None]
        report.add(name, ours.seconds, *timing, ours.objective, _mwh(peer_mwh))
    report.at_most("day-integrated, s", ours.seconds, peer_s / 40 if finished else 3.0)
    return report


def _expected_mwh(name: str) -> float:
    """The least that Ipopt's objective, recorded to four decimals, can have been."""
    return float(expected(name)["objective_mwh"]) - 5e-5


def large() -> Report:
    report = Report("Optimum on a year and on large networks", ["study", "buses", "periods", "s", "MB", "MWh", "gap %"])
    for name, study, limit_s in (
        ("day-pv over a year", over_hours(document("day-pv")), 30.0),
        ("export-day over a year", over_hours(document("export-day")), 30.0),
        ("case1197, a day, 20 sites", over_a_day(with_sites(public_network("case1197", v_min_pu=0.9), 20, 1)), 60.0),
        ("export-day cut finer, 20 sites", with_sites(_cut_finer(document("export-day"), 40), 20, 20), 60.0),
    ):
        ours = _ours(report, name, study)
        report.add(name, *_size(study), ours.seconds, ours.peak_mb, ours.objective, ours.gap_percent)
        report.at_most(f"{name}, s", ours.seconds, limit_s)
        report.at_most(f"{name}, MB", ours.peak_mb, MEMORY_MB)
    return report


def scaling() -> Report:
    report = Report("Optimum at ten times the size", ["study", "buses", "periods", "s", "MB"])
    feeder, district = document("export-day"), document("day-integrated")
    district["gas"]["p_min_mbar"] = 35  # as in the studies of one period; winter's demand cannot keep 50
    for name, studies in (
        ("export-day, 24 to 240 periods", [over_hours(feeder, hours) for hours in (24, 240)]),
        ("export-day, 876 to 8,760 periods", [over_hours(feeder, hours) for hours in (876, 8760)]),
        ("day-integrated, 24 to 240 periods", [over_hours(district, hours) for hours in (24, 240)]),
        ("export-day, 33 to 321 buses", [_cut_finer(feeder, pieces) for pieces in (1, 10)]),
        ("export-day, 481 to 4,801 buses", [_cut_finer(feeder, pieces) for pieces in (15, 150)]),
    ):
        small, big = runs = [_ours(report, name, study) for study in studies]
        for study, run in zip(studies, runs, strict=True):
            report.add(name, *_size(study), run.seconds, run.peak_mb)
        report.at_most(f"{name}: times the time", big.seconds / small.seconds, 12.0 if "periods" in name else 15.0)
        report.at_most(f"{name}: times the memory", big.peak_mb / small.peak_mb, 12.0)
    return report


def _cut_finer(study: Document, pieces: int) -> Document:
    """Cuts each line into pieces, and spreads the load at its end over them."""
    network = study["electricity"]
    bus_of = {bus["id"]: bus for bus in network["buses"]}
    buses, lines, loads = list(network["buses"]), [], []
    for line in network["lines"]:
        if line.get("in_service", True):
            end = line["to_bus"]
            way = [line["from_bus"], *(f"{end}.{piece}" for piece in range(1, pieces)), end]
            buses += [bus_of[end] | {"id": bus} for bus in way[1:-1]]
            shares = [_divided(load, pieces, "p_mw", "q_mvar") for load in network["loads"] if load["bus"] == end]
            for start, bus in pairwise(way):
                lines.append(_divided(line, pieces, "r_ohm", "x_ohm") | {"id": bus, "from_bus": start, "to_bus": bus})
                loads += [share | {"bus": bus} for share in shares]
    return study | {"electricity": network | {"buses": buses, "lines": lines, "loads": loads}}


def _divided(item: Document, parts: int, *fields: str) -> Document:
    return item | {name: item[name] / parts for name in fields}


def certified() -> Report:
    report = Report("Certifying a gap of 1 %", ["study", "s", "MB", "MWh", "gap %"])
    for name in OPTIMUM_CASES:
        study = document(name) | {"solver": {"certify_gap": 0.01, "time_limit_s": 60}}
        ours = _ours(report, name, study, _expected_mwh(name))
        report.add(name, ours.seconds, ours.peak_mb, ours.objective, ours.gap_percent)
        report.at_most(f"{name}, gap %", math.inf if ours.gap_percent is None else ours.gap_percent, 1.0)
    return report


SUITES = {
    "ipopt": against_ipopt,
    "bonmin": against_bonmin,
    "optimum-large": large,
    "optimum-scaling": scaling,
    "certify": certified,
}
