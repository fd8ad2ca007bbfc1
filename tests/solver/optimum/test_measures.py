"""The measures on whole networks, and their ranking."""

import pytest

from benchmarks.sweep import ipopt_best, judge
from hostcap.models.parsing import validate_study
from tests.judges.random_studies import random_document
from tests.reference import document, expected
from tests.solver.optimum.support import answer, judged_answer, two_buses, voltage_limited_mw, with_each_station

MEASURES = {
    "reactive_power": {"pv": {"min_power_factor": 0.95}},
    "curtailment": {"pv": {"max_curtailment": 0.05}},
    "battery": {"battery": {"max_power_mw": 0.5, "energy_mwh": 2, "efficiency": 0.9}},
}


@pytest.mark.parametrize("measure", MEASURES)
def test_each_measure_raises_the_capacity_of_export_day_as_far_as_ipopt_does(measure):
    study = with_each_station(document("export-day"), **MEASURES[measure])
    result = judged_answer(study)
    assert result.capacity.pv_mw > 1.05 * expected("export-day")["pv_mw"]
    parsed = validate_study(study)
    peer_mwh = ipopt_best(parsed, starts=1)
    assert peer_mwh is not None
    assert judge(parsed, result, peer_mwh) == []


def test_measures_set_to_nothing_change_nothing():
    idle = {"pv": {"min_power_factor": 1, "max_curtailment": 0}, "battery": {"max_power_mw": 0, "energy_mwh": 0}}
    study = with_each_station(document("export-day"), **idle) | {"cycles": [{"periods": 24}]}
    study["electricity"]["grids"][0]["v_pu"] = [1.0] * 24
    assert answer(study).objective_mwh == pytest.approx(answer(document("export-day")).objective_mwh, rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_allowing_a_lossless_option_never_lowers_the_objective(seed):
    def draw():
        return random_document(seed, real_elements=True, buses=8, periods=6, pipes=seed % 4 == 0)

    tapping = draw()
    for unit in tapping["electricity"]["transformers"]:
        unit["tap"]["on_load"] = True
    power = 0.2 * sum(load["p_mw"] for load in tapping["electricity"]["loads"])
    options = {
        "reactive power": with_each_station(draw(), **MEASURES["reactive_power"]),
        "curtailment": with_each_station(draw(), **MEASURES["curtailment"]),
        "battery": with_each_station(draw(), battery={"max_power_mw": power, "energy_mwh": power, "efficiency": 1}),
        "taps": tapping,
    }
    plain = answer(draw()).objective_mwh
    lower = {
        name: mwh
        for name, study in options.items()
        if (mwh := answer(study).objective_mwh) < plain - 0.002 * abs(plain)
    }
    assert lower == {}, plain


def test_measures_are_ranked_by_what_each_adds():
    battery = {"max_power_mw": 0.5, "energy_mwh": 2, "efficiency": 1}
    study = two_buses(sun=[1000, 0], pv={"min_power_factor": 0.99}, battery=battery)
    assert answer(study).measures is None
    result = answer(study | {"rank_measures": True})
    without_battery = voltage_limited_mw(-((1 / 0.99**2 - 1) ** 0.5))
    worth = {
        "battery": result.capacity.pv_mw - without_battery,
        "reactive_power": result.capacity.pv_mw - (voltage_limited_mw() + 0.5),
    }
    assert [measure.measure for measure in result.measures] == ["battery", "reactive_power"]
    for measure in result.measures:
        assert measure.elements == ["plant"]
        assert [measure.pv_mw, measure.objective_mwh] == pytest.approx([worth[measure.measure]] * 2, abs=1e-3)


def test_ranking_the_districts_devices_gives_the_papers_differences():
    result = answer(document("integrated-5") | {"rank_measures": True})
    measures = {measure.measure: measure for measure in result.measures}
    assert {"collector", "chp", "electric_boiler", "gas_boiler", "power_to_gas"} <= measures.keys()
    for device, without in (("power_to_gas", "integrated-4"), ("collector", "integrated-3")):
        for field in ("objective_mwh", "pv_mw", "collector_mw"):
            added = expected("integrated-5")[field] - expected(without)[field]
            assert getattr(measures[device], field) == pytest.approx(added, abs=0.004)
    worths = [measure.objective_mwh for measure in result.measures if measure.objective_mwh is not None]
    assert worths == sorted(worths, reverse=True)


def test_a_device_that_the_study_cannot_do_without_has_a_reason_instead_of_a_worth():
    study = two_buses(heat_node="h", electric_boiler={"max_input_mw": 1, "efficiency": 1})
    study["heat"] = {"nodes": [{"id": "h", "demand_mw": 0.3}], "loss_per_km": 0, "max_velocity_m_s": 2, "delta_t_k": 25}
    (boiler,) = answer(study | {"rank_measures": True}).measures
    assert (boiler.measure, boiler.outcome_without) == ("electric_boiler", "infeasible")
    assert (boiler.pv_mw, boiler.objective_mwh) == (None, None)
    assert boiler.reason
