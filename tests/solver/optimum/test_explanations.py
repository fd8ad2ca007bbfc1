"""What an infeasible study says, and what `limits` says of a feasible one."""

import copy

import pytest

from hostcap.models.parsing import validate_study
from hostcap.solver.run import solve
from tests.judges.pandapower_judge import PandapowerNetwork
from tests.reference import document
from tests.solver.optimum.support import answer, judged_answer, two_buses


def violations(study, **solver):
    result = solve(validate_study(study | {"solver": solver})).result
    assert result.outcome == "infeasible"
    assert (result.capacity, result.objective_mwh, result.stations) == (None, None, [])
    assert result.reason
    return {(violation.kind, violation.element): violation for violation in result.violations}


def by_id(items, name):
    return next(item for item in items if item["id"] == name)


@pytest.mark.parametrize("cone_solver", ["clarabel", "ecos"])
def test_a_voltage_floor_that_the_evening_breaks(cone_solver):
    study = document("day-pv")
    for bus in study["electricity"]["buses"]:
        bus["v_min_pu"] = 0.95
    found = violations(study, cone_solver=cone_solver)
    assert next(iter(found)) == ("voltage_min", "18")
    assert {kind for kind, _ in found} == {"voltage_min"}

    network = PandapowerNetwork(validate_study(study))
    dark = {hour: network.run(hour).v_pu["18"] for hour, sun in enumerate(study["irradiance_w_m2"]) if sun < 2}
    worst = found["voltage_min", "18"]
    assert {19, 20, 21} <= set(worst.periods)
    assert {hour for hour in worst.periods if hour in dark} == {hour for hour, v_pu in dark.items() if v_pu < 0.95}
    assert worst.limit == 0.95
    assert worst.value == pytest.approx(min(dark.values()), abs=1e-3)


@pytest.mark.parametrize("cone_solver", ["clarabel", "ecos"])
def test_a_heat_pipe_that_is_too_narrow(cone_solver):
    study = document("integrated-2")
    by_id(study["heat"]["nodes"], "6")["demand_mw"] = 0.3
    found = violations(study, cone_solver=cone_solver)
    pipe = by_id(study["heat"]["pipes"], "5-6")
    narrow = found["heat_pipe", "5-6"]
    assert narrow.periods == [0]
    assert narrow.value == pytest.approx(0.3 / (1 - 0.15 * pipe["length_m"] / 1000), rel=1e-3)
    assert narrow.limit == pytest.approx(4.182 * 2 * 25 * 3.14159 * (pipe["diameter_mm"] / 2000) ** 2, rel=1e-4)


def test_a_gas_pressure_that_the_demand_alone_breaks():
    study = document("integrated-2")
    study["gas"]["p_min_mbar"] = 70
    assert violations(study)["gas_pressure_min", "11"].value < 70


def test_a_heat_demand_above_all_supply():
    study = two_buses(heat_node="h", electric_boiler={"max_input_mw": 0.1, "efficiency": 1})
    study["heat"] = {"nodes": [{"id": "h", "demand_mw": 0.3}], "loss_per_km": 0, "max_velocity_m_s": 2, "delta_t_k": 25}
    assert violations(study).keys() & {("heat_balance", "h"), ("converter_input", "plant")}


def test_a_line_that_is_overloaded_at_night():
    study = two_buses(sun=[1000, 0], load_mw=1)
    study["electricity"]["lines"][0]["max_current_a"] = 50
    (overload,) = violations(study).values()
    assert (overload.kind, overload.element, overload.periods, overload.limit) == ("line_current", "line", [1], 50)
    assert overload.value == pytest.approx(PandapowerNetwork(validate_study(study)).run(1).current_a["line"])


@pytest.mark.parametrize(
    ("p_mw", "grid", "broken"), [(0.5, {"max_export_mw": 0.4}, ("export", "grid")), (1.5, {}, ("voltage_max", "end"))]
)
def test_an_existing_plant_that_only_false_losses_could_absorb(p_mw, grid, broken):
    study = two_buses(grid=grid)
    study["electricity"]["generators"] = [{"bus": "end", "p_mw": p_mw}]
    assert list(violations(study)) == [broken]


def test_a_load_beyond_voltage_collapse():
    assert {kind for kind, _ in violations(two_buses(sun=[1000, 0], load_mw=8))} & {"voltage_collapse", "voltage_min"}


def test_a_network_that_needs_the_plant_is_feasible():
    assert judged_answer(two_buses(load_mw=3)).capacity.pv_mw > 4


def eased(study, limits, step):
    """The study with those limits, all of one kind, moved outwards."""
    study = copy.deepcopy(study)
    network, kind = study["electricity"], limits[0].kind
    if kind == "gas_pressure_max":
        study["gas"]["p_max_mbar"] += step
    elif kind == "export":
        network["grids"][0]["max_export_mw"] += step
    else:
        items, field = {
            "voltage_max": (network["buses"], "v_max_pu"),
            "line_current": (network["lines"], "max_current_a"),
            "transformer_loading": (network.get("transformers"), "max_loading_percent"),
            "area": (study["stations"], "area_m2"),
            "max_size": (study["stations"], "max_mw"),
        }[kind]
        for limit in limits:
            item = by_id(items, limit.element)
            (item["pv"] if kind == "max_size" else item)[field] += step
    return study


def behind_a_transformer():
    study = two_buses(sun=[1000, 400])
    network = study["electricity"]
    network["buses"].append({"id": "hv", "vn_kv": 110})
    unit = {"id": "t", "hv_bus": "hv", "lv_bus": "grid", "vn_hv_kv": 110, "vn_lv_kv": 10, "sn_mva": 0.63}
    network["transformers"] = [unit | {"vk_percent": 6, "vkr_percent": 1, "max_loading_percent": 90}]
    network["grids"] = [{"bus": "hv"}]
    return study


@pytest.mark.parametrize(
    ("study", "kind", "elements", "step"),
    [
        (document("export-one-site"), "voltage_max", {"18"}, 1e-3),
        (document("export-day"), "voltage_max", {"18", "22", "33"}, 1e-3),
        (document("day-pv"), "export", {"1"}, 0.02),
        (document("export-every-bus"), "line_current", {"1-2"}, 2),
        (document("gas-meshed-backflow"), "gas_pressure_max", {"11"}, 0.2),
        (behind_a_transformer(), "transformer_loading", {"t"}, 1),
        (two_buses(area_m2=3000) | {"hours_per_period": 0.25}, "area", {"plant"}, 50),
        (two_buses(sun=[500, 1000], pv={"max_mw": 0.5}), "max_size", {"plant"}, 0.02),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_name_what_binds_and_the_gain_from_easing_it(study, kind, elements, step):
    result = answer(study)
    limits = [limit for limit in result.limits if limit.kind == kind]
    assert elements <= {limit.element for limit in limits}
    for limit in limits:
        assert limit.value == pytest.approx(limit.limit, rel=1e-3, abs=1e-4)
        assert bool(limit.periods) == (kind not in {"area", "max_size"})
    slope = (answer(eased(study, limits, step)).objective_mwh - result.objective_mwh) / step
    assert slope > 0
    assert sum(limit.gain_mwh_per_unit for limit in limits) == pytest.approx(slope, rel=0.05)


def test_limits_name_only_the_periods_that_bind():
    (limit,) = answer(two_buses(sun=[0, 1000, 700, 1000])).limits
    assert (limit.kind, limit.element, limit.periods) == ("voltage_max", "end", [1, 3])


def test_an_explanation_leaves_out_the_periods_that_can_be_met():
    """Ipopt finds an answer for these periods without the second one."""
    loads = {"electric": [0.3, 0.49, 0.94, 0.79], "heat": [0.94, 0.96, 0.84, 0.89], "gas": [0.79, 1, 0.72, 0.7]}
    found = violations(document("day-integrated") | {"irradiance_w_m2": [0, 0, 522, 0], "profiles": loads})
    assert {(kind, *violation.periods) for (kind, _), violation in found.items()} == {("gas_pressure_min", 1)}
