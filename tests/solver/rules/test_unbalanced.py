"""Fault levels, curves, rise and step on a network by phase, against OpenDSS run from the same script."""

from functools import cache

import numpy as np
import pytest
from dss import DSS

from hostcap.models.formats import ImportOptions, import_network
from hostcap.models.parsing import study_document, validate_study
from hostcap.models.plant import Design, Plant
from hostcap.solver.faults import fault_levels
from hostcap.solver.host import Host
from hostcap.solver.loadflow import Added
from hostcap.solver.phases.following import Following
from hostcap.solver.run import solve
from tests.solver.rules import test_host
from tests.solver.rules.test_host import by_name

FEEDER = """
new circuit.c basekv=69 pu=1.03 bus1=grid mvasc3=900 mvasc1=700
new transformer.t buses=[grid sub] conns=[delta wye] kvs=[69 12.47] kvas=[9000 9000] xhl=8 %loadloss=0.8 taps=[1 1.0125]
new linecode.three nphases=3 units=km rmatrix=[0.45|0.1 0.44|0.09 0.1 0.46] xmatrix=[0.65|0.3 0.66|0.24 0.27 0.64]
new linecode.one nphases=1 units=km rmatrix=[0.8] xmatrix=[0.85]
new line.a bus1=sub bus2=mid linecode=three length=3000 units=m
new line.b bus1=mid bus2=far linecode=three length=2 units=mi
new line.c bus1=mid.2 bus2=spur.2 phases=1 linecode=one length=2 units=km
new load.one bus1=far.1 phases=1 kv=7.2 kw=450 pf=0.95
new load.two bus1=spur.2 phases=1 kv=7.2 kw=120 pf=0.95
set voltagebases=[69 12.47]
calcvoltagebases
"""
HIGH = FEEDER.replace("pu=1.03", "pu=1.06")
CURVES = """
new xycurve.vars npts=6 xarray=[0.5 0.92 0.98 1.02 1.08 1.5] yarray=[0.44 0.44 0 0 -0.44 -0.44]
new xycurve.watts npts=4 xarray=[0.5 1.06 1.1 1.5] yarray=[1 1 0 0]
"""


def pv(name, bus, mw):
    single = "phases=1 kv=7.19956" if "." in bus else "phases=3 kv=12.47"
    rating = f"pmpp={mw * 1e3} kva={mw * 2e3} kvarmax={mw * 1e3} kvarmaxabs={mw * 1e3}"
    return f"new pvsystem.{name} bus1={bus} {single} {rating} vmaxpu=1.3 %cutin=0 %cutout=0\n"


def invcontrol(name):
    return (
        f"new invcontrol.{name} derlist=[pvsystem.{name}] combimode=vv_vw vvc_curve1=vars voltwatt_curve=watts "
        "refreactivepower=varmax voltwattyaxis=pmpppu deltaq_factor=0.1 deltap_factor=0.1 "
        "voltagechangetolerance=1e-7 varchangetolerance=1e-6 activepchangetolerance=1e-6\n"
    )


def opendss(script):
    engine = DSS.NewContext()
    engine.Text.Commands(f"{script}\nset tolerance=1e-9 maxiterations=99 maxcontroliter=999\nsolve")
    return engine


def voltages(script):
    engine = opendss(script)
    circuit = engine.ActiveCircuit
    nodes = zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True)
    return np.array([v_pu for node, v_pu in nodes if not node.startswith("grid")])


@cache
def _imported(script):
    return study_document(import_network("opendss", script.encode(), ImportOptions(kind="flow")).study)


def study(script=FEEDER, **fields):
    return validate_study(_imported(script) | fields)


def test_fault_levels_are_those_of_the_fault_study():
    engine = opendss(FEEDER)
    engine.Text.Command = "solve mode=faultstudy"
    theirs = {bus.Name: np.abs(np.asarray(bus.Isc).view(complex)).max() / 1e3 for bus in engine.ActiveCircuit.ActiveBus}
    assert {level.bus: level.max_ka for level in solve(study()).result.faults} == pytest.approx(theirs, rel=1e-3)
    assert [line.length_km for line in study().electricity.lines] == pytest.approx([3, 3.218688, 2])


def test_by_iec_a_symmetric_network_gives_what_the_balanced_one_does():
    grid = {"short_circuit_mva": 200, "min_short_circuit_mva": 120}
    balanced = test_host.feeder(grid, tables={"generators": [{"bus": "b", "p_mw": 2}]}, kind="flow")
    balanced.criteria = balanced.criteria.model_copy(update={"max_fault_rise_percent": 5, "max_voltage_step_pu": 0.03})
    document = study_document(balanced)
    for line in document["electricity"]["lines"]:
        line["phases"] = {"r0_ohm": 3, "x0_ohm": 1}
    by_phase = validate_study(document)
    for ours, theirs in zip(fault_levels(by_phase), fault_levels(balanced), strict=True):
        assert (ours.max_ka, ours.min_ka) == pytest.approx((theirs.max_ka, theirs.min_ka), rel=1e-6)
    ours, theirs = (by_name(Host(each).assess(Plant("a", 1))) for each in (by_phase, balanced))
    assert ours["fault_level"].value == pytest.approx(theirs["fault_level"].value, rel=1e-6)
    assert ours["voltage_step"].value == pytest.approx(theirs["voltage_step"].value, rel=0.01)


def test_rise_and_step():
    existing = FEEDER + pv("old", "spur.2", 0.3)
    checks = by_name(
        Host(study(existing, criteria={"code": "ica", "max_voltage_rise_pu": 0.02})).assess(Plant("far", 1.5))
    )
    with_plant = voltages(existing + pv("new", "far", 1.5))
    assert checks["voltage_rise"].value == pytest.approx((with_plant - voltages(FEEDER)).max(), abs=1e-6)
    assert checks["voltage_step"].value == pytest.approx(np.abs(with_plant - voltages(existing)).max(), abs=1e-6)


@pytest.fixture
def following():
    """A single-phase plant that exists and a new three-phase one, both far along their curves."""
    controlled = study(HIGH + pv("old", "spur.2", 1.6))
    controlled.electricity.generators[0].control = "ieee1547-b"
    base = Host(controlled).bases[None]
    sites = np.array(base.state.circuit.sites("far"))
    return base, Added(Design(control="ieee1547-b"), sites, np.array([6.0]), np.array([6.0 + 0j]))


def test_curves_act_as_invcontrol_does(following):
    base, added = following
    ours, replayed = (flow.run_from(base.state, added) for flow in (base.flow, base.flow.judge))
    script = HIGH + CURVES + pv("old", "spur.2", 1.6) + invcontrol("old")
    assert base.state.v_pu[:, 0] == pytest.approx(voltages(script), abs=2e-5)
    script += pv("new", "far", 6) + invcontrol("new")
    assert ours.v_pu[:, 0] == pytest.approx(voltages(script), abs=2e-5)
    assert replayed.v_pu == pytest.approx(ours.v_pu, abs=1e-6)
    assert ours.inverter_power[0, 0].real < 1.59
    assert ours.added_power[0, 0].imag < -0.5


def test_the_replay_rejects_powers_that_are_off_the_curves(following, monkeypatch):
    (base, added), settle = following, Following.settle

    def faulty(self, *arguments):
        settle(self, *arguments)
        self._state.added_power *= 0.98

    monkeypatch.setattr(Following, "settle", faulty)
    assert not base.flow.judge.run_from(base.state, added).converged.any()


def test_a_map_follows_a_curve_on_the_worst_phase():
    options = {"buses": ["far"], "control": "vde4105", "phases": "single"}
    mapped = study(kind="map", map=options, criteria={"v_max_pu": 1.07, "max_fault_rise_percent": 20})
    result, host = solve(mapped).result, Host(mapped)
    assert (result.verification.passed, result.verification.buses_corrected) == (True, 0)
    sizes = [share * result.buses[0].pv_mw for share in (0.995, 1.005)]
    assert [host.assess(Plant("far", size, Design.of(mapped.map))).passed for size in sizes] == [True, False]
