"""Legal studies at the edges of the format. Each must end in a verified answer or an explanation."""

import pytest

from hostcap.models.parsing import validate_study
from hostcap.solver.run import solve
from tests.reference import document

BATTERY = {"max_power_mw": 0.5, "energy_mwh": 2}


def result_of(study):
    return solve(validate_study(study)).result


def changed(name, stations=None, buses=None, lines=None, loads=None, grids=None, **top):
    """A reference study with the same fields set on every station, bus, line, load or grid."""
    study = document(name) | top
    network = study["electricity"]
    for items, fields in (
        (study["stations"], stations),
        (network["buses"], buses),
        (network["lines"], lines),
        (network["loads"], loads),
        (network["grids"], grids),
    ):
        for item in items:
            item.update(fields or {})
    return study


def one_bus(**station):
    network = {
        "buses": [{"id": "a", "vn_kv": 10}],
        "loads": [{"bus": "a", "p_mw": 2}],
        "grids": [{"bus": "a", "max_export_mw": 1}],
    }
    return {"electricity": network, "stations": [{"id": "s", "bus": "a", **station}]}


def with_one_heat_node(study, demand_mw):
    nodes = [{"id": "h", "demand_mw": demand_mw}]
    return study | {"heat": {"nodes": nodes, "loss_per_km": 0.1, "max_velocity_m_s": 2, "delta_t_k": 25}}


def with_one_gas_node(study, demand_mw):
    nodes, sources = [{"id": "g", "demand_mw": demand_mw}], [{"node": "g", "pressure_mbar": 75}]
    return study | {"gas": {"nodes": nodes, "sources": sources, "p_min_mbar": 20, "p_max_mbar": 75}}


POWER_TO_GAS = {"max_input_mw": 5, "efficiency": 0.5}
KNOWN = {
    "one bus": (one_bus(pv={}), 3, 0),
    "a collector alone": (with_one_heat_node(one_bus(heat_node="h", collector={}), 0.4), 0, 0.4),
    "heat that nobody wants": (with_one_heat_node(one_bus(heat_node="h", pv={}, collector={}), 0), 3, 0),
    "gas at the source": (with_one_gas_node(one_bus(gas_node="g", pv={}, power_to_gas=POWER_TO_GAS), 1), 5, 0),
    "gas with no station": (with_one_gas_node(one_bus(pv={}), 1), 3, 0),
    "heat with no station": (with_one_heat_node(one_bus(pv={}), 0), 3, 0),
    "no area": (changed("integrated-1", stations={"area_m2": 0}), 0, 0),
    "no size": (changed("export-day", stations={"pv": {"max_mw": 0, "min_power_factor": 0.9}}), 0, 0),
    "no load and no export": (changed("integrated-1", loads={"p_mw": 0, "q_mvar": 0}), 0, 0),
    "no impedance": (changed("integrated-1", lines={"r_ohm": 0, "x_ohm": 0}), 3.715, 0),
    "no resistance": (changed("integrated-1", lines={"r_ohm": 0}), 3.715, 0),
    "an empty battery": (changed("day-pv", stations={"battery": BATTERY | {"energy_mwh": 0}}), 3.6774, 0),
    "a battery without power": (changed("day-pv", stations={"battery": BATTERY | {"max_power_mw": 0}}), 3.6774, 0),
    "tiny weights": (
        changed("integrated-1", objective={"pv_weight": 1e-6, "collector_weight": 0, "loss_weight": 1e-6}),
        3.7949,
        0,
    ),
    "huge weights": (changed("export-one-site", objective={"pv_weight": 1e6, "loss_weight": 1e6}), 1.2794, 0),
    "a heavy weight on absent collectors": (changed("export-one-site", objective={"collector_weight": 1e6}), 1.2794, 0),
    "short periods": (changed("day-pv", hours_per_period=1e-3), 3.6774, 0),
    "no lower voltage limit": (changed("export-one-site", buses={"v_min_pu": 0}), 1.2794, 0),
    "far-off limits": (
        changed("export-one-site", stations={"pv": {"max_mw": 1e9}}, grids={"max_export_mw": 1e9}),
        1.2794,
        0,
    ),
    "nothing but voltage": (changed("export-one-site", stations={"pv": {}}, lines={"max_current_a": None}), 1.2794, 0),
}


@pytest.mark.parametrize("certify_gap", [None, 0.05])
@pytest.mark.parametrize("name", KNOWN)
def test_a_corner_case_gives_its_known_capacity(name, certify_gap):
    study, pv_mw, collector_mw = KNOWN[name]
    result = result_of(study | {"solver": {"certify_gap": certify_gap, "time_limit_s": 20}})
    assert result.verification.passed
    assert (result.capacity.pv_mw, result.capacity.collector_mw) == pytest.approx((pv_mw, collector_mw), abs=1e-3)
    assert result.upper_bound_mwh is not None, result.reason  # one below the answer is withheld
    assert certify_gap is None or result.outcome == "optimal"


SOLVABLE = {
    "no weights": changed("integrated-5", objective={"pv_weight": 0, "collector_weight": 0, "loss_weight": 0}),
    "losses alone": changed("integrated-5", objective={"pv_weight": 0, "collector_weight": 0}),
    "series capacitors": changed("export-three-sites", lines={"x_ohm": -0.1}),
    "up to collapse": changed(
        "export-one-site",
        stations={"pv": {}},
        lines={"max_current_a": None},
        buses={"v_min_pu": 0, "v_max_pu": 2},
        objective={"loss_weight": 0},
    ),
    "a lossless battery": changed("day-pv", stations={"battery": BATTERY | {"efficiency": 1}}),
    "a battery for one period": changed("integrated-1", stations={"battery": BATTERY}),
    "lossless heat pipes": changed("integrated-5", heat=document("integrated-5")["heat"] | {"loss_per_km": 0}),
    "sun lifts a low voltage": changed("integrated-1", buses={"v_min_pu": 0.96}),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_a_corner_case_is_answered(name):
    result = result_of(SOLVABLE[name])
    assert result.verification.passed
    assert result.upper_bound_mwh is not None, result.reason  # one below the answer is withheld


def with_generator(study, bus, p_mw):
    study["electricity"]["generators"] = [{"bus": bus, "p_mw": p_mw}]
    return study


INFEASIBLE = {
    "voltage_collapse": changed("integrated-1", loads={"p_mw": 5}),
    "line_current": changed("integrated-1", lines={"max_current_a": 20}),
    "voltage_max": with_generator(changed("export-three-sites"), "18", 2),
    "export": with_generator(changed("integrated-1"), "2", 5),
    "voltage_min": changed("integrated-1", buses={"v_min_pu": 0.995}),
    "heat_balance": changed("integrated-2", stations={"gas_boiler": None, "chp": None}),
}


@pytest.mark.parametrize("kind", INFEASIBLE)
def test_an_infeasible_study_is_proved_so_and_names_its_cause(kind):
    result = result_of(INFEASIBLE[kind])
    assert (result.outcome, result.violations[0].kind) == ("infeasible", kind)
    assert not any("not proved" in warning for warning in result.warnings)
