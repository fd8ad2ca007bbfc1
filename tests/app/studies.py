"""Small studies whose answers are known without the solver, and a check of problem documents."""

import math

import pytest

NOTE = "The rating of line ab is a guess."


def two_buses(load_mw=1.0, **fields):
    """A load at the end of a purely resistive line."""
    return {
        "kind": "flow",
        "electricity": {
            "buses": [{"id": "a", "vn_kv": 10}, {"id": "b", "vn_kv": 10}],
            "lines": [{"id": "ab", "from_bus": "a", "to_bus": "b", "r_ohm": 1, "x_ohm": 0}],
            "loads": [{"bus": "b", "p_mw": load_mw}],
            "grids": [{"bus": "a"}],
        },
        **fields,
    }


def two_bus_voltage(load_mw):
    """The root of v·(1 − v) = P·R/U²."""
    return pytest.approx((1 + math.sqrt(1 - 4 * load_mw / 100)) / 2, abs=1e-7)


def in_cases(kind):
    """Those two buses over two half-hours, at twice and at a quarter of their load. The line limits a plant."""
    study = two_buses(kind=kind, notes=[NOTE], start="2026-06-21T11:30+02:00", hours_per_period=0.5)
    study |= {"irradiance_w_m2": [900, 1000], "profiles": {"day": [1, 0.5]}}
    study["cases"] = [{"id": "heavy", "load_scale": 2}, {"id": "light", "name": "Summer Sunday", "load_scale": 0.25}]
    study["stations"] = [{"id": "site", "bus": "b", "pv": {}}] * (kind == "optimum")
    network = study["electricity"]
    network["coordinates"] = "wgs84"
    network["buses"] = [bus | {"x": 8 + index / 100, "y": 47} for index, bus in enumerate(network["buses"])]
    network["lines"][0]["max_current_a"] = 200
    network["loads"][0]["profile"] = "day"
    return study


# What a kind cannot do without, beyond `in_cases`.
_NEEDS = {
    "connection": {"requests": [{"id": "first", "bus": "b", "pv_mw": 1}, {"id": "second", "bus": "b", "pv_mw": 9}]},
    "uptake": {"uptake": {"plant_mw": 1, "runs": 3, "seed": 1}},
}


def of_kind(kind, load_mw=1.0):
    """A small study of any kind in `KINDS`. The lowest voltage of its base case is that of twice this load."""
    study = in_cases(kind) | _NEEDS.get(kind, {})
    study["electricity"]["loads"][0]["p_mw"] = load_mw
    return study


def star(spokes, periods, **fields):
    """Many such lines from one grid. Spoke `i` draws `star_load_mw(i, period)`."""
    ids = [str(spoke) for spoke in range(spokes)]
    return {
        "kind": "flow",
        "profiles": {"ramp": [star_load_mw(0, period) for period in range(periods)]},
        "electricity": {
            "buses": [{"id": bus, "vn_kv": 10} for bus in ["hub", *ids]],
            "lines": [{"id": f"to {bus}", "from_bus": "hub", "to_bus": bus, "r_ohm": 1, "x_ohm": 0} for bus in ids],
            "loads": [{"bus": bus, "p_mw": 1 + int(bus) / 1000, "profile": "ramp"} for bus in ids],
            "grids": [{"bus": "hub"}],
        },
        **fields,
    }


def star_load_mw(spoke, period):
    return (1 + spoke / 1000) * (0.5 + period / 10_000)


def problem(reply, status):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    document = reply.json()
    assert document["status"] == status
    assert document["title"]
    assert document["detail"]
    return document


def town():
    """Two feeders: north has a low-voltage lane, and south no rating. The names do not follow the ids."""
    levels = {"0": 110, "1": 20, "2": 20, "3": 0.4, "4": 0.4, "5": 20}
    buses = [
        {"id": bus, "name": f"Bus {5 - at}", "vn_kv": kv, "x": 8.5 + at / 100, "y": 47.4 + at % 2 / 100}
        for at, (bus, kv) in enumerate(levels.items())
    ]
    ways = [("north", "1", "2", 2, 200), ("lane", "3", "4", 0.05, 100), ("south", "1", "5", 2, None)]
    lines = [
        {"id": name, "from_bus": start, "to_bus": end, "r_ohm": ohm, "x_ohm": ohm, "max_current_a": amperes}
        | {"length_km": 3 * ohm}
        for name, start, end, ohm, amperes in ways
    ]
    transformers = [
        {"id": low, "hv_bus": high, "lv_bus": low, "vn_hv_kv": levels[high], "vn_lv_kv": levels[low]}
        | {"sn_mva": mva, "vk_percent": 6, "vkr_percent": 0.5}
        for high, low, mva in (("0", "1", 25), ("2", "3", 0.4))
    ]
    network = {"coordinates": "wgs84", "buses": buses, "lines": lines, "transformers": transformers}
    network |= {"loads": [{"bus": "2", "p_mw": 0.6}], "generators": [{"bus": "2", "p_mw": 0.3}]}
    return {
        "kind": "map",
        "cases": [{"id": "light", "load_scale": 0.2}],
        "electricity": network | {"grids": [{"bus": "0"}]},
    }
