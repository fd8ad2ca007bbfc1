"""Studies, solved once in this process, for the tests of the report and the exports."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

from hostcap.app.web.examples import example
from hostcap.models.parsing import validate_study
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.solver.monitor import Monitor
from hostcap.solver.run import solve
from tests.reference import document

AWKWARD = ["<script>alert(1)</script>", "=1+1", "Überlandwerk 东区", "\"><img src=x onerror='alert(2)'>", "@A1;-2+3"]
CONTROL_NAME = "bell\x07 line\r\nbreak\ttab _x000D_ \uffff"


class Solved(NamedTuple):
    study: Study
    solution: Solution
    iterations: list


def solved_document(study_document):
    rounds = []
    monitor = Monitor()
    monitor.iteration = rounds.append
    study = validate_study(study_document)
    return Solved(study, solve(study, monitor), rounds)


def awkward_document(kind):
    """A small feeder in Zurich with a transformer, whose every id and name would be code somewhere."""
    buses = [
        {"id": text, "name": text, "vn_kv": 20, "v_max_pu": 1.05, "x": 8.5 + index / 100, "y": 47.4 + index % 2 / 100}
        for index, text in enumerate(AWKWARD)
    ]
    buses[-1]["name"] = CONTROL_NAME
    lines = [
        {"id": end, "name": end, "from_bus": start, "to_bus": end, "r_ohm": 2, "x_ohm": 2, "max_current_a": 200}
        for start, end in pairwise(AWKWARD)
    ]
    lines[0]["path"] = [[8.5, 47.4], [8.5, 47.41], [8.51, 47.41]]
    transformer = {"id": AWKWARD[0], "hv_bus": "hv", "lv_bus": AWKWARD[0], "sn_mva": 25, "vk_percent": 12}
    transformer |= {"vn_hv_kv": 110, "vn_lv_kv": 20, "vkr_percent": 0.3}
    return {
        "name": " ".join(AWKWARD),
        "reference": AWKWARD[1],
        "kind": kind,
        "irradiance_w_m2": [0, 800, 400],
        "profiles": {AWKWARD[0]: [1, 0.4, 0.7]},
        "cycles": [{"name": AWKWARD[1], "periods": 3, "weight": 2}],
        "electricity": {
            "coordinates": "wgs84",
            "buses": [*buses, {"id": "hv", "vn_kv": 110, "x": 8.49, "y": 47.4}],
            "lines": lines,
            "transformers": [transformer],
            "loads": [{"bus": bus, "p_mw": 0.3, "profile": AWKWARD[0]} for bus in AWKWARD],
            "grids": [{"bus": "hv"}],
        },
        "stations": [{"id": text, "name": text, "bus": text, "pv": {"max_mw": 2}} for text in AWKWARD],
        "map": {"per_period": True},
    }


def infeasible_document():
    study = document("day-pv")
    for bus in study["electricity"]["buses"]:
        bus["v_min_pu"] = 0.95
    return study


def flexible_document():
    """Every measure at once, over two weighted cycles."""
    study = awkward_document("optimum") | {"irradiance_w_m2": [0, 800, 100, 400], "rank_measures": True}
    study["profiles"] = {AWKWARD[0]: [1, 0.4, 0.7, 0.5]}
    study["cycles"] = [{"name": "summer", "periods": 2, "weight": 100}, {"name": "winter", "periods": 2, "weight": 265}]
    study["electricity"]["transformers"][0]["tap"] = {"step_percent": 1.5, "min": -2, "max": 2, "on_load": True}
    pv = {"min_power_factor": 0.95, "max_curtailment": 0.05}
    study["stations"] = [{"id": "far", "bus": AWKWARD[-1], "pv": pv, "battery": {"max_power_mw": 0.5, "energy_mwh": 1}}]
    return study


def overloaded_document(factor):
    study = document("map-day") | {"kind": "flow"}
    study["profiles"]["electric"] = [factor * value for value in study["profiles"]["electric"]]
    return study


DOCUMENTS = {
    "district": lambda: example("scenario-5"),
    "district-day": lambda: example("district-day"),
    "export-day": lambda: example("export-day"),
    "map-day": lambda: example("map-day"),
    "flexible": flexible_document,
    "infeasible": infeasible_document,
    "overloaded": lambda: overloaded_document(1.5),
    "collapsed": lambda: overloaded_document(100),
    "collapsed-map": lambda: overloaded_document(100) | {"kind": "map"},
    "one-bus": lambda: {"kind": "map", "electricity": {"buses": [{"id": "a", "vn_kv": 1}], "grids": [{"bus": "a"}]}},
    "awkward-optimum": lambda: awkward_document("optimum"),
    "awkward-map": lambda: awkward_document("map"),
    "awkward-flow": lambda: awkward_document("flow"),
}


@cache
def solved(name):
    return solved_document(DOCUMENTS[name]())
