"""Loops, voltage-dependent loads, held voltages and phases."""

import dss
import pytest

from benchmarks.sweep import ipopt_best, judge
from hostcap.app.uploads import read_upload
from hostcap.models.formats import Bundle, ImportOptions
from hostcap.models.parsing import study_document, validate_study
from hostcap.solver.monitor import NoAnswer
from hostcap.solver.optimum.model import build
from hostcap.solver.optimum.nodal import balanced
from hostcap.solver.run import solve
from tests.judges.random_elements import add_elements
from tests.judges.random_studies import random_document, with_loops
from tests.reference import document
from tests.solver.optimum.support import answer, judged_answer, regulated, two_buses


def meshed(seed, **options):
    return with_loops(random_document(seed, buses=8, periods=2, pipes=False, **options), seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_meshed_answer_agrees_with_ipopt_and_holds_on_pandapower(seed):
    study = meshed(seed, real_elements=seed > 0)
    result, parsed = judged_answer(study), validate_study(study)
    peer_mwh = ipopt_best(parsed, starts=1)
    assert peer_mwh is not None
    assert judge(parsed, result, peer_mwh) == []
    assert "has a loop" in result.reason


RADIAL = {
    "export": document("integrated-3"),
    "inverter and battery": two_buses(
        [1000, 700, 0], {"min_power_factor": 0.9}, battery={"max_power_mw": 0.2, "energy_mwh": 1}
    ),
    "hv tap": regulated(two_buses([1000, 0], load_mw=1)) | {"objective": {}},
    "lv tap": regulated(two_buses([1000, 0], load_mw=1), side="lv", position=1) | {"objective": {}},
    "cases": two_buses(load_mw=1) | {"cases": [{"id": "light", "load_scale": 0.2}, {"id": "heavy"}]},
    "long": two_buses([0, 500, 800, 0] * 60 + [1000], battery={"max_power_mw": 0.2, "energy_mwh": 1}),
}


@pytest.mark.parametrize("name", RADIAL)
def test_the_nodal_physics_gives_what_the_radial_one_does(name, monkeypatch):
    radial = answer(RADIAL[name])
    monkeypatch.setattr(build, "is_plain_tree", lambda _: False)
    assert solve(validate_study(RADIAL[name])).result.objective_mwh == pytest.approx(radial.objective_mwh, rel=2e-4)


@pytest.mark.parametrize("element", ["dependent_loads", "holders"])
def test_one_site_among_real_elements_agrees_with_the_map(element):
    study = random_document(2, real_elements=True, buses=8, periods=2, pipes=False)
    add_elements(study["electricity"], 2, [element])
    study |= {"stations": [{"id": "plant", "bus": "b7", "pv": {}}], "objective": {"loss_weight": 0}}
    result = answer(study | {"criteria": {"existing_violations": "no_worse"}})
    mapped = solve(validate_study(study | {"kind": "map", "stations": [], "map": {"buses": ["b7"]}})).result
    assert result.upper_bound_mwh is None
    assert result.capacity.pv_mw == pytest.approx(mapped.buses[0].pv_mw, rel=2e-3)


def test_the_replay_catches_a_wrong_mesh(monkeypatch):
    real = balanced.pi_section
    monkeypatch.setattr(balanced, "pi_section", lambda *a, **k: real(*a, **k)._replace(series=2 * real(*a, **k).series))
    monkeypatch.setattr(build, "is_plain_tree", lambda _: False)
    with pytest.raises(NoAnswer, match="withheld"):
        solve(validate_study(two_buses()))


SCRIPT = """
new circuit.village basekv=11 bus1=source MVAsc3=200 MVAsc1=150
new transformer.t buses=[source a] conns=[delta wye] kvs=[11 0.4] kvas=[250 250] xhl=4 %loadloss=1.2
new linecode.c nphases=3 r1=0.32 x1=0.08 r0=1.2 x0=0.3 c1=0 c0=0 units=km normamps=200
new line.ab bus1=a bus2=b linecode=c length=0.3 units=km
new line.bc bus1=b bus2=c linecode=c length=0.3 units=km
new line.bd bus1=b.2 bus2=d.2 phases=1 r1=0.6 x1=0.1 r0=0.6 x0=0.1 c1=0 c0=0 length=0.1 units=km normamps=80
new load.one bus1=c.1 phases=1 kv=0.23 kw=6 pf=0.95 vminpu=0.5 vmaxpu=1.5
new load.two bus1=d.2 phases=1 kv=0.23 kw=2 pf=0.95 vminpu=0.5 vmaxpu=1.5
set voltagebases=[11 0.4]
calcvoltagebases
"""


def highest_on_opendss(c_mw, d_mw):
    engine = dss.DSS.NewContext()
    plants = (
        f"new generator.c bus1=c kv=0.4 kw={1000 * c_mw}",
        f"new generator.d bus1=d.2 phases=1 kv=0.23 kw={1000 * d_mw}",
    )
    for command in (
        *SCRIPT.strip().splitlines(),
        *(f"{plant} pf=1 vmaxpu=1.5" for plant in plants),
        "set tolerance=1e-9 maxiter=99",
        "solve",
    ):
        engine.Text.Command = command
    return max(engine.ActiveCircuit.AllBusVmagPu)


def village(**more):
    options = ImportOptions(sites=["c", "d"], v_max_pu=1.05)
    return study_document(read_upload(Bundle.of(SCRIPT.encode(), "village.dss"), "opendss", options, []).study) | more


def test_an_unbalanced_answer_is_at_the_limit_on_opendss():
    result = answer(village(objective={"sharing": "equal"}))
    assert "by phase" in result.reason
    assert highest_on_opendss(*(station.pv_mw for station in result.stations)) == pytest.approx(1.05, abs=2e-5)
    free = answer(village())
    assert free.objective_mwh > result.objective_mwh
    assert highest_on_opendss(*(station.pv_mw for station in free.stations)) < 1.05 + 2e-5


def test_the_unbalance_limits_a_single_phase_plant():
    study = village(criteria={"max_unbalance_percent": 0.85})
    study["stations"] = study["stations"][1:]
    limit = answer(study).limits[0]
    assert (limit.kind, limit.value) == ("unbalance", pytest.approx(0.85, abs=1e-4))
