"""The `connection` suites. Our time is processor time in a warm process, with every offer and its replay."""

import json
import random
import time
from importlib.resources import files

from benchmarks.frame import Report, isolated, median_run
from benchmarks.optimum_runs import Document
from hostcap.models.connection_result import UpgradeOffer
from hostcap.models.parsing import validate_study
from hostcap.models.result import ConnectionResult, MapResult

QUEUE = 100
OVERSIZE = 1.3  # a request's size over its bus's capacity
FEEDERS = 24

# By grid: the options of its import, and the most seconds for one request.
GRIDS: dict[str, tuple[Document, float | None]] = {
    "mv_oberrhein": ({"cases": "planning"}, 1),
    "cigre_mv": ({"cases": "planning"}, None),
    "1-LV-rural2--0-sw": ({"cases": "planning"}, None),
    "1-MV-rural--0-sw": ({"simbench_profiles": True, "v_max_pu": 1.1}, 10),
}


def answer(study: Document) -> tuple[ConnectionResult, float]:
    from hostcap.solver.run import solve

    checked, started = validate_study(study), time.process_time()
    result = solve(checked).result
    assert isinstance(result, ConnectionResult)
    return result, time.process_time() - started


def requests_on(name: str) -> list[Document]:
    """Studies of one request each, too large for the weakest bus with room, the median one and a strong one."""
    from hostcap.models.formats import ImportOptions, import_network
    from hostcap.models.parsing import study_document
    from hostcap.solver.run import solve
    from tests import grids

    options = ImportOptions(**GRIDS[name][0])
    if options.simbench_profiles:
        import simbench

        study = import_network("pandapower", grids.saved(simbench.get_simbench_net(name)), options).study
        sun = max((key for key in study.profiles if key.startswith("PV")), key=lambda key: max(study.profiles[key]))
        study.irradiance_w_m2 = [1000 * max(share, 0) for share in study.profiles[sun]]
    else:
        study = import_network("pandapower", grids.file(name), options).study
    mapped = solve(study).result
    assert isinstance(mapped, MapResult)
    sizes = sorted((row.pv_mw, row.bus) for row in mapped.buses if row.pv_mw)
    document = study_document(study) | json.loads((files("hostcap.examples") / "upgrades.json").read_bytes())
    return [
        document | {"kind": "connection", "requests": [{"id": "1", "bus": bus, "pv_mw": OVERSIZE * mw}]}
        for mw, bus in (sizes[0], sizes[len(sizes) // 2], sizes[len(sizes) * 9 // 10])
    ]


def run_grid(name: str) -> list[tuple[ConnectionResult, float, float, list[str]]]:
    """For each request: its result, our time, pandapower's time to confirm it, and where that disagrees."""
    from tests.judges.connections import disagreements

    runs = []
    for study in requests_on(name):
        result, seconds = median_run(lambda study=study: answer(study), 3)  # type: ignore[misc]
        sun = study.get("irradiance_w_m2")
        periods = [sun.index(max(sun))] if isinstance(sun, list) else None
        started = time.process_time()
        wrong = list(disagreements(study, result, periods))
        runs.append((result, seconds, time.process_time() - started, wrong))
    return runs


def run_queue() -> tuple[float, float]:
    """The time of one request with all its offers, and that of a queue which fills the network."""
    study, rng = requests_on("mv_oberrhein")[0], random.Random(0)
    buses = [load["bus"] for load in study["electricity"]["loads"]]
    queue = [{"id": str(k), "bus": rng.choice(buses), "pv_mw": round(rng.uniform(0.2, 3), 2)} for k in range(QUEUE)]
    return median_run(lambda: answer(study), 3)[1], answer(study | {"requests": queue})[1]


def requests() -> Report:
    columns = ["grid", "bus", "asked MW", "firm MW", "offers", "proven", "s", "pandapower s", "ratio"]
    report = Report("One request with all its offers, beside pandapower's time only to confirm them", columns)
    for name, (_, most_s) in GRIDS.items():
        runs = isolated(run_grid, name).value
        for result, seconds, peer_s, wrong in runs:
            row = result.requests[0]
            proven = next((offer.proven for offer in row.offers if isinstance(offer, UpgradeOffer)), None)
            report.add(
                name, row.bus, row.pv_mw, row.firm_mw, len(row.offers), proven, seconds, peer_s, seconds / peer_s
            )
            report.check(not wrong, f"On {name}, pandapower finds that {'; '.join(wrong)}.")
        if most_s:
            report.at_most(f"seconds for the slowest request on {name}", max(run[1] for run in runs), most_s)
    one_s, queue_s = isolated(run_queue).value
    report.at_most(f"a queue of {QUEUE} over one request, on mv_oberrhein", queue_s / one_s, QUEUE)
    return report


def run_feeder(seed: int, lines: int, exhaustive: bool) -> tuple[UpgradeOffer | None, float | None, float | None]:
    """Our offer, the rule of thumb's cost, and the least cost of all choices."""
    from benchmarks.peers.reinforcing import by_rule_of_thumb
    from tests.judges.connections import least_cost, small_feeder

    study = small_feeder(seed, lines) | {"connection": {"offers": ["upgrade"]}}
    offer = next(iter(answer(study)[0].requests[0].offers), None)
    assert offer is None or isinstance(offer, UpgradeOffer)
    return offer, by_rule_of_thumb(study) if offer else None, least_cost(study) if exhaustive else None


def upgrades() -> Report:
    columns = ["lines", "feeders", "upgraded", "proven", "equal to the least", "mean saving %", "largest saving %"]
    report = Report("The cheapest upgrade, beside trying every choice and a rule of thumb", columns)
    for lines, exhaustive in ((4, True), (10, False)):
        runs = [run_feeder(seed, lines, exhaustive) for seed in range(FEEDERS)]
        offered = [(offer, rule) for offer, rule, _ in runs if offer]
        savings = [100 * (1 - offer.cost / rule) for offer, rule in offered if rule]
        equal = [abs((offer.cost if offer else 0) - (least or 0)) < 0.01 for offer, _, least in runs] * exhaustive
        proven = sum(offer.proven for offer, _ in offered)
        mean = sum(savings) / len(savings)
        report.add(lines, FEEDERS, len(offered), proven, sum(equal) if exhaustive else None, mean, max(savings))
        report.check(all(equal), f"With {lines} lines, some cost is not the least.")
        report.check(min(savings) > -1e-6, f"With {lines} lines, the rule of thumb was cheaper somewhere.")
    return report


SUITES = {"requests": requests, "upgrades": upgrades}
