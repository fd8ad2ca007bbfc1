"""Seeded maps under random criteria, fault data, inverter curves and set points."""

import random

from hostcap.models.controls import PRESETS
from hostcap.models.parsing import study_document
from hostcap.models.study import Study
from hostcap.solver.faults import fault_levels
from tests.solver.capacity_map.random_maps import random_map

CURVES = [
    *PRESETS,
    {"volt_watt": [[1.01, 1], [1.04, 0]]},
    {"volt_var": [[0.97, 0.3], [1.03, -0.3]], "volt_watt": [[1.02, 1], [1.05, 0.2]]},
    {"watt_power_factor": [[0.5, 1], [1, 0.9]]},
]


def random_rules(seed, curves=False):
    rng = random.Random(f"rules {seed}")
    document = study_document(random_map(seed, buses=rng.choice([3, 5, 8]), periods=rng.choice([1, 3])))
    network = document["electricity"]
    peak_mw = sum(load["p_mw"] for load in network["loads"])

    def sometimes(*choices):
        return rng.choice([None, *choices])

    document["criteria"] = {
        "max_voltage_rise_pu": sometimes(0.02, {"mv": 0.01}, {"lv": 0.03, "mv": 0.04}),
        "max_voltage_step_pu": sometimes(0.03, {"lv": 0.02}),
        "max_fault_rise_percent": sometimes(10),
        "max_penetration_percent": sometimes(None, 150),
        "negligible_voltage_pu": sometimes(None, 0.002),
        "negligible_loading_percent": sometimes(None, 2),
        "regulators": sometimes("act"),
    }
    for grid in network["grids"]:
        grid |= {"short_circuit_mva": peak_mw * 40, "min_short_circuit_mva": sometimes(peak_mw * 25)}
    for unit in network.get("transformers", ()):
        unit["tap"] = {"step_percent": 1.25, "min": -8, "max": 8, "v_set_pu": rng.uniform(0.99, 1.02)}
    levels = {level.bus: level.max_ka for level in fault_levels(Study.model_validate(document))}
    for bus in network["buses"]:
        if bus["id"] in levels and rng.random() < 0.4:
            bus["max_fault_current_ka"] = levels[bus["id"]] * rng.uniform(0.99, 1.3)
    if curves:
        document["map"] = {"control": rng.choice(CURVES)}
        for unit in network.get("generators", ()):
            unit["control"] = sometimes(*CURVES)
    return Study.model_validate(document)
