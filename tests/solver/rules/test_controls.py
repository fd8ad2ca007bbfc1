"""Inverter curves and tap changers, against pandapower's own controllers."""

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl
from pandapower.control.controller.DERController import DERController, QModelCosphiPCurve, QModelQVCurve

from hostcap.models.controls import PRESETS, Curves
from hostcap.models.parsing import study_document, validate_study
from hostcap.models.plant import Design, Plant
from hostcap.solver.host import Host
from hostcap.solver.loadflow import settling
from hostcap.solver.loadflow.inverters import delivered
from hostcap.solver.run import solve
from tests.models.formats import test_pandapower
from tests.models.formats.test_pandapower import read, setting
from tests.solver.capacity_map.test_meaning import just_below, line
from tests.solver.rules.test_host import by_name, feeder
from tests.solver.rules.test_rules import mapped

BY_OUTPUT = {"watt_power_factor": [[0.5, 1], [1, 0.9]]}
VOLT_WATT = {"volt_watt": [[1.03, 1], [1.05, 0]]}


def controlled(net, index, control):
    if control == BY_OUTPUT:
        model = QModelCosphiPCurve({"p_points_pu": [0, 0.5, 1], "cosphi_points": [-1, -1, -0.9]})
    else:
        v_pu, q_pu = zip(*PRESETS[control].curves.volt_var, strict=True)
        model = QModelQVCurve({"vm_points_pu": v_pu, "q_points_pu": q_pu})
    DERController(net, index, q_model=model, max_q_error=1e-7, damping_coef=2.5)


def run(net):
    pp.runpp(net, run_control=True, numba=False, max_iter=200, trafo_model="pi")
    return net.res_bus.vm_pu


def imported(net, options=None, **fields):
    return validate_study(study_document(read(net, **options or {}).study) | fields)


@pytest.mark.parametrize(
    ("preset", "volts", "shares"),
    [
        ("ieee1547-b", np.array([0.9, 0.95, 1, 1.05, 1.08]), [1 + 0.44j, 1 + 0.22j, 1, 1 - 0.22j, 0.5 - 0.44j]),
        ("as4777-a", np.array([207, 230, 249, 260, 270]) / 230, [1 + 0.44j, 1, 1 - 0.3j, 0.2 - 0.6j, 0.2 - 0.6j]),
        ("vde4105", np.array([0.93, 1.03, 1.05, 1.2]), [1 + 0.484j, 1, 1 - 0.242j, 1 - 0.484j]),
    ],
)
def test_the_presets_have_their_published_points(preset, volts, shares):
    size = np.full(len(volts), 2.0)
    np.testing.assert_allclose(delivered(PRESETS[preset].curves, size, size + 0j, volts) / 2, shares, atol=1e-12)
    assert not delivered(PRESETS[preset].curves, size, 0j * size, volts).any()


@pytest.mark.parametrize("control", ["vde4105", BY_OUTPUT])
def test_existing_plants_follow_their_curves(control):
    net = test_pandapower.feeder(setting("sgen", p_mw=4.0, q_mvar=0.0, sn_mva=5.0))
    pp.create_sgen(net, 22, 3, sn_mva=3)
    study = imported(net, kind="flow")
    for unit, size_mw in zip(study.electricity.generators, (5, 3), strict=True):
        unit.control, unit.rated_mw = control if isinstance(control, str) else Curves(**control), size_mw
    controlled(net, [0, 1], control)
    tables = solve(study).series["electricity"].tables
    np.testing.assert_allclose(tables["buses"].columns["v_pu"][:, 0], run(net), atol=2e-6)
    np.testing.assert_allclose(tables["inverters"].columns["q_mvar"][:, 0], net.res_sgen.q_mvar, atol=1e-4)
    assert net.res_sgen.q_mvar.max() < -0.3


def test_a_maps_plant_follows_its_curve():
    net = test_pandapower.feeder()
    net.bus["max_vm_pu"] = 1.055
    size = mapped(imported(net, map={"control": "vde4105", "buses": ["22"]}))["22"].by_limit.voltage
    assert size > 1.3 * mapped(imported(net))["22"].by_limit.voltage
    controlled(net, plant := pp.create_sgen(net, 22, size, sn_mva=size), "vde4105")
    for share in (0.995, 1.005):
        net.sgen.loc[plant, ["p_mw", "sn_mva"]] = share * size
        net.controller.object[0].sn_mva[:] = net.controller.object[0].p_mw[:] = share * size
        assert (run(net)[22] > 1.055) == (share > 1)


def test_volt_watt_is_capped_by_the_energy_lost():
    study = feeder(irradiance_w_m2=[1000, 200, 200, 0], map={"control": VOLT_WATT}, criteria={"max_curtailment": 0.1})
    row = mapped(study)["b"]
    # The peak may lose 0.14 of the size. It feeds in 0.86 of it at 1.0328 p.u., behind 0.02 p.u.
    assert just_below(row.pv_mw, 1.0328 * 0.0328 / 0.02 / 0.86)
    assert (row.limit.kind, row.limit.period, row.by_limit.voltage) == ("energy_lost", 0, None)
    assert "no further" in row.reasons["voltage"]
    found = Host(study).assess(Plant("b", row.pv_mw, Design.of(study.map)))
    assert by_name(found)["energy_lost"].value == pytest.approx(0.1, rel=1e-3)
    np.testing.assert_allclose(found.delivered_mw[None] / row.pv_mw, [0.86, 0.2, 0.2, 0], rtol=1e-3)


def test_a_steep_curve_on_a_weak_network_settles():
    unit = {"bus": "b", "p_mw": 2, "control": {"volt_var": [[1.0, 0], [1.0001, -0.6]]}}
    study = feeder(lines=[line("g", "a", 0.02, 0.1), line("a", "b", 0.02, 0.1)], tables={"generators": [unit] * 1})
    study.electricity.generators[0].p_mw = 1.0
    assert 1 < Host(study).bases[None].state.v_pu[2, 0] < 1.0001


def test_powers_that_do_not_follow_the_curves_are_no_solution(monkeypatch):
    monkeypatch.setattr(settling.Units, "_on_linear_network", lambda self, gain, start, power: np.ones_like(start))
    study = feeder(tables={"generators": [{"bus": "b", "p_mw": 2, "control": "ieee1547-b"}]}, kind="flow")
    assert solve(study).result.base_case.violations[0].kind == "voltage_collapse"


def regulated():
    net = test_pandapower.feeder(setting("trafo", vk_percent=20.0, vkr_percent=4.0))
    DiscreteTapControl(net, 4, 1.0, 1.02)
    return net


def test_a_tap_settles_in_each_period():
    net, scales = regulated(), [0.1, 1, 2.5]
    study = imported(net, {"tap_control": True}, kind="flow", profiles={"load": scales})
    study.electricity.loads[0].profile = "load"
    tables = solve(study).series["electricity"].tables
    for period, scale in enumerate(scales):
        net.load["scaling"], net.trafo["tap_pos"] = scale, -2
        np.testing.assert_allclose(tables["buses"].columns["v_pu"][:, period], run(net), atol=1e-7)
        assert tables["taps"].columns["position"][0, period] == net.trafo.tap_pos[4]
    assert len(set(tables["taps"].columns["position"][0])) > 1


@pytest.mark.parametrize("regulators", ["held", "act"])
def test_a_tap_is_held_or_acts_as_the_plant_grows(regulators):
    net = regulated()
    net.bus["max_vm_pu"] = 1.075
    study = imported(net, {"tap_control": True}, criteria={"regulators": regulators}, map={"buses": ["22"]})
    size = mapped(study)["22"].by_limit.voltage
    run(net)
    settled, net.controller["in_service"] = net.trafo.tap_pos[4], regulators == "act"
    plant = pp.create_sgen(net, 22, 0)
    for share in (0.995, 1.005):
        net.sgen.at[plant, "p_mw"], net.trafo["tap_pos"] = share * size, settled
        assert (run(net)[22] > 1.075) == (share > 1)
    assert (net.trafo.tap_pos[4] != settled) == (regulators == "act")


def test_controllers_are_taken_only_when_asked_or_for_planning():
    def tap(**options):
        return read(regulated(), **options).study.electricity.transformers[0].tap

    assert (tap(cases="planning").v_set_pu, tap(cases="planning").band_pu) == (1.01, 0.02)
    assert tap().v_set_pu is tap(cases="planning", sites="22").v_set_pu is None


def test_a_far_limit_that_one_case_did_not_look_for_is_not_taken_from_another():
    cases = [{"id": "light", "load_scale": 0}, {"id": "heavy"}]
    tables = {"loads": [{"bus": "b", "p_mw": 1.5}]}
    host = Host(feeder({"max_export_mw": 0.3}, tables=tables, cases=cases))
    found = host.capacity(["b"], Design(control="vde4105"))
    assert [rows[0].by_limit.voltage is None for rows in found.by_case.values()] == [True, False]
    assert (found.rows[0].by_limit.voltage, "no further" in found.rows[0].reasons["voltage"]) == (None, True)
