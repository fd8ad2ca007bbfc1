"""Each way of raising the capacity, in a case whose answer is known without the optimiser."""

import math

import pytest
from scipy.optimize import brentq

from hostcap.models.parsing import validate_study
from tests.judges.pandapower_judge import PandapowerNetwork
from tests.solver.optimum.support import R_PU, X_PU, judged_answer, two_buses, voltage_limited_mw

FIRM_MW = voltage_limited_mw()
NO_EXPORT = {"max_export_mw": 0}


def about(value):
    return pytest.approx(value, rel=5e-4, abs=1e-5)


def plant(document):
    return judged_answer(document).stations[0]


def test_without_any_measure():
    assert plant(two_buses()).pv_mw == about(FIRM_MW)


def test_an_inverter_absorbs_down_to_its_power_factor():
    mvar_per_mw = -math.tan(math.acos(0.95))
    found = plant(two_buses(sun=[1000, 0], pv={"min_power_factor": 0.95}))
    assert found.pv_mw == about(voltage_limited_mw(mvar_per_mw))
    assert found.dispatch.pv_mvar == about([mvar_per_mw * found.pv_mw, 0])


@pytest.mark.parametrize("mvar_per_mw", [-0.3, 0.2])
def test_a_fixed_reactive_output(mvar_per_mw):
    assert plant(two_buses(pv={"mvar_per_mw": mvar_per_mw})).pv_mw == about(voltage_limited_mw(mvar_per_mw))


def test_an_inverter_shares_its_rating_between_both_powers():
    ratio = brentq(lambda k: voltage_limited_mw(k) * math.hypot(1, k) - 1.3, -0.48, 0)
    found = plant(two_buses(pv={"min_power_factor": 0.9, "max_apparent_mva": 1.3}))
    assert found.pv_mw == about(voltage_limited_mw(ratio))


def test_curtailment_cuts_the_peak_and_only_delivered_energy_counts():
    size = FIRM_MW / 0.8  # size − FIRM_MW is a tenth of the 2 · size that is available
    result = judged_answer(two_buses(sun=[500, 1000, 500], pv={"max_curtailment": 0.1}))
    (found,) = result.stations
    assert found.pv_mw == about(size)
    assert found.dispatch.pv_mw == about([size / 2, FIRM_MW, size / 2])
    assert found.dispatch.pv_curtailed_mw == about([0, size - FIRM_MW, 0])
    assert [found.curtailed_mwh, result.energy.curtailed_mwh] == about([0.2 * size] * 2)
    assert result.objective_mwh == about(1.8 * size)


def test_curtailment_counts_each_cycle_with_its_weight():
    study = two_buses(sun=[1000, 500], pv={"max_curtailment": 0.05})
    result = judged_answer(study | {"cycles": [{"periods": 1, "weight": 10}, {"periods": 1, "weight": 60}]})
    size = FIRM_MW / 0.8  # 10 · (size − FIRM_MW) = 0.05 · 40 · size
    assert result.capacity.pv_mw == about(size)
    assert result.objective_mwh == about(38 * size)


@pytest.mark.parametrize(
    ("energy_mwh", "hours", "charge_mw"),
    [(2, 1, 0.5), (0.27, 1, 0.3), (0.27, 3, 0.1)],
    ids=["power binds", "energy binds", "long periods"],
)
def test_a_battery_moves_the_peak_into_the_night(energy_mwh, hours, charge_mw):
    battery = {"max_power_mw": 0.5, "energy_mwh": energy_mwh, "efficiency": 0.81}
    result = judged_answer(two_buses(sun=[1000, 0], battery=battery) | {"hours_per_period": hours})
    (found,) = result.stations
    assert found.pv_mw == about(FIRM_MW + charge_mw)
    assert found.dispatch.battery_charge_mw == about([charge_mw, 0])
    assert found.dispatch.battery_discharge_mw == about([0, 0.81 * charge_mw])
    assert result.energy.storage_loss_mwh == about(0.19 * charge_mw * hours)


@pytest.mark.parametrize(("sun", "size"), [([1000], 0.2), ([1000, 0], 0.2 + 0.2 / 0.64)])
def test_a_battery_never_burns_surplus_by_working_both_ways(sun, size):
    battery = {"max_power_mw": 2, "energy_mwh": 5, "efficiency": 0.64}
    found = plant(two_buses(sun=sun, grid=NO_EXPORT, load_mw=0.2, battery=battery))
    assert found.pv_mw == about(size)
    assert max(map(min, found.dispatch.battery_charge_mw, found.dispatch.battery_discharge_mw)) <= 1e-6


def test_a_standing_loss_is_made_up_by_day():
    battery = {"max_power_mw": 2, "energy_mwh": 1, "efficiency": 0.81, "standing_loss_per_hour": 0.05}
    found = plant(two_buses(sun=[1000, 0], grid=NO_EXPORT, load_mw=0.2, battery=battery) | {"hours_per_period": 2})
    left = 0.95**2 - 2 * 0.2 / 0.9  # of a full battery after the night
    assert found.dispatch.battery_energy_mwh == about([1, left])
    assert found.pv_mw == about(0.2 + (1 - 0.95**2 * left) / (2 * 0.9))


def test_a_battery_carries_nothing_from_one_cycle_to_the_next():
    study = two_buses(sun=[1000, 1000, 0, 0], battery={"max_power_mw": 0.5, "energy_mwh": 2, "efficiency": 1})
    assert plant(study).pv_mw == about(FIRM_MW + 0.5)
    assert plant(study | {"cycles": [{"periods": 2}, {"periods": 2}]}).pv_mw == about(FIRM_MW)


def test_a_heat_store_lets_the_collectors_serve_the_night():
    study = two_buses(
        sun=[1000, 0],
        heat_node="plant",
        collector={"max_mw": 5},
        heat_storage={"max_power_mw": 2, "energy_mwh": 5, "efficiency": 0.8},
    )
    study["heat"] = {
        "nodes": [{"id": "plant"}, {"id": "homes", "demand_mw": 0.36}],
        "pipes": [{"id": "main", "from_node": "homes", "to_node": "plant", "length_m": 1000, "diameter_mm": 150}],
        "loss_per_km": 0.1,
        "max_velocity_m_s": 2,
        "delta_t_k": 25,
    }
    found = plant(study)
    assert found.collector_mw == about(0.4 + 0.4 / 0.8)
    assert found.dispatch.heat_storage_charge_mw == about([0.5, 0])
    assert found.dispatch.heat_storage_discharge_mw == about([0, 0.4])


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize(("cop", "taken_mw"), [(3, [0.2, 0.2]), ([4, 2], [0.15, 0.3])])
def test_a_heat_pump_draws_the_heat_demand_over_its_cop(cop, taken_mw, method):
    study = two_buses(sun=[1000, 0], grid=NO_EXPORT, heat_node="h", heat_pump={"max_input_mw": 1, "cop": cop})
    study["heat"] = {"nodes": [{"id": "h", "demand_mw": 0.6}], "loss_per_km": 0, "max_velocity_m_s": 2, "delta_t_k": 25}
    (found,) = judged_answer(study | {"objective": {"loss_weight": 2}}, method=method).stations
    assert found.dispatch.heat_pump_input_mw == about(taken_mw)
    assert found.pv_mw == about(taken_mw[0])


def test_an_export_limit_that_varies():
    found = plant(two_buses(sun=[1000, 500, 250], grid={"max_export_mw": [1, 0.3, 0.2]}))
    # What is sent, at unity power factor, is the export plus r·l, where l = export² + (x·l)².
    squared_current = brentq(lambda current: 0.3**2 + (X_PU * current) ** 2 - current, 0, 1)
    assert found.pv_mw == about((0.3 + R_PU * squared_current) / 0.5)


def test_a_grid_voltage_that_varies():
    found = plant(two_buses(sun=[1000, 500, 0], grid={"v_pu": [1.0, 1.035, 1.04]}))
    assert found.pv_mw == about(voltage_limited_mw(grid_v_pu=1.035) / 0.5)


def test_a_station_with_its_own_irradiance():
    found = plant(two_buses(sun=[1000, 0], irradiance_w_m2=[400, 800]))
    assert found.dispatch.pv_mw == about([FIRM_MW / 2, FIRM_MW])
    assert found.pv_rated_mw == about(FIRM_MW / 0.8)


@pytest.mark.parametrize(("side", "units"), [("hv", 1), ("lv", 1), ("hv", 2)])
def test_a_tap_changer_takes_the_best_whole_step_in_each_period(side, units):
    study = two_buses(sun=[1000, 0], load_mw=2) | {"profiles": {"night": [0, 1]}}
    network = study["electricity"]
    network["loads"][0]["profile"] = "night"
    network["buses"][0]["v_min_pu"] = 0.955  # between two steps, so that rounding a continuous tap will not do
    network["buses"].append({"id": "hv", "vn_kv": 110})
    network["grids"] = [{"bus": "hv"}]
    unit = {"hv_bus": "hv", "lv_bus": "grid", "vn_hv_kv": 110, "vn_lv_kv": 10, "sn_mva": 6 / units, "vk_percent": 8}
    tap = {"side": side, "step_percent": 1.5, "min": -4, "max": 4, "on_load": True}
    network["transformers"] = [unit | {"id": f"t{n}", "vkr_percent": 0.5, "tap": tap} for n in range(units)]
    judge = PandapowerNetwork(validate_study(study))

    def noon(p_mw, position):
        return judge.run(0, {"end": p_mw}, {f"t{n}": position for n in range(units)})

    sizes = {}
    for position in range(-3, 5) if side == "hv" else range(-4, 4):  # the last step is too high even without PV
        size = brentq(lambda p, at=position: noon(p, at).worst("voltage_max"), 0, 4, xtol=1e-4, rtol=1e-4)
        if noon(size, position).worst("voltage_min") <= 0:
            sizes[position] = size
    best = max(sizes, key=sizes.get)

    result = judged_answer(study)
    assert result.capacity.pv_mw == about(sizes[best])
    assert 0 < abs(best) < 4
    assert len(result.taps) == units
    for schedule in result.taps:
        assert schedule.positions[0] == best
        assert schedule.positions[1] * best < 0  # the night's load needs a higher voltage
