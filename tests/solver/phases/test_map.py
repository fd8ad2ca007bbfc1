"""Maps by phase, against bisection on OpenDSS."""

import numpy as np
import pytest

from hostcap.models.faults import InvalidInput
from hostcap.models.parsing import study_document, validate_study
from hostcap.solver.capacity_map import verification
from hostcap.solver.capacity_map.by_phase import search, transfer
from hostcap.solver.capacity_map.by_phase.growth import grow
from hostcap.solver.capacity_map.by_phase.watch import Watch
from hostcap.solver.capacity_map.mapping import THREE_PHASE_ONLY
from hostcap.solver.phases import circuit
from hostcap.solver.run import solve
from tests.feeders import LATERAL, LOOP, REGULATED, SERVICE, STREET, UNEARTHED, feeder, series, study_of
from tests.judges.opendss_judge import OpenDss

TOWN = feeder(LATERAL, SERVICE, STREET, UNEARTHED)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    """So that these feeders are divided as large ones are."""
    monkeypatch.setattr(transfer, "_PART", 12)
    monkeypatch.setattr(search, "_FEW", 1)


def judge_of(script, v_max_pu=1.06, **options):
    return OpenDss(script, 0.94, v_max_pu, unearthed=("d", "e") if UNEARTHED in script else (), **options)


def rows_of(study):
    result = solve(study).result
    assert (result.verification.passed, result.verification.buses_corrected) == (True, 0)
    return {row.bus: row for row in result.buses if row.pv_mw is not None}


def just_under(value, share=2e-3):
    """Never above it, but for the bisection's own precision."""
    return pytest.approx(value * (1 - share / 2 + 2e-4), rel=share / 2)


@pytest.mark.parametrize("script", [TOWN, feeder(LOOP, LATERAL, REGULATED)], ids=["radial", "looped"])
def test_each_value_of_a_row(script):
    rows, judge = rows_of(study_of(script)), judge_of(script)
    assert rows.keys() == judge.ports.keys()
    for bus, row in rows.items():
        assert row.pv_mw == just_under(judge.capacity_mw(bus)), bus
        assert row.load_mw == just_under(judge.capacity_mw(bus, power=-1)), bus
        assert row.by_limit.thermal == just_under(judge.capacity_mw(bus, only="thermal")), bus
        assert row.by_limit.voltage == just_under(judge.capacity_mw(bus, only="voltage", growth=1.2)), bus


def test_a_single_phase_plant_takes_the_worst_phase():
    options = {"phases": "single", "power_factor": 0.95}
    rows, judge, power = rows_of(study_of(TOWN, map=options)), judge_of(TOWN), 1 - 1j * (0.95**-2 - 1) ** 0.5
    for bus in ("b", "v", "p2", "e"):
        sizes = [judge.capacity_mw(bus, [port], power) for port in judge.ports[bus]]
        assert rows[bus].pv_mw == just_under(min(sizes)), bus
        assert max(sizes) > 1.005 * min(sizes)
    assert rows["house"].pv_mw == just_under(judge.capacity_mw("house", power=power))  # half on each leg


def test_the_limits_on_unbalance_export_and_voltage_step():
    document = study_document(study_of(TOWN, map={"phases": "single", "buses": ["b", "p2", "c"]}))
    document["criteria"] = {"max_unbalance_percent": 2, "max_voltage_step_pu": 0.02, "max_single_phase_kva": 4.6}
    document["electricity"]["grids"][0]["max_export_mw"] = 0.1
    rows, judge = rows_of(validate_study(document)), judge_of(TOWN)
    before = judge.port_pu()
    judge.extra = lambda: {
        "unbalance": judge.unbalance_percent() - 2,
        "export": judge.export_mw() - 0.1,
        "voltage_step": np.abs(judge.port_pu() - before).max() - 0.02,
    }
    for bus, name in (("b", "unbalance"), ("p2", "unbalance"), ("b", "export"), ("p2", "voltage_step")):
        least = min(judge.capacity_mw(bus, [port], only=name) for port in judge.ports[bus])
        assert getattr(rows[bus].by_limit, name) == just_under(least) != 0, (bus, name)
    assert (rows["p2"].pv_mw, rows["p2"].limit.kind) == (pytest.approx(0.0046), "single_phase_size")
    assert rows["c"].by_limit.single_phase is None


def test_a_flow_reports_unbalance():
    result = solve(study_of(TOWN, kind="flow", criteria={"max_unbalance_percent": 0.05})).result
    worst = max(found.value for found in result.base_case.violations if found.kind == "unbalance")
    assert worst == pytest.approx(judge_of(TOWN).unbalance_percent(), rel=1e-4)


def test_regulators_are_held_or_act():
    script, sizes = feeder(REGULATED), []
    for mode in ("held", "act"):
        (row,) = rows_of(study_of(script, criteria={"regulators": mode}, map={"buses": ["far"]})).values()
        assert row.pv_mw == just_under(judge_of(script, act=mode == "act").capacity_mw("far", growth=1.1))
        sizes.append(row.pv_mw)
    assert abs(sizes[1] / sizes[0] - 1) > 0.1


@pytest.mark.parametrize(("step", "unwatched"), [(0.004, False), (0.012, True)])
def test_loads_that_jump_are_followed_as_the_plant_grows(step, unwatched, monkeypatch):
    if unwatched:  # so that the plant overshoots its limit, and loads jump that should not
        monkeypatch.setattr(Watch, "near", lambda watch, plants: watch.within_reach(plants, parts=()))
        monkeypatch.setattr(search, "grow", lambda *given, hints=None: grow(*given))
    loads = "".join(
        f"new load.j{k} bus1=b.{k % 3 + 1} phases=1 kv={7.1 + step * k} kw=60 pf=0.85 model=4 cvrwatts=0.8 cvrvars=3\n"
        for k in range(24)
    )
    script = feeder(LATERAL, loads).replace("normamps=230", "normamps=900").replace("pu=1.02", "pu=1.04")
    judge = judge_of(script, 1.05)
    for bus, row in rows_of(study_of(script, v_max_pu=1.05)).items():
        assert row.pv_mw == just_under(judge.capacity_mw(bus), 0.01), bus


def test_a_long_step_that_fails_is_no_collapse():
    loads = "".join(
        f"new load.j{k} bus1={at} phases=1 {values} cvrwatts=0.8 cvrvars=3\n"
        for k, at, values in (
            (0, "a.3", "kv=7.421 kw=638 pf=0.82 model=4"),
            (1, "b.1", "kv=7.204 kw=618 pf=0.95 model=4"),
            (2, "b.3", "kv=7.073 kw=655 pf=0.86 model=3"),
        )
    )
    script = feeder(LATERAL, loads).replace("normamps=230", "normamps=900").replace("pu=1.02", "pu=1.04")
    row = rows_of(study_of(script, 0.9, 1.08, map={"buses": ["b"]}))["b"]
    assert row.by_limit.thermal == just_under(judge_of(script).capacity_mw("b", only="thermal", growth=1.15), 0.01)


def test_a_limit_that_is_broken_on_the_way_and_kept_again():
    """Behind a reactance the voltage first rises, and then falls."""
    script = feeder("new line.x bus1=a bus2=x r1=0.6 x1=5 r0=2 x0=9 length=1 normamps=9000\n")
    script, found = script.replace("normamps=230", "normamps=9000"), []
    for v_max_pu in np.linspace(1.02, 1.05, 7):
        (row,) = rows_of(study_of(script, v_max_pu=v_max_pu, map={"buses": ["x"]})).values()
        assert row.pv_mw == just_under(judge_of(script, v_max_pu).capacity_mw("x", growth=1.03))
        found.append(row.limit.kind)
    assert {"voltage_max", "voltage_min"} == set(found)


def test_a_broken_limit_closes_the_buses_that_worsen_it():
    rows = rows_of(study_of(TOWN, v_max_pu=1.005))
    assert (rows["b"].pv_mw, rows["b"].limit.kind) == (0, "voltage_max")


@pytest.mark.parametrize("seed", range(3))
def test_the_least_over_periods_and_cases(seed):
    """Screening must leave the periods that bind, under whichever taps."""
    rng, script = np.random.default_rng(seed), feeder(LATERAL, STREET, REGULATED)
    document = study_document(study_of(script, map={"per_period": True, "phases": ("all", "single")[seed % 2]}))
    sun = rng.uniform(0.8, 1, 10)
    document |= {"profiles": {"p": rng.uniform(0.1, 1.3, 10).tolist()}, "irradiance_w_m2": (1000 * sun).tolist()}
    document["cases"] = [{"id": "full"}, {"id": "half", "load_scale": 0.5}][: 1 + (seed == 0)]
    for load in document["electricity"]["loads"]:
        load["profile"] = "p"
    rows = rows_of(validate_study(document))
    for row in rows.values():
        assert row.pv_mw == pytest.approx(min(np.array(row.per_period_mw) / sun) * sun.max(), rel=1e-3), row.bus
    document["map"]["per_period"] = False
    limit = rows["far"].limit
    scale = document["profiles"]["p"][limit.period] * (0.5 if limit.case == "half" else 1)
    judge = judge_of(f"{script}solve\nset loadmult={scale}")
    ways = [[port] for port in judge.ports["far"]] if seed % 2 else [None]
    fed = min(judge.capacity_mw("far", ports) for ports in ways)
    assert rows["far"].pv_mw * sun[limit.period] / sun.max() == just_under(fed)


@pytest.mark.parametrize("law", ["model=2", "model=4 cvrwatts=0.8 cvrvars=3"])
def test_a_period_binds_through_a_load_that_runs_in_no_other(monkeypatch, law):
    """The plant is elsewhere, and only the load's answer to the voltage overloads its own line."""
    monkeypatch.setattr(verification, "_ROUTINE_EFFORT", 0)  # as on a large feeder
    spur = "new line.spur bus1=b.1 bus2=s.1 phases=1 r1=0.1 x1=0.1 r0=0.1 x0=0.1 normamps={}\n"
    pump = f"new load.pump bus1=s.1 phases=1 kv=7.2 kw=100 pf=0.8 {law}\n"
    amps = series(study_of(feeder(spur.format(100), pump)), "conductors", "current_a")["spur.1"][0]
    script = feeder(spur.format(amps * 1.005), pump)
    document = study_document(study_of(script, map={"buses": ["b"]}))
    document["profiles"] = {"mill": [0.2, 0.5, 1, *np.linspace(0.3, 1.6, 21)], "pump": [0, 0, 1] + [0] * 21}
    document["irradiance_w_m2"] = [1000, 1000, 500] + [1000] * 21
    for load in document["electricity"]["loads"]:
        load["profile"] = load["id"] if load["id"] != "farm" else None
    row, judge = rows_of(validate_study(document))["b"], judge_of(script)
    assert (row.limit.element, row.limit.period) == ("spur", 2)
    assert row.pv_mw * 0.5 == just_under(judge.capacity_mw("b"))


@pytest.mark.parametrize("fault", ["search", "load flow"])
def test_opendss_catches_and_corrects_a_fault_of_ours(monkeypatch, fault):
    study = study_of(TOWN, map={"buses": ["p2"], "phases": "single"})
    (sound,), grow, admittance = rows_of(study).values(), search.grow, circuit.of_section

    def inflated(*arguments, **options):
        reach, again = grow(*arguments, **options)
        return reach._replace(power=reach.power * 1.005), again

    if fault == "search":
        monkeypatch.setattr(search, "grow", inflated)
    else:
        monkeypatch.setattr(circuit, "of_section", lambda section: admittance(section) * 1.02)
    result = solve(study).result
    assert result.verification.buses_corrected == 1
    assert result.buses[0].pv_mw == pytest.approx(sound.pv_mw, rel=1e-3)


@pytest.mark.parametrize("share", [1, 0.9, np.nan])
def test_the_replay_does_not_rest_on_its_start(monkeypatch, share):
    """A start that shows too little of the plant's effect must not hide a size that is too large."""
    study, grow, forecast, starts = study_of(TOWN, map={"buses": ["p2"]}), search.grow, search.forecast, []

    def inflated(*arguments, **options):
        reach, again = grow(*arguments, **options)
        return reach._replace(power=reach.power * 1.002), again

    monkeypatch.setattr(search, "grow", inflated)
    monkeypatch.setattr(search, "forecast", lambda *given: starts.append(given) or forecast(*given) * share)
    result = solve(study).result
    assert starts
    assert result.verification.buses_corrected == 1
    assert result.buses[0].pv_mw == just_under(judge_of(TOWN).capacity_mw("p2"))


def test_a_plant_that_does_not_settle_is_left_to_the_slow_search(monkeypatch):
    study = study_of(TOWN, map={"buses": ["p2"]})
    sound = rows_of(study)["p2"]
    monkeypatch.setattr("hostcap.solver.capacity_map.by_phase.growth._MOST_STEPS", 1)
    row = rows_of(study)["p2"]
    assert (row.pv_mw, row.load_mw) == pytest.approx((sound.pv_mw, sound.load_mw), rel=1e-3)


def test_an_overload_that_eases_and_comes_back_needs_no_slow_search(monkeypatch):
    """The load's current is back where it was when its voltage is, at 2 R U² / |Z|²."""
    script = """new circuit.c basekv=12.47 bus1=s mvasc3=1e5 mvasc1=1e5
        new line.a bus1=s bus2=a r1=0.3 x1=2 r0=0.9 x0=6 c1=0 c0=0 normamps=5000
        new line.b bus1=a bus2=b r1=0.1 x1=0.1 r0=0.3 x0=0.3 c1=0 c0=0 normamps=4
        new load.l bus1=b kv=12.47 kw=100 pf=1 vminpu=0.6 vmaxpu=1.5
        set voltagebases=[12.47]
        calcv"""
    study = study_of(script, map={"buses": ["a"]})
    with monkeypatch.context() as patch:
        patch.setattr("hostcap.solver.capacity_map.by_phase.growth._MOST_STEPS", 1)
        slow = rows_of(study)["a"].by_limit.thermal
    monkeypatch.setattr("hostcap.solver.capacity_map.bisection.Bisection.largest", None)
    assert rows_of(study)["a"].by_limit.thermal == just_under(slow)
    assert slow == pytest.approx(2 * 0.3 * 12.47**2 / (0.3**2 + 2**2), rel=0.02)


def balanced(vn_kv, **fields):
    buses, line = [{"id": bus, "vn_kv": vn_kv} for bus in "ga"], {"id": "l", "from_bus": "g", "to_bus": "a"}
    network = {"buses": buses, "lines": [line | {"r_ohm": 0.1, "x_ohm": 0.1}], "grids": [{"bus": "g"}]}
    return validate_study({"kind": "map", "electricity": network, **fields})


def test_a_balanced_map_at_low_voltage_is_for_three_phase_plants():
    assert THREE_PHASE_ONLY in solve(balanced(0.4)).result.warnings
    assert THREE_PHASE_ONLY not in solve(balanced(10)).result.warnings
    assert THREE_PHASE_ONLY not in solve(study_of(TOWN, map={"buses": ["p2"]})).result.warnings


def test_what_cannot_be_done_is_refused_by_name():
    with pytest.raises(InvalidInput, match="/map/phases"):
        balanced(0.4, map={"phases": "single"})
    document = study_document(study_of(TOWN))
    document["electricity"]["lines"][0]["g_us"] = 1
    with pytest.raises(InvalidInput, match="cannot have `g_us`"):
        validate_study(document)
