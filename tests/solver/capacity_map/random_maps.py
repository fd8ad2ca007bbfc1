"""Seeded `map` studies: the random feeders, made meshed, stressed and full of existing plants."""

import random

from hostcap.models.study import Study
from tests.judges.random_studies import random_document


def random_map(seed, buses=None, periods=None):
    rng = random.Random(seed)
    buses, periods = buses or rng.choice([3, 6, 12, 25, 60]), periods or rng.choice([1, 1, 4, 12])
    study = random_document(seed, real_elements=rng.random() < 0.7, buses=buses, periods=periods, pipes=False)
    network = study["electricity"]
    lines, feeder = network["lines"], [f"b{number}" for number in range(buses)]
    peak_mw = sum(load["p_mw"] for load in network["loads"])

    for number in range(rng.choice([0, 0, 1, 3, buses // 2])):
        first, second = rng.sample(feeder, 2)
        lines.append(rng.choice(lines) | {"id": f"loop{number}", "from_bus": first, "to_bus": second})
    if rng.random() < 0.15 and not network.get("transformers"):
        network["grids"].append({"bus": feeder[-1], "v_pu": 1.005, "angle_degree": 0.1, "max_export_mw": peak_mw})
    reactance, demand = rng.choice([1, 1, 1, 0.05, 2.5]), rng.choice([0.3, 1, 1, 1.7, 2.5])
    for line in lines:
        line["x_ohm"] *= reactance
    for load in network["loads"]:
        load |= {"p_mw": load["p_mw"] * demand, "q_mvar": load.get("q_mvar", 0) * demand}

    study["profiles"]["wind"] = [rng.random() for _ in range(periods)]
    network["generators"] = [
        {"bus": rng.choice(feeder), "p_mw": peak_mw * rng.uniform(0.1, 0.8)}
        | rng.choice([{"profile": "wind"}, {"follows_irradiance": True}])
        for _ in range(rng.choice([0, 0, 1, 3]))
    ]
    v_min, v_max = rng.choice([(0.9, 1.1), (0.9, 1.1), (0.9, 1.05), (0.96, 1.03), (0.3, 1.2)])
    for bus in network["buses"]:
        bus |= {"v_min_pu": v_min, "v_max_pu": v_max - rng.choice([0, 0, 0.01])}
    if rng.random() < 0.3:
        network["grids"][0]["v_pu"] = [rng.uniform(0.99, 1.03) for _ in range(periods)]
    if rng.random() < 0.2:
        network["grids"][0]["max_export_mw"] = [rng.uniform(0.3, 2) * peak_mw for _ in range(periods)]

    options = {
        "power_factor": rng.choice([1, 1, 0.98, 0.95, 0.9, 0.8]),
        "reactive": rng.choice(["absorb", "absorb", "inject"]),
        "max_voltage_step_pu": rng.choice([None, 0.02, 0.05]),
        "per_period": periods <= 4 and rng.random() < 0.5,
    }
    return Study.model_validate(study | {"kind": "map", "stations": [], "map": options})


def random_town(seed, periods=4):
    """A 20 kV ring with 14 substations, each feeding a random 0.4 kV network of 40 buses."""
    rng = random.Random(seed)
    buses = [{"id": "grid", "vn_kv": 110}, *({"id": f"m{n}", "vn_kv": 20} for n in range(15))]
    unit = {"vk_percent": 6, "vkr_percent": 1, "pfe_kw": 1, "i0_percent": 0.3, "shift_degree": 150}
    units = [unit | {"id": "main", "hv_bus": "grid", "lv_bus": "m0", "sn_mva": 16, "vn_hv_kv": 110, "vn_lv_kv": 20}]
    cable = {"r_ohm": 0.8, "x_ohm": 0.5, "b_us": 150, "max_current_a": 120}
    lines = [cable | {"id": f"m{n}", "from_bus": f"m{n}", "to_bus": f"m{(n + 1) % 15}"} for n in range(15 - seed % 2)]
    loads, plants = [], []
    for zone in range(1, 15):
        names = [f"z{zone}-{n}" for n in range(40)]
        buses += [{"id": name, "vn_kv": 0.4, "v_max_pu": rng.choice([1.05, 1.1])} for name in names]
        rating = {"sn_mva": rng.choice([0.4, 0.63]), "vn_hv_kv": 20, "vn_lv_kv": 0.4}
        units.append(unit | rating | {"id": f"t{zone}", "hv_bus": f"m{zone}", "lv_bus": names[0]})
        for n, name in enumerate(names[1:], 1):
            start, ohm = names[rng.choice([n - 1, rng.randrange(n)])], rng.uniform(0.002, 0.015)
            ends = {"id": name, "from_bus": start, "to_bus": name}
            lines.append(ends | {"r_ohm": ohm, "x_ohm": 0.4 * ohm, "max_current_a": 400})
            loads.append({"bus": name, "p_mw": rng.uniform(0, 0.008), "q_mvar": 0.001, "profile": "homes"})
        plants.append({"bus": rng.choice(names), "p_mw": rng.uniform(0, 0.1), "follows_irradiance": True})
    grids = [{"bus": "grid", "v_pu": 1.01, "max_export_mw": 0.5}]
    network = {"buses": buses, "lines": lines, "transformers": units, "loads": loads, "generators": plants}
    return Study.model_validate(
        {
            "kind": "map",
            "irradiance_w_m2": [rng.uniform(600, 1000) for _ in range(periods)],
            "profiles": {"homes": [rng.uniform(0.3, 1) for _ in range(periods)]},
            "electricity": network | {"grids": grids},
            "map": {"power_factor": rng.choice([1, 0.95]), "max_voltage_step_pu": 0.04, "per_period": seed % 2 == 0},
        }
    )
