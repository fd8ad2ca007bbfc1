"""Seeded random `optimum` studies. Networks are sized for their demand, so nearly all have an answer."""

import math
import random

from hostcap.models.study import Study

VOLTAGES_KV = (0.4, 0.4, 0.69, 6.6, 10, 11, 12.66, 20, 35)
PERIODS = (1, 1, 1, 2, 4, 6, 12, 24)
MOST_BUS_PERIODS = 1500  # keeps Ipopt within seconds


def random_study(seed, **options):
    return Study.model_validate(random_document(seed, **options))


def random_document(seed, *, real_elements=False, devices=False, buses=None, periods=None, pipes=None):
    """A radial study of 0.4 to 35 kV and 3 to 150 buses.

    `real_elements` adds transformers, parallel branches, switches, charging, shunts, generators and substations.
    `devices` adds storage, inverter control, curtailment, on-load taps, cycles, and limits that vary by period.
    `buses`, `periods` and `pipes` (whether there are heat and gas networks) are drawn unless given.
    """
    draw = _Draw(seed, buses, periods, pipes)
    if real_elements:
        draw.add_real_elements()
    if devices:
        draw.add_devices()
    return draw.shuffled()


class _Draw:
    def __init__(self, seed, buses, periods, pipes):
        self.rng = rng = random.Random(seed)
        self.between = rng.uniform
        count = buses or round(3 * 50 ** rng.random())
        self.periods = periods or rng.choice([n for n in PERIODS if n == 1 or n * count <= MOST_BUS_PERIODS])
        self.kv = rng.choice(VOLTAGES_KV)
        self.peak_mw = self.kv * self.between(0.1, 0.5)
        self.study = {"name": f"Random study {seed}", "hours_per_period": rng.choice([1, 1, 0.25, 24 / self.periods])}
        self._add_time()
        self.bus_ids = [f"b{number}" for number in range(count)]
        sites = min(count - 1, rng.choice([1, 2, 3, 3, 5, 12]))
        self.stations = [self._station(number, bus) for number, bus in enumerate(rng.sample(self.bus_ids[1:], sites))]
        if pipes is None:
            gas, heat = rng.choice([(False, False)] * 4 + [(True, True)] * 3 + [(True, False), (False, True)])
        else:
            gas = heat = pipes
        self.firm = {}  # by carrier: the node or bus, and the MW, that the boiler needs to meet all heat demand
        if heat:
            self._add_heat(gas)
        if gas:
            self._add_gas(heat)
        self._add_feeder()
        self.study["stations"] = self.stations
        self.study["objective"] = {
            "pv_weight": rng.choice([1, 1, 1, 0.3, 0.8, 1.5, 5]),
            "collector_weight": rng.choice([1, 1, 0.2, 0.7, 3]),
            "loss_weight": rng.choice([1, 1, 1, 0, 0, 0.3, 2.5]),
        }

    def chance(self, probability):
        return self.rng.random() < probability

    def per_period(self, low, high):
        return [self.between(low, high) for _ in range(self.periods)]

    def _add_time(self):
        peak = self.rng.choice([700, 850, 1000, 1100])
        hours = [24 * (period + 0.5) / self.periods for period in range(self.periods)]
        sun = [max(0, math.cos((hour - 12) * math.pi / 15)) * self.between(0.6, 1) for hour in hours]
        self.study["irradiance_w_m2"] = [peak * value / max(sun) for value in sun]
        self.study["profiles"] = {name: self.per_period(0.25, 1) for name in ("homes", "shops", "heat", "gas")}

    def _station(self, number, bus):
        station = {"id": f"s{number}", "bus": bus, "pv": {"efficiency": self.between(0.14, 0.22)}}
        room_mw = self.peak_mw * self.rng.choice([0.3, 1, 3, 6])
        if self.chance(0.5):
            station["pv"]["max_mw"] = room_mw
        else:
            station["area_m2"] = room_mw * 6000
        return station

    def _tree(self, ids):
        """Each node's parent, for all but the first. Runs from a long chain to a bush."""
        chain = self.between(0.3, 0.95)
        return {ids[n]: ids[n - 1 if self.chance(chain) else self.rng.randrange(n)] for n in range(1, len(ids))}

    def _pipe_network(self, prefix, profile, total_mw):
        ids = [f"{prefix}{number}" for number in range(self.rng.randint(3, 12))]
        parents = self._tree(ids)
        shares = {node: self.rng.random() if node == ids[-1] or self.chance(0.7) else 0 for node in ids[1:]}
        demand = {ids[0]: 0} | {node: total_mw * share / sum(shares.values()) for node, share in shares.items()}
        nodes = [{"id": node, "demand_mw": mw, "profile": profile} for node, mw in demand.items()]
        pairs = [tuple(self.rng.sample(ids, 2)) for _ in range(self.rng.choice([0, 0, 1, 1, 3]))]
        return nodes, parents, demand, [(a, b) for a, b in pairs if parents.get(a) != b and parents.get(b) != a]

    def _add_heat(self, gas):
        total = self.peak_mw * self.between(0.1, 0.5)
        nodes, parents, demand, rings = self._pipe_network("h", "heat", total)
        beyond = _sums_beyond(parents, demand)
        sized = [(parent, node, beyond[node] * self.between(1.5, 4)) for node, parent in parents.items()]
        pipes = [
            _pipe(number, a, b, self.between(20, 200), 2000 * math.sqrt((mw + 0.05 * total) / (math.pi * 4.182 * 50)))
            for number, (a, b, mw) in enumerate(sized + [(a, b, total * self.rng.random()) for a, b in rings])
        ]
        loss = self.rng.choice([0.02, 0.08, 0.15])
        self.study["heat"] = {
            "nodes": nodes,
            "pipes": pipes,
            "loss_per_km": loss,
            "max_velocity_m_s": 2,
            "delta_t_k": 25,
        }
        for station in self.stations[:3]:
            station["heat_node"] = self.rng.choice(nodes)["id"]
            if self.chance(0.7):  # often far more than the demand takes
                station["collector"] = {"efficiency": self.between(0.4, 0.6), "max_mw": total * self.between(0.3, 4)}
            if self.chance(0.5):
                station["electric_boiler"] = {"max_input_mw": total * self.between(0.1, 1.5), "efficiency": 0.95}
        boiler = "gas_boiler" if gas else "electric_boiler"
        self.stations[0] |= {"heat_node": "h0", boiler: {"max_input_mw": 1.7 * total, "efficiency": 0.9}}
        self.firm[boiler] = 1.7 * total

    def _add_gas(self, heat):
        total = self.peak_mw * self.between(0.2, 1.5)
        nodes, parents, demand, loops = self._pipe_network("g", "gas", total)
        for station in self.stations[:3]:
            station["gas_node"] = self.rng.choice(nodes[1:])["id"]
            if self.chance(0.7):
                station["power_to_gas"] = {"max_input_mw": total * self.between(0.1, 1.5), "efficiency": 0.7}
            if heat and self.chance(0.6):
                rating = self.peak_mw * self.between(0.05, 0.4)
                station["chp"] = {"max_input_mw": rating, "electric_efficiency": 0.3, "heat_efficiency": 0.45}
        demand[self.stations[0]["gas_node"]] += self.firm.get("gas_boiler", 0)
        beyond = _sums_beyond(parents, demand)
        drop_mbar = self.between(10, 35) / max(_sums_along(parents, dict.fromkeys(parents, 1)).values())
        sized = [(parent, node, beyond[node]) for node, parent in parents.items()]
        pipes = []
        for number, (a, b, mw) in enumerate(sized + [(a, b, total * self.between(0, 0.3)) for a, b in loops]):
            length = self.between(50, 800)
            pipes.append(_pipe(number, a, b, length, _gas_diameter_mm(mw + 0.05 * total, length, drop_mbar)))
        sources = ["g0", nodes[-1]["id"]] if self.chance(0.2) else ["g0"]
        self.study["gas"] = {
            "nodes": nodes,
            "pipes": pipes,
            "sources": [{"node": node, "pressure_mbar": 75} for node in sources],
            "p_min_mbar": 35,
            "p_max_mbar": self.rng.choice([75, 75, 77, 100]),
        }

    def _add_feeder(self):
        parents = self._tree(self.bus_ids)
        shares = {bus: self.between(0.1, 1) for bus in parents if bus == self.bus_ids[-1] or self.chance(0.8)}
        demand = dict.fromkeys(self.bus_ids, 0j)
        loads = []
        for bus, share in shares.items():
            demand[bus] = power = self.peak_mw * share / sum(shares.values()) * complex(1, self.between(-0.1, 0.6))
            profile = self.rng.choice(["homes", "shops"])
            loads.append({"bus": bus, "p_mw": power.real, "q_mvar": power.imag, "profile": profile})
        demand[self.stations[0]["bus"]] += self.firm.get("electric_boiler", 0)
        beyond = _sums_beyond(parents, demand)
        x_over_r = self.between(0.2, 0.8) if self.kv < 1 else self.between(0.4, 2)
        z = {bus: self.between(0.1, 1) * complex(1, x_over_r * self.between(0.7, 1.3)) for bus in parents}
        drops = _sums_along(parents, {bus: (z[bus] * beyond[bus].conjugate()).real / self.kv**2 for bus in parents})
        ohm = self.between(0.015, 0.06) / max(drops.values())
        rated = self.rng.choice([0, 0.7, 1, 1])
        lines = []
        for bus, parent in parents.items():
            line = {"id": f"l{bus[1:]}", "from_bus": parent, "to_bus": bus}
            lines.append(line | {"r_ohm": ohm * z[bus].real, "x_ohm": ohm * z[bus].imag})
            if self.chance(rated):
                mva = abs(beyond[bus]) * self.between(1.3, 3) + self.peak_mw * self.between(0.2, 1)
                lines[-1]["max_current_a"] = 1e3 * mva / (math.sqrt(3) * self.kv)
        self.v_max = self.rng.choice([1.03, 1.05, 1.05, 1.1])
        self.grid = {"bus": "b0", "v_pu": self.rng.choice([1.0, 1.0, 1.02, 0.99])}
        if self.chance(0.5):
            self.grid["max_export_mw"] = self.peak_mw * self.rng.choice([0, 0, 0.3, 1])
        buses = [self._bus(bus) for bus in self.bus_ids]
        self.study["electricity"] = {"buses": buses, "lines": lines, "loads": loads, "grids": [self.grid]}

    def _bus(self, name, kv=None):
        return {"id": name, "vn_kv": kv or self.kv, "v_min_pu": 0.9, "v_max_pu": self.v_max}

    def add_real_elements(self):
        network, pick = self.study["electricity"], self.rng.choice
        lines, siemens = network["lines"], self.peak_mw / self.kv**2
        for line in lines:
            line["b_us"] = 1e6 * siemens * self.between(0, 0.1) / len(lines)
            line["g_us"] = line["b_us"] * pick([0, 0.02])
        twin = pick(lines)
        if self.chance(0.6):
            lines.append(twin | {"id": "twin", "r_ohm": twin["r_ohm"] * self.between(1, 2)})
        network["switches"] = []
        if self.chance(0.6):  # an open tie, charged from one end
            a, b = self.rng.sample(self.bus_ids, 2)
            lines.append(twin | {"id": "tie", "from_bus": a, "to_bus": b})
            network["switches"].append(
                {"id": "open", "bus": b, "element_type": "line", "element": "tie", "closed": False}
            )
        if self.chance(0.6):  # a station behind a bus coupler
            station = pick(self.stations)
            network["buses"].append(self._bus("coupled") | {"v_max_pu": self.v_max - pick([0, 0.004])})
            network["switches"].append({"id": "coupler", "bus": station["bus"], "element": "coupled"})
            station["bus"] = "coupled"
        q_mvar, p_mw = self.peak_mw * self.between(-0.08, 0.04), self.peak_mw * self.between(0.01, 0.08)
        network["shunts"] = [{"bus": pick(self.bus_ids), "q_mvar": q_mvar, "p_mw": pick([0, 0.1]) * abs(q_mvar)}]
        network["generators"] = [{"bus": pick(self.bus_ids), "p_mw": p_mw, "follows_irradiance": self.chance(0.5)}]
        pick(self.stations)["loads"] = [
            {"p_mw": 0.03 * self.peak_mw, "q_mvar": 0.01 * self.peak_mw, "profile": "shops"}
        ]
        self._add_substation(network)
        if self.chance(0.4):
            network["buses"] += [self._bus("other-grid"), self._bus("other-end")]
            lines.append(twin | {"id": "other", "from_bus": "other-grid", "to_bus": "other-end"})
            network["loads"].append({"bus": "other-end", "p_mw": 0.1 * self.peak_mw, "profile": "homes"})
            network["grids"].append({"bus": "other-grid", "v_pu": 1.01, "max_export_mw": 0.2 * self.peak_mw})
            self.stations.append(self._station("-other", "other-end"))

    def _add_substation(self, network):
        pick, upper_kv = self.rng.choice, 20 if self.kv < 1 else 110
        network["buses"].append(self._bus("upper", upper_kv))
        self.grid |= {"bus": "upper", "v_pu": 1.0}
        count, side = pick([1, 1, 2]), pick(["hv", "lv"])
        sn_mva = (self.peak_mw + self.firm.get("electric_boiler", 0)) * self.between(1.5, 3) / count
        unit = {"hv_bus": "upper", "lv_bus": "b0", "sn_mva": sn_mva, "shift_degree": pick([0, 150])}
        unit |= {"vn_hv_kv": upper_kv, "vn_lv_kv": self.kv * pick([1, 1.01]), "pfe_kw": sn_mva, "i0_percent": 0.3}
        position = pick([0, 1]) * (1 if side == "lv" else -1)
        tap = {"side": side, "step_percent": 1.25, "position": position, "min": -2, "max": 2}
        network["transformers"] = [
            unit | {"id": f"t{n}", "vk_percent": self.between(5, 6), "vkr_percent": self.between(0.3, 1), "tap": tap}
            for n in range(count)
        ]

    def add_devices(self):
        pick = self.rng.choice
        for station in self.stations[:4]:
            if self.chance(0.5):
                station["pv"]["min_power_factor"] = pick([0.9, 0.95])
            elif self.chance(0.3):
                station["pv"]["mvar_per_mw"] = pick([-0.33, 0.1])
            if self.chance(0.25):
                station["pv"]["max_apparent_mva"] = self.peak_mw * self.between(0.3, 2)
            if self.chance(0.4):
                station["pv"]["max_curtailment"] = pick([0.03, 0.05, 0.2])
            if self.chance(0.4):
                station["battery"] = self._store()
            if "heat_node" in station and self.chance(0.4):
                station["heat_storage"] = self._store()
            if self.chance(0.15):
                station["irradiance_w_m2"] = [sun * self.between(0.6, 1) for sun in self.study["irradiance_w_m2"]]
        if self.chance(0.6):
            for unit in self.study["electricity"].get("transformers", []):
                unit["tap"] = unit["tap"] | {"on_load": True}
        if self.chance(0.3):
            self.grid["max_export_mw"] = self.per_period(0, self.peak_mw)
        if self.chance(0.3):
            self.grid["v_pu"] = self.per_period(0.995, 1.005)
        if self.periods >= 4 and self.chance(0.4):
            self.study["cycles"] = [{"periods": self.periods // 2, "weight": weight} for weight in (91, 274)]

    def _store(self):
        power = self.peak_mw * self.between(0.05, 0.4)
        return {
            "max_power_mw": power,
            "energy_mwh": power * self.between(1, 5),
            "efficiency": self.rng.choice([0.8, 0.9, 1]),
            "standing_loss_per_hour": self.rng.choice([0, 0, 0.01]),
        }

    def shuffled(self):
        """The study, with its elements in any order and its branches in either direction."""
        for name, nodes, branches, end in (
            ("electricity", "buses", "lines", "bus"),
            ("gas", "nodes", "pipes", "node"),
            ("heat", "nodes", "pipes", "node"),
        ):
            if network := self.study.get(name):
                self.rng.shuffle(network[nodes])
                self.rng.shuffle(network[branches])
                for branch in network[branches]:
                    if self.chance(0.4):
                        branch[f"from_{end}"], branch[f"to_{end}"] = branch[f"to_{end}"], branch[f"from_{end}"]
        return self.study


def _pipe(number, start, end, length_m, diameter_mm):
    return {"id": f"p{number}", "from_node": start, "to_node": end, "length_m": length_m, "diameter_mm": diameter_mm}


def _gas_diameter_mm(flow_mw, length_m, drop_mbar):
    """The diameter at which the flow loses that pressure, for the default gas."""
    diameter = 100
    for _ in range(5):
        friction = 0.0044 * (1 + 12 / (0.276 * diameter))
        diameter = (friction * 0.6048 * length_m * (flow_mw * 3600 / 41.04 / 5.72e-4) ** 2 / drop_mbar) ** 0.2
    return diameter


def _sums_beyond(parents, values):
    """For each node, the sum over it and all that it feeds."""
    sums = dict(values)
    for node, parent in reversed(parents.items()):
        sums[parent] += sums[node]
    return sums


def _sums_along(parents, values):
    """For each node but the root, the sum over its way from the root."""
    sums = {}
    for node, parent in parents.items():
        sums[node] = sums.get(parent, 0) + values[node]
    return sums


def with_loops(document, seed, loops=2):
    """Ties between buses of the first feeder, with the data of lines that are there."""
    rng, network = random.Random(seed), document["electricity"]
    buses = sorted(bus["id"] for bus in network["buses"] if bus["id"][0] == "b" and bus["id"][1:].isdigit())
    lines = [line for line in network["lines"] if line["from_bus"] in buses and line["to_bus"] in buses]
    pairs = (rng.sample(buses, 2) for _ in range(loops))
    ties = [rng.choice(lines) | {"id": f"loop{n}", "from_bus": a, "to_bus": b} for n, (a, b) in enumerate(pairs)]
    return document | {"electricity": network | {"lines": network["lines"] + ties}}
