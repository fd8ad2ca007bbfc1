"""Seeded gas and heat networks, and a small feeder with stations on them."""

import math
import random

SUN = [0, 600, 1000]


def _mesh(rng, nodes, loops):
    ends = [(rng.choice(nodes[max(0, at - 4) : at]), nodes[at]) for at in range(1, len(nodes))]
    return [rng.sample(pair, 2) for pair in ends + [rng.sample(nodes, 2) for _ in range(loops)]]


def random_gas(seed, bar, *, regulators=0, hills_m=0, loops=3):
    """A mesh at `bar` whose demand takes a fair part of the pressure. Regulators feed a second at an eighth of that."""
    rng, gas = random.Random(seed), {"nodes": [], "pipes": [], "specific_gravity": 0.5671}
    for first, mbar, mw in ((0, 1000 * bar, 0.55 * math.sqrt(bar * (bar + 2))), (100, 125 * bar, 0.1 * math.sqrt(bar))):
        nodes = list(range(first, first + 12)) if regulators or not first else []
        gas["nodes"] += [
            {"id": str(node), "demand_mw": rng.uniform(0, mw), "elevation_m": rng.uniform(0, hills_m)} for node in nodes
        ]
        for start, end in _mesh(rng, nodes, loops) if nodes else ():
            size = {"length_m": rng.uniform(200, 2500), "diameter_mm": rng.choice([80, 100, 150])}
            pipe = {"id": str(len(gas["pipes"])), "from_node": str(start), "to_node": str(end)}
            gas["pipes"].append(pipe | size | {"roughness_mm": rng.choice([0.007, 0.1, 0.5])})
        held = {"pressure_mbar": mbar, "p_min_mbar": 0.3 * mbar, "p_max_mbar": 1.1 * mbar}
        if not first:
            gas |= {
                "sources": [{"node": "0", "pressure_mbar": mbar}],
                "p_min_mbar": 0.3 * mbar,
                "p_max_mbar": 1.02 * mbar,
            }
    ends = [("5", "100"), ("9", "111")][:regulators]
    return gas | {"regulators": [{"id": f"r{a}", "from_node": a, "to_node": b} | held for a, b in ends]}


def random_heat(seed, *, loops=2):
    """Consumers of all three kinds."""
    rng, nodes = random.Random(seed), list(range(14))
    controls = [{}, {}, {"return_c": 40}, {"delta_t_k": 25}, {"flow_kg_s": 1.2}]
    return {
        "nodes": [{"id": "0"}]
        + [{"id": str(node), "demand_mw": rng.uniform(0.04, 0.15)} | rng.choice(controls) for node in nodes[1:]],
        "pipes": [
            {"id": str(number), "from_node": str(start), "to_node": str(end), "length_m": rng.uniform(50, 400)}
            | {"diameter_mm": rng.choice([80, 100, 125]), "loss_w_per_m_k": rng.uniform(0.15, 0.6)}
            for number, (start, end) in enumerate(_mesh(rng, nodes, loops))
        ],
        **{"supply_c": 85, "return_c": 50, "ground_c": 8, "min_supply_c": 65, "max_velocity_m_s": 3},
    }


def on_a_feeder(stations, **members):
    """PV is held back by the voltage, so every MW that a station draws lets more in. Its buses are 1, 2 and 3."""
    return {
        "irradiance_w_m2": SUN,
        "electricity": {
            "buses": [{"id": bus, "vn_kv": 20, "v_max_pu": 1.03} for bus in range(4)],
            "lines": [
                {"id": bus, "from_bus": bus - 1, "to_bus": bus, "r_ohm": 1.5, "x_ohm": 1, "max_current_a": 400}
                for bus in (1, 2, 3)
            ],
            "loads": [{"bus": bus, "p_mw": 0.4} for bus in (1, 2, 3)],
            "grids": [{"bus": 0}],
        },
        "stations": [{"id": f"s{bus}", "bus": bus, "pv": {"max_mw": 6}} | own for bus, own in enumerate(stations, 1)],
        **members,
    }


def gas_study(seed):
    rng = random.Random(seed)
    gas = random_gas(seed, rng.choice([0.5, 1, 4, 16]), regulators=rng.randint(0, 1), hills_m=rng.choice([0, 30]))
    gas["max_hydrogen_share"] = rng.choice([None, 0.1, 0.2])
    for node in gas["nodes"]:
        node["profile"] = "gas"
    unit = {"power_to_gas": {"max_input_mw": 3, "efficiency": 0.7}}
    stations = [unit | {"gas_node": node["id"]} for node in rng.sample(gas["nodes"], 3)]
    return on_a_feeder(stations, gas=gas, profiles={"gas": [0.8, 0.6, 0.4]})


def heat_study(seed):
    rng = random.Random(seed)
    heat = random_heat(seed, loops=rng.randint(0, 2)) | {"sources": [{"node": "0"}] * rng.randint(0, 1)}
    for node in heat["nodes"]:
        node["profile"] = "heat"
    devices = [
        {"heat_pump": {"max_input_mw": 0.25, "cop": [2.5, 3, 3.5]}},
        {"electric_boiler": {"max_input_mw": 1.5, "efficiency": 0.97}},
        {"collector": {"max_mw": 2}, "heat_storage": {"max_power_mw": 0.3, "energy_mwh": 0.5}},
    ]
    nodes = rng.sample(heat["nodes"], 3)
    stations = [own | {"heat_node": node["id"]} for own, node in zip(rng.sample(devices, 3), nodes, strict=True)]
    return on_a_feeder(stations, heat=heat, profiles={"heat": [1, 0.8, 0.6]})
