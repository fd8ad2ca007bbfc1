"""Three-winding transformers, switch ratings, voltage-dependent loads and voltage control, judged by pandapower."""

import numpy as np
import pytest

from hostcap.app.report.layout import lay_out
from hostcap.models.faults import InvalidInput
from hostcap.models.parsing import validate_study
from hostcap.solver.capacity_map import holding
from hostcap.solver.capacity_map.districts import districts
from hostcap.solver.capacity_map.network import Subnetwork
from hostcap.solver.criteria.voltage import Voltage
from hostcap.solver.loadflow import LoadFlow
from hostcap.solver.loadflow.holders import reactive_powers
from hostcap.solver.loadflow.holding import Holding
from hostcap.solver.loadflow.terminals import Terminals
from hostcap.solver.run import solve
from tests.judges.pandapower_judge import PandapowerNetwork, broken_on_pandapower, replay_result
from tests.judges.random_elements import ELEMENTS, study_with
from tests.solver.capacity_map.brute_force import BruteForce
from tests.solver.capacity_map.random_maps import random_town

NEGLIGIBLE = {"voltage_max": 1e-5, "voltage_min": 1e-5, "export": 1e-5}  # else 0.01 %


def by_id(series, table, column, period):
    found = series.tables.get(table)
    values = zip(found.ids, found.columns[column][:, period], strict=True) if found else ()
    return {name: value for name, value in values if not np.isnan(value)}


def assert_flow_agrees(study):
    series, judge = solve(study).series["electricity"], PandapowerNetwork(study)
    for period in range(study.periods):
        state = judge.run(period)
        assert by_id(series, "buses", "v_pu", period) == pytest.approx(state.v_pu, abs=3e-7)
        loading = by_id(series, "transformers", "loading_percent", period)
        loading |= by_id(series, "three_winding_transformers", "loading_percent", period)
        assert {name: loading[name] for name in state.loading_percent} == pytest.approx(state.loading_percent, abs=1e-2)
        assert by_id(series, "switches", "current_a", period) == pytest.approx(state.switch_current_a, abs=1e-2)
        assert by_id(series, "generators", "q_mvar", period) == pytest.approx(state.held_mvar, abs=1e-4)
        imported = by_id(series, "grids", "p_mw", period)
        assert imported == pytest.approx({bus: -mw for bus, mw in state.export_mw.items()}, abs=1e-5)
        totals = {name: values[period] for name, values in series.totals.items()}
        assert totals["loss_mw"] == pytest.approx(state.loss_mw, abs=1e-5)
        if not any(shunt.p_mw for shunt in study.electricity.shunts):
            supply_mw = sum(imported.values()) + totals["generation_mw"]
            assert supply_mw == pytest.approx(totals["load_mw"] + totals["loss_mw"])


def map_faults(study, rows):
    """The values that pandapower finds past a limit at 99.5 %, or within all limits at 100.5 %."""
    judge = PandapowerNetwork(study)
    before = [judge.run(period).excess for period in range(study.periods)]
    sun = np.array(study.irradiance_w_m2) / max(study.irradiance_w_m2)

    def breaks(bus, period, power_mw):
        after = judge.run(period, {bus: power_mw}).excess
        allowed = {key: was + NEGLIGIBLE.get(key[0], 0.01) if was > -1e-9 else 0 for key, was in before[period].items()}
        return {key for key in after if after[key] > allowed[key]}

    for row in rows:
        claims = [(row.pv_mw * sun, row.limit), (np.full(len(sun), -row.load_mw), row.load_limit)]
        for power, limit in ((power, limit) for power, limit in claims if power.any()):
            if broken := [key for period, mw in enumerate(power) for key in breaks(row.bus, period, 0.995 * mw)]:
                yield row.bus, broken
            if (limit.kind, limit.element) not in breaks(row.bus, limit.period, 1.005 * power[limit.period]):
                yield row.bus, limit


@pytest.mark.parametrize("seed", range(6))
def test_flows_agree_with_pandapower(seed):
    assert_flow_agrees(study_with(seed, ELEMENTS[seed == 5 :], "flow", periods=1))


@pytest.mark.parametrize("seed", [1, 6])
def test_capacities_hold_on_pandapower_and_no_more_does(seed):
    study = study_with(seed, periods=1, buses=5)
    rows = {row.limit.kind: row for row in solve(study).result.buses if row.pv_mw}
    assert rows
    assert list(map_faults(study, list(rows.values())[:2])) == []


@pytest.mark.parametrize("seed", range(5))
def test_every_value_of_a_map_is_the_first_crossing(seed):
    options = {"per_period": seed == 0, "power_factor": 0.95 if seed == 2 else 1, "max_voltage_step_pu": 0.03}
    study = study_with(seed, ELEMENTS[seed % 2 :], buses=6, map=options)
    result, judge = solve(study).result, BruteForce(study)
    assert (result.verification.passed, result.verification.buses_corrected) == (True, 0)
    assert [fault for row in result.buses[:5] if row.pv_mw is not None for fault in judge.faults(row)] == []


def test_zones_fold_with_dependent_loads_and_not_with_a_holder():
    document = random_town(0, periods=1).model_dump()
    network = document["electricity"]
    root, far = network["transformers"][3]["lv_bus"], network["buses"][-1]["id"]
    network["loads"].append({"bus": root, "p_mw": 0.05})
    for load in network["loads"]:
        load |= {"p_impedance_share": 0.5, "p_current_share": 0.3, "q_impedance_share": 1}
    network["generators"].append({"bus": far, "p_mw": 0.0, "v_pu": 1.0, "min_q_mvar": -0.02, "max_q_mvar": 0.02})
    document["map"] = {"buses": [bus["id"] for bus in network["buses"][20:42]]}
    study = validate_study(document)
    flow = LoadFlow(study)
    whole = Subnetwork(flow.run(), Terminals.of(flow.circuit))
    sites = np.array([flow.circuit.node_of[bus] for bus in study.map.buses])
    folded = next(districts(whole, [Voltage(study, flow.circuit).circles(whole.terminals)], sites, lambda: None))
    assert flow.circuit.node_of[root] in folded.network.folds.nodes
    assert folded.network.kept[flow.circuit.node_of[far]]
    result = solve(study).result
    assert result.verification.buses_corrected == 0
    assert BruteForce(study).faults(result.buses[0]) == []


def feeder(kind="map", **tables):
    network = {
        "buses": [{"id": name, "vn_kv": 20, "v_max_pu": 1.05} for name in "abc"],
        "lines": [{"id": a + b, "from_bus": a, "to_bus": b, "r_ohm": 2, "x_ohm": 3} for a, b in ("ab", "bc")],
        "grids": [{"bus": "a"}],
    }
    stations = [{"id": "field", "bus": "c", "pv": {"max_mw": 50}}] * (kind == "optimum")
    return {"kind": kind, "electricity": network | tables, "stations": stations}


PAPER = {"solver": {"method": "paper"}}
HOLDER = {"id": "hydro", "bus": "c", "p_mw": 0.0, "v_pu": 1.02, "min_q_mvar": -1.0, "max_q_mvar": 0.5}


def test_a_holder_is_followed_from_one_limit_to_the_other():
    solution = solve(validate_study(feeder(generators=[HOLDER])))
    assert solution.series["electricity"].tables["generators"].columns["q_mvar"] == 0.5
    absorbing = solve(validate_study(feeder(generators=[{"bus": "c", "p_mw": 0, "q_mvar": -1}]))).result
    assert solution.result.buses[2].pv_mw == pytest.approx(absorbing.buses[2].pv_mw, rel=1e-4)


def test_holders_at_one_bus_share_within_their_limits():
    units = [HOLDER | {"max_q_mvar": 0.1}, HOLDER | {"id": "large", "max_q_mvar": None}]
    tables = solve(validate_study(feeder("flow", generators=units))).series["electricity"].tables
    alone = PandapowerNetwork(validate_study(feeder("flow", generators=units[1:]))).run().held_mvar["c"]
    assert tables["generators"].columns["q_mvar"][:, 0] == pytest.approx([0.1, alone - 0.1])


def test_reactive_power_that_does_not_hold_the_voltage_is_no_solution(monkeypatch):
    monkeypatch.setattr(Holding, "reactive_powers", lambda _, injection, periods: np.full((1, len(periods)), 0.2))
    assert not LoadFlow(validate_study(feeder("flow", generators=[HOLDER]))).run().converged.any()


def test_the_replay_corrects_a_map_that_ignores_a_reactive_limit(monkeypatch):
    study = validate_study(feeder(generators=[HOLDER]))
    right = solve(study).result.buses[2].pv_mw
    monkeypatch.setattr(holding, "reactive_powers", lambda s, v, low, high: reactive_powers(s, v, 2 * low, high))
    result = solve(study).result
    assert result.verification.buses_corrected > 0
    assert result.buses[2].pv_mw == pytest.approx(right, rel=2e-4)


@pytest.mark.parametrize("kind", ["map", "optimum"])
@pytest.mark.parametrize("joins", [{"element_type": "line", "element": "bc"}, {"element": "d"}])
def test_a_switch_rating_binds(kind, joins):
    document = feeder(kind, switches=[{"id": "S", "bus": "c", "max_current_a": 40} | joins])
    if joins["element"] == "d":
        document["electricity"]["buses"].append({"id": "d", "vn_kv": 20})
        document["electricity"]["lines"][1]["to_bus"] = "d"
    study = validate_study(document)
    result = solve(study).result
    size, limit = (
        (result.buses[2].pv_mw, result.buses[2].limit) if kind == "map" else (result.capacity.pv_mw, result.limits[0])
    )
    assert (limit.kind, limit.element) == ("switch_current", "S")
    assert PandapowerNetwork(study).run(0, {"c": size}).switch_current_a["S"] == pytest.approx(40, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_an_optimum_holds_on_pandapower(seed):
    study = study_with(seed, ELEMENTS[seed == 3 : 2], "optimum", buses=5, periods=1, devices=seed == 3)
    result = solve(study).result
    assert result.verification.passed
    assert broken_on_pandapower(study, result) == []


def star(kind, **changes):
    """Its medium-voltage arm is negative."""
    unit = {"id": "T", "hv_bus": "hv", "mv_bus": "a", "lv_bus": "lv", "vn_hv_kv": 110, "vn_mv_kv": 20, "vn_lv_kv": 10}
    unit |= {"sn_hv_mva": 3, "sn_mv_mva": 2, "sn_lv_mva": 2, "vk_hv_mv_percent": 10, "vk_mv_lv_percent": 6}
    unit |= {"vk_hv_lv_percent": 17, "vkr_hv_mv_percent": 0.3, "vkr_mv_lv_percent": 0.2, "vkr_hv_lv_percent": 0.6}
    document = feeder(kind, three_winding_transformers=[unit | changes], grids=[{"bus": "hv"}])
    document["electricity"]["buses"] += [{"id": "hv", "vn_kv": 110}, {"id": "lv", "vn_kv": 10}]
    return document


def test_an_optimum_names_the_three_winding_transformer_that_binds_and_its_held_tap():
    tap = {"side": "mv", "step_percent": 1, "min": -3, "max": 3, "position": -2, "on_load": True}
    study = validate_study(star("optimum", tap=tap))
    result = solve(study).result
    assert [(limit.kind, limit.element) for limit in result.limits] == [("transformer_loading", "T")]
    assert replay_result(study, result)[0].loading_percent["T"] == pytest.approx(100, abs=0.01)
    assert any("on-load tap of three-winding transformer T" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", ["map", "optimum"])
def test_a_case_takes_a_three_winding_transformer_out_of_service(kind):
    document = star(kind)
    units = document["electricity"]["three_winding_transformers"]
    units.append(units[0] | {"id": "spare", "sn_mv_mva": 1})
    document["cases"] = [{"id": name, "out_of_service": {"transformers": [name]}} for name in ("spare", "T")]
    if kind == "optimum":  # the network as given is radial too
        units[1]["lv_bus"], units[1]["mv_bus"] = "lv2", "a2"
        document["electricity"]["buses"] += [{"id": "lv2", "vn_kv": 10}, {"id": "a2", "vn_kv": 20}]
        document["electricity"]["switches"] = [{"id": "tie", "bus": "a", "element": "a2", "closed": False}]
        document["cases"][1]["switches"] = {"tie": True}
    result = solve(validate_study(document)).result
    limit = result.buses[2].limit if kind == "map" else result.limits[0]
    assert (limit.kind, limit.element, limit.case) == ("transformer_loading", "spare", "T")


def test_overloaded_windings_are_one_finding():
    document = star("flow", max_loading_percent=10)
    document["electricity"]["loads"] = [{"bus": "a", "p_mw": 1}]
    study = validate_study(document)
    (found,) = solve(study).result.base_case.violations
    assert (found.element, found.value) == ("T", pytest.approx(PandapowerNetwork(study).run().loading_percent["T"]))
    assert [branch.buses for branch in lay_out(study.electricity).branches[2:]] == [("hv", "a"), ("hv", "lv")]


@pytest.mark.parametrize("bus", ["hv", "a", "lv"])
def test_a_switch_opens_one_winding(bus):
    document = star("flow", pfe_kw=5, i0_percent=0.5)
    opened = {"id": "S", "bus": bus, "element_type": "transformer", "element": "T", "closed": False}
    document["electricity"] |= {"switches": [opened], "loads": [{"bus": name, "p_mw": 0.5} for name in ("c", "lv")]}
    document["electricity"]["grids"] += [{"bus": "a"}] * (bus == "hv")
    assert_flow_agrees(validate_study(document))


def test_a_negative_reactance_raises_the_voltage_under_an_inductive_load():
    unit = {"id": "T", "hv_bus": "hv", "lv_bus": "a", "sn_mva": 5, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": -2}
    document = feeder("flow", transformers=[unit], grids=[{"bus": "hv"}], loads=[{"bus": "a", "p_mw": 1, "q_mvar": 2}])
    document["electricity"]["buses"].append({"id": "hv", "vn_kv": 110})
    study = validate_study(document)
    assert_flow_agrees(study)
    assert solve(study).result.base_case.v_max_pu > 1.007


COUPLER = {"id": "S", "bus": "b", "element": "c", "max_current_a": 630}


@pytest.mark.parametrize(
    ("document", "pointer", "code", "words"),
    [
        (feeder("optimum", generators=[HOLDER]) | PAPER, "generators/0/v_pu", "unsupported_element", "Generator hydro"),
        (
            feeder("optimum", loads=[{"bus": "b", "p_mw": 1, "q_current_share": 1}]) | PAPER,
            "loads/0",
            "unsupported_element",
            "bus b",
        ),
        (feeder("optimum", switches=[COUPLER | {"bus": "a"}]) | PAPER, "lines/1", "loop", "Without its max_current_a"),
        (
            feeder(loads=[{"bus": "b", "p_mw": 1, "p_current_share": 30}]),
            "loads/0/p_current_share",
            "out_of_range",
            "at most 1",
        ),
        (
            feeder(loads=[{"bus": "b", "p_mw": 1, "p_current_share": 0.6, "p_impedance_share": 0.6}]),
            "loads/0/p_current_share",
            "inconsistent_values",
            "1.2",
        ),
        (feeder(generators=[HOLDER | {"min_q_mvar": 2}]), "generators/0/min_q_mvar", "inverted_limits", "above"),
        (
            feeder(generators=[HOLDER, HOLDER | {"id": "2", "v_pu": 1}]),
            "generators/1/v_pu",
            "inconsistent_values",
            "hydro",
        ),
        (
            feeder(generators=[HOLDER], switches=[COUPLER | {"bus": "a"}]),
            "generators/0/v_pu",
            "duplicate_source",
            "grid",
        ),
        (feeder(grids=[{"bus": "b"}, {"bus": "c"}], switches=[COUPLER]), "grids/1/bus", "duplicate_source", "bus b"),
        (star("map", lv_bus="a"), "three_winding_transformers/0/lv_bus", "self_connection", "itself"),
        (
            star("map", vkr_mv_lv_percent=7),
            "three_winding_transformers/0/vkr_mv_lv_percent",
            "inconsistent_values",
            "above",
        ),
        (star("map", vn_mv_kv=10), "three_winding_transformers/0/vn_mv_kv", "voltage_mismatch", "swapped"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(document, pointer, code, words):
    with pytest.raises(InvalidInput) as refusal:
        validate_study(document)
    (fault,) = refusal.value.faults
    assert (fault.pointer, fault.code) == (f"/electricity/{pointer}", code)
    assert words in fault.detail


def test_transformer_ids_are_unique_across_both_tables():
    document = star("map")
    unit = {"id": "T", "hv_bus": "a", "lv_bus": "lv", "sn_mva": 5, "vn_hv_kv": 20, "vn_lv_kv": 10, "vk_percent": 6}
    document["electricity"]["transformers"] = [unit]
    with pytest.raises(InvalidInput, match="already used at /electricity/transformers/0"):
        validate_study(document)
