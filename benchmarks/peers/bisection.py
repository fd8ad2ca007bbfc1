"""The map as an engineer would script it: all buses bisect together, with one power-grid-model batch for each halving.

It reads a study document with one grid, lines without charging, loads, and generators. It gives PV capacities under
the voltage and current limits, and takes every limit that is broken as the plant's fault.
"""

import time
from typing import Any

import numpy as np
from power_grid_model import PowerGridModel, initialize_array

TOP_MW = 32.0
HALVINGS = 15
RESOLUTION_MW = TOP_MW / 2**HALVINGS

_FIRST_ID = {"node": 0, "line": 1_000_000, "sym_load": 2_000_000, "sym_gen": 3_000_000, "source": 4_000_000}


def bisect_map(study: dict[str, Any]) -> tuple[dict[str, float], float]:
    """The capacity in MW by bus, and the seconds taken. Dark periods are left out."""
    started, network = time.perf_counter(), study["electricity"]
    buses, (grid,) = network["buses"], network["grids"]
    irradiance = np.atleast_1d(study.get("irradiance_w_m2", 1000.0))
    lit = np.flatnonzero(irradiance)
    sun = irradiance[lit] / irradiance.max()
    demand = _demand(study, lit, sun)
    model = _model(network, [bus for bus, _ in demand])

    # A scenario is one bus in one period.
    watts = np.tile(np.array([power for _, power in demand]).T * 1e6, (len(buses), 1))
    loads = initialize_array("update", "sym_load", watts.shape)
    loads["id"] = _FIRST_ID["sym_load"] + np.arange(len(demand))
    loads["p_specified"], loads["q_specified"] = watts.real, watts.imag
    plants = initialize_array("update", "sym_gen", (len(watts), 1))
    plants["id"] = _FIRST_ID["sym_gen"] + np.arange(len(buses)).repeat(len(lit))[:, None]

    v_min = np.array([bus.get("v_min_pu", 0.9) if bus["id"] != grid["bus"] else 0 for bus in buses])
    v_max = np.array([bus.get("v_max_pu", 1.1) if bus["id"] != grid["bus"] else 2 for bus in buses])
    fits, step = np.zeros(len(buses)), TOP_MW
    for _ in range(HALVINGS):
        step /= 2
        plants["p_specified"] = np.outer(fits + step, sun * 1e6).reshape(-1, 1)
        states = model.calculate_power_flow(
            update_data={"sym_load": loads, "sym_gen": plants},
            output_component_types={"node": ["u_pu"], "line": ["loading"]},
            continue_on_batch_error=True,
        )
        v_pu = states["node"]["u_pu"]
        holds = ((v_min <= v_pu) & (v_pu <= v_max)).all(axis=1) & (states["line"]["loading"] <= 1).all(axis=1)
        if model.batch_error:
            holds[model.batch_error.failed_scenarios] = False
        fits += step * holds.reshape(len(buses), -1).all(axis=1)
    capacities = {bus["id"]: size for bus, size in zip(buses, fits.tolist(), strict=True) if bus["id"] != grid["bus"]}
    return capacities, time.perf_counter() - started


def _demand(study: dict[str, Any], lit: Any, sun: Any) -> list[tuple[str, Any]]:
    """The bus of each load or generator, and the complex MVA that it draws in each lit period."""
    demand = []
    for table, sign in (("loads", 1), ("generators", -1)):
        for item in study["electricity"].get(table, []):
            shape = np.array(study["profiles"][item["profile"]])[lit] if item.get("profile") else np.ones(len(lit))
            shape = shape * sun if item.get("follows_irradiance") else shape
            demand.append((item["bus"], sign * complex(item["p_mw"], item.get("q_mvar", 0)) * shape))
    return demand


def _model(network: dict[str, Any], load_buses: list[str]) -> PowerGridModel:
    node = {bus["id"]: number for number, bus in enumerate(network["buses"])}
    lines, (grid,) = [line for line in network["lines"] if line.get("in_service", True)], network["grids"]
    idle = {"status": 1, "type": 0, "p_specified": 0, "q_specified": 0}
    tables: dict[str, dict[str, Any]] = {
        "node": {"u_rated": [bus["vn_kv"] * 1e3 for bus in network["buses"]]},
        "line": {
            "from_node": [node[line["from_bus"]] for line in lines],
            "to_node": [node[line["to_bus"]] for line in lines],
            "r1": [line["r_ohm"] for line in lines],
            "x1": [line["x_ohm"] for line in lines],
            "i_n": [line.get("max_current_a") or 1e12 for line in lines],
            **{"from_status": 1, "to_status": 1, "c1": 0, "tan1": 0},
        },
        "sym_load": {"node": [node[bus] for bus in load_buses], **idle},
        "sym_gen": {"node": list(node.values()), **idle},
        "source": {"node": [node[grid["bus"]]], "status": 1, "u_ref": grid.get("v_pu", 1.0), "sk": 1e20},
    }
    data = {}
    for component, columns in tables.items():
        count = len(next(iter(columns.values())))
        data[component] = rows = initialize_array("input", component, count)
        for name, values in {"id": _FIRST_ID[component] + np.arange(count), **columns}.items():
            rows[name] = values
    return PowerGridModel(data)
