"""The `map` suites. Our time is the result's `seconds` in a warm process, with `by_limit`, `load_mw` and the replay."""

import math
import random
from itertools import pairwise

import numpy as np

from benchmarks.frame import Report, isolated, median_run
from benchmarks.optimum_runs import Document
from hostcap.models.map_result import BusCapacity
from hostcap.models.result import MapResult
from hostcap.models.study import Study
from tests.reference import document

MEMORY_MB = 2048
HOURS = 8760
CHECKED_BUSES = 4

# By feeder: the rating in A of lines that have none, so that the thermal search has work to do.
FEEDERS = {"case69": 400, "case141": 900, "case533mt_hi": 400}


def run_map(study: Document) -> tuple[MapResult, float]:
    from hostcap.solver.run import solve

    def run() -> tuple[MapResult, float]:
        result = solve(Study.model_validate(study)).result
        assert isinstance(result, MapResult)
        return result, result.seconds

    solve(Study.model_validate(document("map-day")))
    return median_run(run)


def run_bisection(study: Document) -> tuple[dict[str, float], float]:
    from benchmarks.peers.bisection import bisect_map

    return median_run(lambda: bisect_map(study))


def feeder_day(name: str) -> Document:
    from tests.judges.public_grids import over_a_day, public_network

    study = over_a_day(public_network(name, v_min_pu=0.9, v_max_pu=1.05))
    network = study["electricity"]
    for line in network["lines"]:
        line["max_current_a"] = line.get("max_current_a") or FEEDERS[name]

    # The peer reads lines alone. Transformers at their nominal ratio are lines, once all is referred to one voltage.
    own_kv = {bus["id"]: bus["vn_kv"] for bus in network["buses"]}
    kv = min(own_kv.values())
    for line in network["lines"]:
        ratio = kv / own_kv[line["from_bus"]]
        line |= {"r_ohm": line["r_ohm"] * ratio**2, "x_ohm": line["x_ohm"] * ratio**2}
        line["max_current_a"] /= ratio
    for unit in network.pop("transformers", []):
        vk, vkr, ohm = unit["vk_percent"], unit["vkr_percent"], kv**2 / unit["sn_mva"] / 100
        line = {"id": f"t{unit['id']}", "from_bus": unit["hv_bus"], "to_bus": unit["lv_bus"], "r_ohm": vkr * ohm}
        line |= {"x_ohm": math.sqrt(vk**2 - vkr**2) * ohm, "max_current_a": 1e3 * unit["sn_mva"] / math.sqrt(3) / kv}
        network["lines"].append(line)
    network["buses"] = [bus | {"vn_kv": kv} for bus in network["buses"]]
    return study


def simbench_year(code: str) -> Document:
    """The grid with its own profiles at each full hour. Loads keep their power factor; a PV profile is the sun."""
    import simbench

    from tests.judges.public_grids import public_network

    # The grid's own upper limit is broken in some hours, which would close every bus and leave little to compute.
    net, study, profiles = simbench.get_simbench_net(code), public_network(code, v_min_pu=0.9, v_max_pu=1.1), {}
    for table, items, source, suffix in (
        ("loads", net.load, "load", "_pload"),
        ("generators", net.sgen, "renewables", ""),
    ):
        study["electricity"][table] = [
            {"bus": str(item.bus), "p_mw": item.p_mw, "q_mvar": item.q_mvar, "profile": item.profile}
            for item in items.itertuples()
        ]
        profiles |= {name: net.profiles[source][name + suffix].tolist()[: 4 * HOURS : 4] for name in set(items.profile)}
    sun = np.array(profiles[min(name for name in profiles if name.startswith("PV"))])
    return study | {"profiles": profiles, "irradiance_w_m2": (1000 * sun / sun.max()).tolist()}


def _check_replay(report: Report, name: str, result: MapResult) -> None:
    replay = result.verification
    report.check(bool(replay and replay.passed and not replay.buses_corrected), f"{name}: the replay gave {replay}")


def _check_by_load_flow(report: Report, name: str, study: Document, result: MapResult) -> None:
    """For some buses, power-grid-model must find nothing broken in any period at the capacity, and something above."""
    from hostcap.solver.criteria import criteria_of, violations
    from hostcap.solver.loadflow import Injection, LoadFlow

    parsed = Study.model_validate(study)
    flow = LoadFlow(parsed)
    criteria = criteria_of(parsed, flow.circuit)
    sun, before = flow.circuit.timeline.sun(), {(found.kind, found.element) for found in result.base_case.violations}

    def breaks(row: BusCapacity, share: float) -> bool:
        state = flow.run([Injection(row.bus, share * (row.pv_mw or 0) * sun)])
        return any((found.kind, found.element) not in before for found in violations(criteria, state))

    for row in random.Random(0).sample([row for row in result.buses if row.pv_mw], CHECKED_BUSES):
        report.check(not breaks(row, 1) and breaks(row, 1.001), f"{name}: bus {row.bus} is not at its limit")


def against_bisection() -> Report:
    from benchmarks.peers.bisection import RESOLUTION_MW, TOP_MW

    columns = ["study", "buses", "ours, s", "bisection, s", "ratio", "ours, MB", "bisection, MB", "differ by, kW"]
    report = Report("Maps of a day, against batched bisection", columns)
    for name, study in {"map-day": document("map-day"), **{name: feeder_day(name) for name in FEEDERS}}.items():
        ours, theirs = isolated(run_map, study), isolated(run_bisection, study)
        (result, seconds), (capacities, peer_seconds) = ours.value, theirs.value
        sizes = {row.bus: row.pv_mw for row in result.buses if row.pv_mw is not None}
        worst = max(abs(min(sizes.get(bus, math.inf), TOP_MW) - size) for bus, size in capacities.items())
        report.check(worst <= 2 * RESOLUTION_MW, f"{name}: differs from bisection by {worst:.4f} MW")
        _check_replay(report, name, result)
        ratio = seconds / peer_seconds
        report.add(name, len(result.buses), seconds, peer_seconds, ratio, ours.peak_mb, theirs.peak_mb, 1e3 * worst)
        if len(result.buses) >= 141:
            report.at_most(f"{name}: ratio", ratio, 0.1)
    return report


def at_scale() -> Report:
    from tests.judges.horizons import over_hours
    from tests.judges.public_grids import public_network

    report = Report("Maps of large networks and long horizons", ["study", "buses", "periods", "s", "MB"])

    def measure(name: str, study: Document) -> tuple[float, float]:
        measured = isolated(run_map, study)
        result, seconds = measured.value
        _check_replay(report, name, result)
        _check_by_load_flow(report, name, study, result)
        report.add(name, len(result.buses), Study.model_validate(study).periods, seconds, measured.peak_mb)
        return seconds, measured.peak_mb

    for name, build, most_s in (
        ("mv_oberrhein", public_network, 2),
        ("1-MVLV-rural-all-0-sw", public_network, 60),
        ("1-MV-rural--0-sw", simbench_year, 60),
    ):
        seconds, peak_mb = measure(name, build(name))
        report.at_most(f"{name}: s", seconds, most_s)
        report.at_most(f"{name}: MB", peak_mb, MEMORY_MB)

    day = feeder_day("case141")
    runs = {hours: measure("case141", over_hours(day, hours)) for hours in (HOURS // 100, HOURS // 10, HOURS)}
    for (short, (short_s, short_mb)), (long, (long_s, long_mb)) in pairwise(runs.items()):
        report.at_most(f"case141, {long} over {short} periods: time", long_s / short_s, 15)
        report.at_most(f"case141, {long} over {short} periods: memory", long_mb / short_mb, 12)
    return report


SUITES = {"map": against_bisection, "map-scale": at_scale}
