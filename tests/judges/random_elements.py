"""Adds further elements to a document of `random_studies`, from a generator of their own."""

import math
import random

from hostcap.models.study import Study
from tests.judges.random_studies import random_document

ELEMENTS = ("three_windings", "switch_ratings", "dependent_loads", "holders")


def study_with(seed, elements=ELEMENTS, kind="map", buses=10, periods=2, devices=False, **more):
    document = random_document(seed, real_elements=True, devices=devices, buses=buses, periods=periods, pipes=False)
    add_elements(document["electricity"], seed, elements)
    return Study.model_validate(document | {"kind": kind} | ({} if kind == "optimum" else {"stations": []}) | more)


def add_elements(network, seed, elements=ELEMENTS):
    draw = _Draw(network, seed)
    for name in elements:
        getattr(draw, name)()


class _Draw:
    def __init__(self, network, seed):
        self.network, self.rng = network, random.Random(f"elements {seed}")
        self.pick, self.between = self.rng.choice, self.rng.uniform
        self.kv = {bus["id"]: bus["vn_kv"] for bus in network["buses"]}
        self.peak_mw = sum(load["p_mw"] for load in network["loads"])

    def three_windings(self):
        """In place of the substation's transformers, with a load on the third winding. Often an arm is negative."""
        network, pick, between = self.network, self.pick, self.between
        old = network.pop("transformers")
        mva, third_kv = sum(unit["sn_mva"] for unit in old), self.kv["b0"] * pick([0.5, 1])
        feeder, third = self.rng.sample(["mv", "lv"], 2)
        self.kv["third"] = third_kv
        network["buses"].append({"id": "third", "vn_kv": third_kv})
        network["loads"].append({"bus": "third", "p_mw": 0.15 * mva, "q_mvar": 0.05 * mva, "profile": "shops"})
        unit = {"id": "star", "hv_bus": "upper", "vn_hv_kv": old[0]["vn_hv_kv"], "sn_hv_mva": mva * between(1, 1.3)}
        unit |= {f"{feeder}_bus": "b0", f"vn_{feeder}_kv": old[0]["vn_lv_kv"], f"sn_{feeder}_mva": mva}
        unit |= {f"{third}_bus": "third", f"vn_{third}_kv": third_kv, f"sn_{third}_mva": mva * between(0.4, 0.8)}
        for pair in ("hv_mv", "mv_lv", "hv_lv"):
            unit |= {f"vk_{pair}_percent": between(3, 7), f"vkr_{pair}_percent": between(0.25, 0.6)}
        unit |= {"pfe_kw": mva, "i0_percent": 0.4, "loss_side": pick(["hv", "mv", "lv", "star"])}
        unit |= {"shift_mv_degree": pick([0, 150]), "shift_lv_degree": pick([0, 30])}
        unit["tap"] = {"side": pick(["hv", "mv", "lv"]), "at_star_point": pick([True, False]), "min": -2, "max": 2}
        unit["tap"] |= {"step_percent": 0.6, "position": pick([-1, 1])}
        network["three_winding_transformers"] = [unit]
        if self.rng.random() < 0.15:
            network["buses"][-1]["in_service"] = False

    def switch_ratings(self):
        """At ends of lines and transformers, and on a coupler that is put before a line."""
        network, switches = self.network, self.network["switches"]

        def rated(name, bus, element_type, element):
            amperes = 1e3 * self.peak_mw * self.between(1.15, 1.6) / (math.sqrt(3) * self.kv[bus])
            switch = {"id": name, "bus": bus, "element_type": element_type, "element": element}
            switches.append(switch | {"max_current_a": amperes})

        twins = [(line["from_bus"], line["to_bus"]) for line in network["lines"] if line["id"] == "twin"]
        single = [
            line
            for line in network["lines"]
            if line["id"].startswith("l") and {line["from_bus"], line["to_bus"]} not in map(set, twins)
        ]
        line = self.pick(single)
        self.kv["section"] = self.kv[line["to_bus"]]
        network["buses"].append({"id": "section", "vn_kv": self.kv["section"]})
        rated("section coupler", line["to_bus"], "bus", "section")
        line["to_bus"] = "section"
        line = self.pick(network["lines"])
        rated("breaker", line[self.pick(["from_bus", "to_bus"])], "line", line["id"])
        unit = self.pick(network.get("transformers") or network["three_winding_transformers"])
        rated("incomer", self.pick(["upper", "b0"]), "transformer", unit["id"])

    def dependent_loads(self):
        for load in self.rng.sample(self.network["loads"], (len(self.network["loads"]) + 1) // 2):
            for power in "pq":
                shares = self.pick([(1, 0), (0, 1), (0, 0), (self.between(0, 0.5), self.between(0, 0.5))])
                load |= dict(zip((f"{power}_impedance_share", f"{power}_current_share"), shares, strict=True))

    def holders(self):
        """Their limits are such that a plant drives some from one to the other."""
        feeder = sorted(bus for bus in self.kv if bus.startswith("b"))
        for bus in self.rng.sample(feeder, self.pick([1, 1, 2, 3])):
            if not any(bus in (s["bus"], s["element"]) for s in self.network["switches"] if "max_current_a" in s):
                unit = {"bus": bus, "p_mw": self.peak_mw * self.between(0, 0.2), "v_pu": self.between(0.985, 1.02)}
                low, high = (self.peak_mw * self.between(0.05, 0.4) for _ in range(2))
                self.network["generators"].append(unit | {"min_q_mvar": -low, "max_q_mvar": high, "profile": "homes"})
