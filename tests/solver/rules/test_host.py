"""The questions about one plant: its checks, its firm size, and the network with it connected."""

import numpy as np
import pytest

from hostcap.models.parsing import study_document, validate_study
from hostcap.models.plant import Design, Plant
from hostcap.models.study import Study
from hostcap.models.variants import with_plant
from hostcap.solver.host import Host
from hostcap.solver.run import solve
from tests.solver.capacity_map.test_meaning import bus, just_below, line, power_at
from tests.solver.rules.random_rules import random_rules


def feeder(grid=None, lines=None, tables=None, **study):
    """A grid at "g" with "a" and "b" in a row, each behind a resistance of 0.01 p.u."""
    lines = lines or [line("g", "a", 0.01, 0, max_current_a=400), line("a", "b", 0.01, 0, max_current_a=400)]
    buses = [bus("g"), bus("a", v_max_pu=1.05), bus("b", v_max_pu=1.05)]
    network = {"buses": buses, "lines": lines, "grids": [{"bus": "g", **(grid or {})}], **(tables or {})}
    return validate_study({"kind": "map", "electricity": network, **study})


def by_name(assessment):
    return {check.criterion: check for check in assessment.checks}


def test_a_check_names_its_element_period_and_case():
    cases = [{"id": "low"}, {"id": "high", "grid_v_pu": 1.02}]
    host = Host(feeder(cases=cases, irradiance_w_m2=[0, 800, 400], start="2026-06-21T11:00"))
    checks = by_name(found := host.assess(Plant("b", 2.0)))
    voltage = checks["voltage"]
    assert (voltage.passed, voltage.kind, voltage.element, voltage.limit) == (False, "voltage_max", "b", 1.05)
    assert (voltage.period, voltage.time, voltage.case) == (1, "2026-06-21T12:00:00", "high")
    assert voltage.value * (voltage.value - 1.02) / 0.02 == pytest.approx(2.0)
    assert (found.passed, checks["thermal"].passed, checks["fault_level"].passed) == (False, True, None)
    assert found.offered_mw.tolist() == found.delivered_mw["low"].tolist() == [0, 2, 1]

    capacities = host.capacity(["b"], per_period=True)
    assert just_below(capacities.rows[0].pv_mw, 1.05 * 0.03 / 0.02)
    assert just_below(capacities.by_case["low"][0].pv_mw, 1.05 * 0.05 / 0.02)
    assert (capacities.rows[0].limit.case, capacities.verification.passed) == ("high", True)
    assert host.assess(Plant("b", 2.0, export_limit_mw=capacities.rows[0].per_period_mw)).passed


def test_a_broken_limit_passes_while_it_gets_no_worse():
    tables = {"loads": [{"bus": "b", "p_mw": 5}]}
    checks = by_name(Host(feeder(tables=tables)).assess(Plant("b", 0.1)))
    assert checks["voltage"].passed
    assert "no worse" in checks["voltage"].reason
    mending = Host(feeder(tables=tables, criteria={"existing_violations": "mend"}))
    assert [mending.assess(Plant("b", size)).passed for size in (0.1, 1)] == [False, True]


@pytest.mark.parametrize(("existing_mw", "highest_pu"), [(1.05 * 5, 1.052), (1.06 * 6, 1.062)])
def test_plants_share_what_the_study_grants(existing_mw, highest_pu):
    tables = {"generators": [{"bus": "a", "p_mw": existing_mw + 1e-6}]}
    host = Host(feeder(tables=tables, criteria={"negligible_voltage_pu": 0.002}))
    plant, room_mw = Plant("a", 0.1), highest_pu * (highest_pu - 1) / 0.01 - existing_mw
    for number in range(2):
        voltage = by_name(host.assess(plant))["voltage"]
        assert (voltage.passed, voltage.value > 1.05, "grants" in voltage.reason) == (True, True, True)
        host = host.changed(lambda case, name=str(number): with_plant(case, plant, name))
    assert host.capacity(["a"]).rows[0].pv_mw == pytest.approx(room_mw - 0.2, rel=0.02)
    assert not host.assess(plant).passed


def test_held_taps_give_two_plants_no_more_room_than_one():
    tap = {"step_percent": 1, "min": -9, "max": 9, "v_set_pu": 1.0}
    plate = {"sn_mva": 10, "vn_hv_kv": 10, "vn_lv_kv": 10, "vk_percent": 12, "vkr_percent": 10}
    unit = {"id": "t", "hv_bus": "g", "lv_bus": "a", "tap": tap, **plate}
    host = Host(feeder(lines=[line("a", "b", 0.01, 0)], tables={"transformers": [unit]}))
    behind = host.changed(lambda case: with_plant(case, Plant("b", 2.0), "first"))
    assert behind.capacity(["b"]).rows[0].pv_mw == pytest.approx(host.capacity(["b"]).rows[0].pv_mw - 2, rel=1e-3)


def test_buses_without_a_rating_and_others_energy_are_not_assessed():
    study = feeder({"short_circuit_mva": 99})
    study.electricity.buses[0].max_fault_current_ka = 40
    host, plant = Host(study), Plant("b", 0.1, Design(control="ieee1547-b"))
    checks = by_name(host.assess(plant))
    assert (checks["fault_level"].passed, checks["unrated_switchgear"].passed) == (True, None)
    assert "a and b" in checks["unrated_switchgear"].reason
    assert "energy_lost_by_others" not in checks
    behind = by_name(host.changed(lambda case: with_plant(case, plant, "first")).assess(Plant("b", 0.1)))
    assert "generator first" in behind["energy_lost_by_others"].reason


def test_nothing_passes_that_was_not_assessed():
    host = Host(feeder(lines=[line("g", "a", 0, 0.1), line("a", "b", 0.01, 0, in_service=False)]))
    assert [by_name(host.assess(Plant(name, 1)))["supply"].passed for name in "gb"] == [None, False]
    assert not any(host.assess(Plant(name, 1)).passed for name in "gb")
    assert by_name(host.assess(Plant("a", 1)))["thermal"].passed is None
    collapse = by_name(host.assess(Plant("a", 6)))["voltage"]
    assert (collapse.passed, collapse.kind, collapse.value) == (False, "voltage_collapse", None)


@pytest.mark.parametrize("limits", [None, [0.5, 0.9]])
def test_a_connected_plant_takes_its_room(limits):
    study = feeder(irradiance_w_m2=[500, 1000], lines=[line("g", "a", 0.02, 0.01), line("a", "b", 0.01, 0)])
    design = Design(power_factor=0.95)
    connected = validate_study(study_document(with_plant(study, Plant("a", 1.0, design, limits), "first")))
    room = power_at(1.05, 0.02, 0.01, design.mvar_per_mw)[0] - (0.9 if limits else 1.0)
    assert just_below(Host(connected).capacity(["a"], design).rows[0].pv_mw, room)


@pytest.mark.parametrize(("seed", "curves"), [*((seed, False) for seed in range(8)), (0, True), (2, True)])
def test_a_maps_size_passes_and_a_little_more_does_not(seed, curves):
    study = random_rules(seed, curves)
    result, host, design = solve(study).result, Host(study), Design.of(study.map)
    assert (result.verification.passed, result.verification.buses_corrected) == (True, 0)
    for row in (row for row in result.buses if row.pv_mw):
        assert host.assess(Plant(row.bus, row.pv_mw, design)).passed
        larger = host.assess(Plant(row.bus, 1.005 * row.pv_mw, design))
        assert not larger.passed, row


def test_the_rule_sets_voltages_apply():
    study = Study.model_validate(study_document(feeder(criteria={"v_max_pu": 1.02})))
    np.testing.assert_allclose(Host(study).capacity(["b"]).rows[0].pv_mw, 1.02, rtol=2e-4)
    np.testing.assert_allclose(solve(study).result.buses[2].pv_mw, 1.02, rtol=2e-4)
