"""The made-up village that fills the template. It has a row on every sheet."""

from typing import Any


def _line(start: str, end: str, km: float) -> dict[str, Any]:
    values = {"r_ohm": round(0.32 * km, 3), "x_ohm": round(0.13 * km, 3), "b_us": 70 * km, "max_current_a": 250}
    return {"id": f"L{end}", "from_bus": start, "to_bus": end, **values}


def _pipe(start: str, end: str, length_m: float, diameter_mm: float) -> dict[str, Any]:
    return {
        "id": f"{start}-{end}",
        "from_node": start,
        "to_node": end,
        "length_m": length_m,
        "diameter_mm": diameter_mm,
    }


_LIMITS = {"vn_kv": 20, "v_min_pu": 0.95, "v_max_pu": 1.05}

EXAMPLE: dict[str, Any] = {
    "name": "Example village",
    "kind": "map",
    "hours_per_period": 4,
    "irradiance_w_m2": [0, 90, 640, 800, 210, 0],
    "profiles": {"homes": [0.35, 0.55, 0.7, 0.65, 1, 0.7], "heating": [0.6, 1, 0.8, 0.6, 0.9, 0.7]},
    "cycles": [{"name": "spring day", "periods": 6}],
    "electricity": {
        "buses": [
            {"id": "1", "name": "Substation, 110 kV", "vn_kv": 110, "x": 0, "y": 0},
            {"id": "2", "name": "Substation, 20 kV", **_LIMITS, "x": 1, "y": 0},
            {"id": "3", "name": "Village", **_LIMITS, "x": 4, "y": 0},
            {"id": "4", "name": "School", **_LIMITS, "x": 6, "y": 2},
            {"id": "5", "name": "Farm", **_LIMITS, "x": 10, "y": -2},
        ],
        "lines": [
            _line("2", "3", 4),
            _line("3", "4", 3),
            _line("3", "5", 8) | {"path": [[4, 0], [6, -2], [10, -2]]},
            _line("4", "5", 6) | {"id": "tie"},
        ],
        "transformers": [
            {
                **{"id": "T1", "hv_bus": "1", "lv_bus": "2", "sn_mva": 16, "vn_hv_kv": 110, "vn_lv_kv": 20},
                **{"vk_percent": 12, "vkr_percent": 0.4, "pfe_kw": 12, "i0_percent": 0.1},
                "tap": {"step_percent": 1.5, "position": -1, "min": -9, "max": 9},
            }
        ],
        "switches": [{"id": "S1", "bus": "5", "element_type": "line", "element": "tie", "closed": False}],
        "loads": [
            {"bus": "3", "p_mw": 2.4, "q_mvar": 0.7, "profile": "homes"},
            {"bus": "5", "p_mw": 0.5, "q_mvar": 0.2},
        ],
        "generators": [{"name": "Roofs", "bus": "3", "p_mw": 0.6, "follows_irradiance": True}],
        "shunts": [{"name": "Capacitor", "bus": "3", "q_mvar": -0.3}],
        "grids": [{"bus": "1"}],
    },
    "gas": {
        "nodes": [{"id": "G1"}, {"id": "G2", "demand_mw": 0.8, "profile": "heating"}],
        "pipes": [_pipe("G1", "G2", 600, 160)],
        "sources": [{"node": "G1", "pressure_mbar": 75}],
        "p_min_mbar": 30,
        "p_max_mbar": 75,
    },
    "heat": {
        "circulation": False,
        "nodes": [{"id": "H1"}, {"id": "H2", "demand_mw": 0.5, "profile": "heating"}],
        "pipes": [_pipe("H1", "H2", 300, 100)],
        "loss_per_km": 0.1,
        "max_velocity_m_s": 2,
        "delta_t_k": 25,
    },
    "stations": [
        {
            **{"id": "school", "bus": "4", "gas_node": "G2", "heat_node": "H1", "area_m2": 12000},
            "loads": [{"p_mw": 0.1, "heat_mw": 0.05}],
            "pv": {},
            "collector": {},
            "electric_boiler": {"max_input_mw": 0.3, "efficiency": 0.98},
            "gas_boiler": {"max_input_mw": 0.8, "efficiency": 0.9},
        },
        {"id": "farm", "bus": "5", "pv": {"max_mw": 10}, "battery": {"max_power_mw": 0.5, "energy_mwh": 2}},
    ],
}
