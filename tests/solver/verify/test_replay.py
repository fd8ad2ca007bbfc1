"""A sound plan for a small study with every device passes, and each way of breaking it is caught."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.peers.exact import solve_exact
from hostcap.models.study import Study
from hostcap.solver.plan import Plan, StationPlan
from hostcap.solver.verify import replay
from tests.judges.pandapower_judge import PandapowerNetwork
from tests.judges.random_studies import random_study

TAP = {"step_percent": 1, "min": -2, "max": 2, "on_load": True}
UNIT = {"hv_bus": "hv", "lv_bus": "a", "sn_mva": 2, "vn_hv_kv": 110, "vn_lv_kv": 10, "vk_percent": 6, "vkr_percent": 1}


class Case:
    """Two periods of two hours, sunny and dark. The heat pipe loses a tenth, and both stores a tenth each way."""

    def __init__(self):
        store = {"max_power_mw": 0.2, "energy_mwh": 0.5, "efficiency": 0.81}
        self.station = {
            "id": "s",
            "bus": "b",
            "gas_node": "g1",
            "heat_node": "h0",
            "area_m2": 15000,
            "loads": [{"p_mw": 0.2, "q_mvar": 0.1, "gas_mw": 0.1, "heat_mw": 0.05}],
            "pv": {"efficiency": 0.2, "max_mw": 3, "min_power_factor": 0.8, "max_curtailment": 0.2},
            "collector": {"efficiency": 0.5},
            "chp": {"max_input_mw": 1, "electric_efficiency": 0.3, "heat_efficiency": 0.5, "mvar_per_mw": 0.1},
            "electric_boiler": {"max_input_mw": 1, "efficiency": 1},
            "gas_boiler": {"max_input_mw": 1, "efficiency": 0.8},
            "power_to_gas": {"max_input_mw": 1, "efficiency": 0.5},
            "battery": dict(store),
            "heat_storage": dict(store),
        }
        self.bus = {"id": "b", "vn_kv": 10}
        self.line = {"id": "l", "from_bus": "a", "to_bus": "b", "r_ohm": 1, "x_ohm": 1}
        self.grid = {"bus": "hv"}
        self.units = [UNIT | {"id": name, "tap": dict(TAP)} for name in ("t1", "t2")]
        self.gas = {
            "nodes": [{"id": "g0"}, {"id": "g1", "demand_mw": 0.2}],
            "pipes": [{"id": "gp", "from_node": "g1", "to_node": "g0", "length_m": 500, "diameter_mm": 80}],
            "sources": [{"node": "g0", "pressure_mbar": 75}],
            "p_min_mbar": 35,
            "p_max_mbar": 74.9,
        }
        self.heat = {
            "nodes": [{"id": "h0"}, {"id": "h1", "demand_mw": 0.45}],
            "pipes": [{"id": "hp", "from_node": "h1", "to_node": "h0", "length_m": 1000, "diameter_mm": 100}],
            "loss_per_km": 0.1,
            "max_velocity_m_s": 2,
            "delta_t_k": 25,
        }
        self.study = {
            "hours_per_period": 2,
            "irradiance_w_m2": [500, 0],
            "cycles": [{"periods": 2, "weight": 10}],
            "electricity": {
                "buses": [{"id": "hv", "vn_kv": 110, "v_max_pu": 0.95}, {"id": "a", "vn_kv": 10}, self.bus],
                "lines": [self.line],
                "transformers": self.units,
                "grids": [self.grid],
            },
            "gas": self.gas,
            "heat": self.heat,
            "stations": [self.station],
            "objective": {"pv_weight": 2, "collector_weight": 0.5, "loss_weight": 3},
        }
        self.plan = {
            "pv_size": 1.0,
            "collector_size": 0.55,
            "pv_mw": [0.9, 0],
            "pv_curtailed_mw": [0.1, 0],
            "pv_mvar": [-0.6, 0],
            "collector_mw": [0.55, 0],
            "chp_input_mw": [0, 0.538],
            "electric_boiler_input_mw": [0.1, 0],
            "gas_boiler_input_mw": [0, 0.25],
            "power_to_gas_input_mw": [0.2, 0],
            "heat_flow": [[-0.5, -0.5]],
            "t1": [1, 0],
            "t2": [1, 0],
        }
        for name in ("battery", "heat_storage"):
            self.plan |= {f"{name}_charge_mw": [0.1, 0], f"{name}_discharge_mw": [0, 0.081]}
            self.plan[f"{name}_energy_mwh"] = [0.28, 0.1]

    def replay(self):
        values = {key: np.array(value, float) for key, value in self.plan.items()}
        taps, flow = {name: values.pop(name) for name in ("t1", "t2")}, values.pop("heat_flow")
        station = StationPlan(float(values.pop("pv_size")), float(values.pop("collector_size")), values)
        return replay(Study.model_validate(self.study), Plan([station], taps, flow))


@pytest.fixture
def case():
    return Case()


def found(outcome):
    assert outcome.verification.passed == (not outcome.violations)
    return {(v.kind, v.element, v.device, tuple(v.periods)) for v in outcome.violations}


def test_a_sound_plan_passes_with_the_right_energies_and_states(case):
    outcome = case.replay()
    assert found(outcome) == set()
    assert outcome.warnings == []

    network = PandapowerNetwork(Study.model_validate(case.study))
    noon = network.run(0, {"b": complex(0.9 - 0.1 - 0.2 - 0.1, -0.6)}, {"t1": 1, "t2": 1})
    night = network.run(1, {"b": complex(0.3 * 0.538 + 0.081, 0.0538)})
    loss_mwh = 20 * (noon.loss_mw + night.loss_mw)
    assert outcome.energy.model_dump() == pytest.approx(
        {
            "pv_mwh": 18,
            "curtailed_mwh": 2,
            "collector_mwh": 11,
            "electric_loss_mwh": loss_mwh,
            "heat_loss_mwh": 2,
            "storage_loss_mwh": 2 * 20 * 0.019,
        }
    )
    assert outcome.objective_mwh == pytest.approx(2 * 18 + 0.5 * 11 - 3 * (loss_mwh + 2))
    electricity, gas, heat = (outcome.series[name] for name in ("electricity", "gas", "heat"))
    assert electricity.tables["buses"].columns["v_pu"][2] == pytest.approx([noon.v_pu["b"], night.v_pu["b"]])
    assert electricity.totals["load_mw"] == pytest.approx([0.2, 0.2])
    assert gas.tables["sources"].columns["supply_mw"][0] == pytest.approx([0.2, 1.088])
    assert gas.tables["pipes"].columns["flow_m3_h"][0, 0] == pytest.approx(-0.2 * 3600 / 41.04)
    assert heat.totals["demand_mw"] == pytest.approx([0.5, 0.5])


# The part of the case to change, the change, and the violations as (kind, element, device, periods).
BROKEN = [
    ("bus", {"v_max_pu": 0.99}, [("voltage_max", "b", None, (1,))]),
    ("bus", {"v_min_pu": 0.99}, [("voltage_min", "b", None, (0,))]),
    ("line", {"max_current_a": 30}, [("line_current", "l", None, (0,))]),
    ("grid", {"max_export_mw": [1, 0.04]}, [("export", "hv", None, (1,))]),
    ("gas", {"p_min_mbar": 70}, [("gas_pressure_min", "g1", None, (1,))]),
    ("gas", {"p_max_mbar": 70}, [("gas_pressure_max", "g1", None, (0,))]),
    (
        "plan",
        {"power_to_gas_input_mw": [0.60001, 0]},
        [("gas_backflow", "g0", None, (0,)), ("gas_pressure_max", "g1", None, (0,))],
    ),
    ("heat", {"delta_t_k": 7.6}, [("heat_pipe", "hp", None, (0, 1))]),
    ("plan", {"electric_boiler_input_mw": [0.100002, 0]}, [("heat_balance", "h0", None, (0,))]),
    ("heat", {"loss_per_km": 0.1001}, [("heat_balance", "h1", None, (0, 1))]),
    ("station", {"area_m2": 12199.9}, [("area", "s", None, ())]),
    ("station", {"irradiance_w_m2": [400, 0]}, [("area", "s", None, ())]),
    ("pv", {"max_mw": 0.99999}, [("max_size", "s", "pv", ())]),
    ("collector", {"max_mw": 0.5}, [("max_size", "s", "collector", ())]),
    ("plan", {"pv_size": 1.1}, [("max_size", "s", "pv", (0,))]),
    ("plan", {"pv_mw": [0.9, 0.001]}, [("max_size", "s", "pv", (1,))]),
    ("plan", {"collector_size": 0.6}, [("max_size", "s", "collector", (0,))]),
    ("chp", {"max_input_mw": 0.5}, [("converter_input", "s", "chp", (1,))]),
    ("plan", {"power_to_gas_input_mw": [0.2, -1e-5]}, [("converter_input", "s", "power_to_gas", (1,))]),
    ("pv", {"max_apparent_mva": 1.08}, [("inverter_rating", "s", "pv", (0,))]),
    ("plan", {"pv_mvar": [-0.67501, 0]}, [("power_factor", "s", "pv", (0,))]),
    ("plan", {"pv_mvar": [0, 0.001]}, [("power_factor", "s", "pv", (1,))]),
    ("pv", {"min_power_factor": 1}, [("power_factor", "s", "pv", (0,))]),
    ("pv", {"min_power_factor": 1, "mvar_per_mw": -0.5}, [("power_factor", "s", "pv", (0,))]),
    ("pv", {"max_curtailment": 0.0999}, [("curtailment", "s", "pv", ())]),
    ("pv", {"max_curtailment": 0}, [("curtailment", "s", "pv", ())]),
    ("plan", {"pv_mw": [1.1, 0], "pv_curtailed_mw": [-0.1, 0]}, [("curtailment", "s", "pv", (0,))]),
    ("plan", {"pv_mw": [0.9, -0.01], "pv_curtailed_mw": [0.1, 0.01]}, [("curtailment", "s", "pv", (1,))]),
    ("battery", {"max_power_mw": 0.09}, [("storage_power", "s", "battery", (0,))]),
    ("heat_storage", {"energy_mwh": 0.27}, [("storage_energy", "s", "heat_storage", (0,))]),
    ("plan", {"battery_energy_mwh": [0.17, -0.01]}, [("storage_energy", "s", "battery", (1,))]),
    ("battery", {"standing_loss_per_hour": 0.001}, [("storage_energy", "s", "battery", (0, 1))]),
    (  # gives back energy that it began with
        "plan",
        {"battery_discharge_mw": [0, 0.126], "battery_energy_mwh": [0.28, 0]},
        [("storage_energy", "s", "battery", (0,))],
    ),
    (
        "study",
        {"cycles": [{"periods": 1}, {"periods": 1}]},
        [("storage_energy", "s", name, (0, 1)) for name in ("battery", "heat_storage")],
    ),
    (  # burns power, with a state that adds up
        "plan",
        {"battery_charge_mw": [0.2, 0], "battery_discharge_mw": [0.081, 0.081]},
        [("storage_power", "s", "battery", (0,))],
    ),
    ("plan", {"t1": [3, 0], "t2": [2, 0]}, [("tap_range", "t1", None, (0,))]),
    ("plan", {"t1": [1, 0.4]}, [("tap_range", "t1", None, (1,))]),
    ("plan", {"t2": [0, 0]}, [("tap_range", "t2", None, (0,))]),
    ("unit", {"tap": TAP | {"on_load": False}}, [("tap_range", "t1", None, (0,))]),
    ("unit", {"max_loading_percent": 10}, [("transformer_loading", "t1", None, (0,))]),
    ("line", {"in_service": False}, [("max_size", "s", None, (0, 1))]),
]


@pytest.mark.parametrize(
    ("part", "change", "violations"), BROKEN, ids=[f"{part}:{change}" for part, change, _ in BROKEN]
)
def test_each_broken_rule_is_named(case, part, change, violations):
    (case.station | vars(case) | {"unit": case.units[0]})[part].update(change)
    assert found(case.replay()) == set(violations)


def test_rounding_is_tolerated_and_reported(case):
    case.plan["electric_boiler_input_mw"][0] += 5e-7
    verification = case.replay().verification
    assert verification.passed
    assert verification.heat_imbalance_mw == pytest.approx(5e-7)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("key", Case().plan)
def test_a_value_that_is_not_finite_fails_anywhere(case, key, value):
    case.plan[key] = np.array(case.plan[key], float)
    case.plan[key].flat[-1] = value
    outcome = case.replay()
    assert not outcome.verification.passed
    assert outcome.violations[0].value is None
    assert all(math.isfinite(violation.limit) for violation in outcome.violations)


def test_a_plan_without_a_load_flow_fails(case):
    case.station["loads"][0]["p_mw"] = 500
    outcome = case.replay()
    assert ("voltage_collapse", "b", None, (0, 1)) in found(outcome)
    assert outcome.verification.voltage_excess_pu is None
    assert math.isnan(outcome.objective_mwh)


def test_violations_carry_the_worst_value_and_come_worst_first(case):
    case.bus["v_min_pu"] = 0.99
    case.station["chp"]["max_input_mw"] = 0.5
    case.station["battery"]["max_power_mw"] = 0.05
    first, second, third = case.replay().violations
    assert (first.kind, first.periods, first.value, first.limit) == ("storage_power", [0, 1], 0.1, 0.05)
    assert (second.kind, second.value, second.limit, second.unit) == ("converter_input", 0.538, 0.5, "MW")
    assert (third.kind, third.limit) == ("voltage_min", 0.99)


def test_heat_that_circles_a_ring_passes_with_a_warning(case):
    case.heat["pipes"].append(case.heat["pipes"][0] | {"id": "back"})
    case.plan["heat_flow"] = [[-0.6, -0.25], [0.09, -0.25]]
    case.plan["electric_boiler_input_mw"][0] += 0.1 - 0.081
    outcome = case.replay()
    assert found(outcome) == set()
    (warning,) = outcome.warnings
    assert "hp, back in period 0" in warning


@pytest.mark.parametrize(
    "change", [{"pv_mw": [0.9]}, {"fuel_cell_mw": [0, 0]}, {"t1": [0]}, {"heat_flow": [[0, 0], [0, 0]]}]
)
def test_a_plan_for_another_study_is_refused(case, change):
    case.plan |= change
    with pytest.raises(ValueError, match="plan"):
        case.replay()


@pytest.mark.parametrize("seed", range(12))
def test_ipopts_optimum_passes_and_a_larger_plant_does_not(seed):
    study = random_study(seed, real_elements=True, devices=seed % 2, buses=8, periods=4)
    answer = solve_exact(study, strict=True)
    outcome = replay(study, answer.plan)
    assert outcome.violations == []
    assert outcome.objective_mwh == pytest.approx(answer.objective_mwh, rel=1e-6)

    study.objective.loss_weight = 0  # so that only a limit holds the plants back
    plan = solve_exact(study, strict=True).plan
    stations = [
        replace(s, pv_mw=1.01 * s.pv_mw, dispatch={k: v * (1.01 if "pv" in k else 1) for k, v in s.dispatch.items()})
        for s in plan.stations
    ]
    assert not replay(study, replace(plan, stations=stations)).verification.passed
