"""Requests and their offers judged by pandapower, and the least cost of an upgrade by trying every choice."""

import copy
import itertools
import math

import numpy as np

from hostcap.models.plant import Plant
from hostcap.models.study import Study
from hostcap.models.variants import by_case
from hostcap.solver.host import Host
from tests.judges.pandapower_judge import PandapowerNetwork

NOISE = {"voltage_max": 2e-6, "voltage_min": 2e-6, "export": 1e-5}  # and 2e-3 % of a rating


class Judge:
    """The network of a study document, in each case, with some plants (bus, MW) connected."""

    def __init__(self, document, earlier=()):
        study = Study.model_validate(document)
        self._networks = [PandapowerNetwork(variant) for variant in by_case(study).values()]
        sun = np.broadcast_to(study.irradiance_w_m2, study.periods)
        self.sun, self._earlier, self._before = sun / sun.max(), earlier, {}

    def state(self, network, period, bus=None, power=0j):
        injections = {}
        for at, fed in [*((at, mw * self.sun[period]) for at, mw in self._earlier), *[(bus, power)] * bool(bus)]:
            injections[at] = injections.get(at, 0j) + fed
        return network.run(period, injections)

    def broken(self, bus, mw, power_factor=1.0, limits=None, volt_var=None, periods=None):
        """The limits that the plant breaks, or worsens by more than is negligible."""
        found = set()
        for network, period in itertools.product(self._networks, periods or np.flatnonzero(self.sun).tolist()):
            if (network, period) not in self._before:
                self._before[network, period] = self.state(network, period).excess
            p_mw = min(mw * self.sun[period], limits[period] if limits else math.inf)
            power = complex(p_mw, -p_mw * math.tan(math.acos(power_factor)))
            state = self.state(network, period, bus, power)
            for _ in range(60 if volt_var else 0):
                wanted = mw * np.interp(state.v_pu[bus], *zip(*volt_var, strict=True))
                if abs(wanted - power.imag) < 1e-5 * mw:
                    break
                power += 0.5j * (wanted - power.imag)
                state = self.state(network, period, bus, power)
            if state is None:
                return {("voltage_collapse", bus)}
            for key, excess in state.excess.items():
                before, noise = self._before[network, period].get(key, -1), NOISE.get(key[0], 2e-3)
                if excess > (before + 6 * noise if before > -noise else noise):
                    found.add(key)
        return found


def built(document, works):
    """The document with works, as (element_type, element, the upgrade's id), written in by hand."""
    document = copy.deepcopy(document)
    for element_type, element, name in works:
        upgrade = next(entry for entry in document["upgrades"] if entry["id"] == name)
        rows = document["electricity"][f"{element_type}s"]
        row = next(row for row in rows if row["id"] == element)
        if upgrade["action"] == "parallel":
            rows.append(row := row | {"id": f"{element}+"})
        if new := upgrade.get("line"):
            km = row["length_km"]
            row |= {"r_ohm": new["r_ohm_per_km"] * km, "x_ohm": new["x_ohm_per_km"] * km}
            row |= (
                {"max_current_a": new["max_current_a"], "b_us": km * new["b_us_per_km"]}
                if "b_us_per_km" in new
                else {"max_current_a": new["max_current_a"]}
            )
        else:
            row |= {key: value for key, value in upgrade["transformer"].items() if key != "cost"}
    return document


def disagreements(document, result, periods=None):
    """Each firm size and offer must pass at 99.5 %, and a firm size must fail at 100.5 %."""
    earlier = []
    for row in result.requests:
        judge, name = Judge(document, list(earlier)), f"request {row.id}"
        some = periods and [*periods, row.limit.period]
        if found := judge.broken(row.bus, 0.995 * row.firm_mw, periods=some):
            yield f"{name} breaks {found} below its firm size"
        if not judge.broken(row.bus, 1.005 * row.firm_mw or row.pv_mw, periods=some):
            yield f"{name} has room above its firm size"
        for offer in row.offers:
            own, terms = judge, {}
            if offer.kind == "power_factor":
                terms["power_factor"] = offer.power_factor
            elif offer.kind == "volt_var":
                terms["volt_var"] = offer.control.volt_var
            elif offer.kind == "flexible":
                terms["limits"] = [0.995 * limit for limit in offer.export_limit_mw]
            elif offer.kind == "upgrade":
                works = [(work.element_type, work.element, work.upgrade) for work in offer.works]
                own = Judge(built(document, works), list(earlier))
            told = some and [*some, *(check.period for check in offer.checks if check.period is not None)]
            if found := own.broken(row.bus, 0.995 * offer.pv_mw, periods=told, **terms):
                yield f"the {offer.kind} offer for {name} breaks {found}"
        earlier.append((row.bus, row.queued_mw))


def prices(document):
    """Of each work that fits."""
    network, found = document["electricity"], {}
    level = {bus["id"]: bus["vn_kv"] for bus in network["buses"]}
    for up in document["upgrades"]:
        for line in network["lines"] if "line" in up else ():
            if up["line"]["vn_kv"] == level[line["from_bus"]]:
                found["line", line["id"], up["id"]] = up["line"]["cost_per_km"] * line["length_km"]
        for unit in network["transformers"] if "transformer" in up else ():
            found["transformer", unit["id"], up["id"]] = up["transformer"]["cost"]
    return found


def least_cost(document):
    """By trying every choice of at most one work on each branch, from the cheapest up, on power-grid-model."""
    request, price, menus = document["requests"][0], prices(document), {}
    for work in price:
        menus.setdefault(work[:2], [None]).append(work)
    choices = [[work for work in picks if work] for picks in itertools.product(*menus.values())]
    for works in sorted(choices, key=lambda works: sum(map(price.get, works))):
        if Host(Study.model_validate(built(document, works))).assess(Plant(request["bus"], request["pv_mw"])).passed:
            return sum(map(price.get, works))
    return None


def small_feeder(seed, lines=4):
    """A request that is too large, on a few 20 kV lines behind a transformer, at times with a loop or a violation."""
    rng = np.random.default_rng(seed)
    buses = [{"id": "hv", "vn_kv": 110}, *({"id": str(k), "vn_kv": 20, "v_max_pu": 1.05} for k in range(lines + 1))]
    ends = [(k - 1 if rng.random() < 0.8 else int(rng.integers(k)), k) for k in range(1, lines + 1)]
    ends += [(0, lines - 1)] * (seed % 3 == 0)
    rows = []
    for number, (start, end) in enumerate(ends):
        km, (r, x, amperes) = (
            round(rng.uniform(1, 7), 2),
            [(0.64, 0.4, 150), (0.41, 0.38, 210), (0.84, 0.41, 130)][rng.integers(3)],
        )
        row = {"id": f"l{number}", "from_bus": str(start), "to_bus": str(end), "length_km": km}
        rows.append(row | {"r_ohm": r * km, "x_ohm": x * km, "max_current_a": amperes})
    plate = {"vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 12, "vkr_percent": 0.4}
    cable = {"vn_kv": 20, "r_ohm_per_km": 0.12, "x_ohm_per_km": 0.11, "max_current_a": 420, "cost_per_km": 110_000}
    wire = {"vn_kv": 20, "r_ohm_per_km": 0.3, "x_ohm_per_km": 0.35, "max_current_a": 260, "cost_per_km": 60_000}
    network = {
        "buses": buses,
        "lines": rows,
        "transformers": [{"id": "t", "hv_bus": "hv", "lv_bus": "0", "sn_mva": float(rng.choice([6, 16])), **plate}],
        "loads": [{"bus": str(k), "p_mw": round(rng.uniform(0, 0.5), 3)} for k in range(1, lines + 1)],
        "grids": [{"bus": "hv", "v_pu": round(rng.uniform(1, 1.025), 3)}],
    }
    return {
        "kind": "connection",
        "electricity": network,
        "cases": [{"id": "light", "load_scale": 0.2}, {"id": "heavy"}][: 1 + seed % 2],
        "requests": [{"id": "r", "bus": str(lines), "pv_mw": round(rng.uniform(5, 9), 2)}],
        "upgrades": [
            {"id": "cable", "action": "replace", "line": cable},
            {"id": "wire", "action": "parallel" if seed % 4 < 2 else "replace", "line": wire},
            {"id": "unit", "action": "parallel", "transformer": {"sn_mva": 10, "cost": 400_000, **plate}},
        ],
    }
