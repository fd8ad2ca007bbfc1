"""What a map's values mean, on the reference day and on networks that are small enough to solve by hand."""

import csv
import math

import pytest

from hostcap.models.study import Study
from hostcap.solver.monitor import Monitor, NoAnswer
from hostcap.solver.run import solve
from tests.reference import CASES, document

KV = 10  # so that 100 ohm are one per unit of 1 MVA


def bus(name, **limits):
    return {"id": name, "vn_kv": KV, **limits}


def line(start, end, r_pu, x_pu, **rest):
    return {"id": f"{start}-{end}", "from_bus": start, "to_bus": end, "r_ohm": r_pu * 100, "x_ohm": x_pu * 100, **rest}


def rows(buses, lines, study=None, grid=None, **tables):
    """The map of some buses behind a grid at bus "g"."""
    network = {"buses": [bus("g"), *buses], "lines": lines, "grids": [{"bus": "g", **(grid or {})}], **tables}
    result = solve(Study.model_validate({"kind": "map", "electricity": network, **(study or {})})).result
    return {row.bus: row for row in result.buses}


def power_at(v_pu, r, x, mvar_per_mw=0.0):
    """Both powers that, fed in behind r + jx from 1 p.u., give this voltage: |v² - z conj(s)| = v."""
    drop = complex(r, x) * complex(1, -mvar_per_mw)
    root = math.sqrt((v_pu**2 * drop.real) ** 2 - abs(drop) ** 2 * (v_pu**4 - v_pu**2))
    return [(v_pu**2 * drop.real + sign * root) / abs(drop) ** 2 for sign in (-1, 1)]


def just_below(value, exact, share=2e-4):
    return exact * (1 - share) < value <= exact


def binding(limit):
    return limit.kind, limit.element, limit.period


def test_the_reference_day():
    result = solve(Study.model_validate(document("map-day"))).result
    with (CASES / "map-day" / "expected.csv").open(encoding="utf-8") as file:
        expected = {row["bus"]: float(row["pv_mw"]) for row in csv.DictReader(file)}
    assert {row.bus: row.pv_mw for row in result.buses[1:]} == pytest.approx(expected, abs=0.002)
    assert result.buses[17].pv_rated_mw == pytest.approx(expected["18"] / 0.7, abs=0.003)
    assert result.base_case.loss_mw == pytest.approx(0.202677, abs=1e-6)


def test_each_criterion_on_its_own():
    row = rows(
        [bus("a", v_max_pu=1.05)],
        [line("g", "a", 0.02, 0, max_current_a=4e3 / math.sqrt(3) / KV)],
        study={"map": {"max_voltage_step_pu": 0.03}},
        grid={"max_export_mw": 3},
    )["a"]
    # With a current i, the voltage is 1 + 0.02 i and the export is i.
    for value, current in zip(row.by_limit.model_dump(exclude_none=True).values(), (2.5, 4, 3, 1.5), strict=True):
        assert just_below(value, current * (1 + 0.02 * current))
    assert (row.pv_mw, binding(row.limit)) == (row.by_limit.voltage_step, ("voltage_step", "a", 0))
    assert just_below(row.load_mw, 4 * (1 - 0.02 * 4))
    assert binding(row.load_limit) == ("line_current", "g-a", 0)
    assert (row.reason, row.per_period_mw) == (None, None)
    assert set(row.reasons) == {name for name, value in row.by_limit if value is None}


@pytest.mark.parametrize(("reactive", "sign"), [("absorb", -1), ("inject", 1)])
def test_a_fixed_power_factor(reactive, sign):
    options = {"map": {"power_factor": 0.95, "reactive": reactive}}
    row = rows([bus("a", v_max_pu=1.05)], [line("g", "a", 0.02, 0.015)], options)["a"]
    assert just_below(row.pv_mw, power_at(1.05, 0.02, 0.015, sign * math.tan(math.acos(0.95)))[0])


@pytest.mark.parametrize("overshoot", [1e-2, 1e-4, 1e-6])
def test_a_voltage_that_rises_past_its_limit_and_falls_back_stops_the_plant(overshoot):
    v_max = math.hypot(0.01, 0.04) / 0.04 - overshoot
    row = rows([bus("a", v_max_pu=v_max)], [line("g", "a", 0.01, 0.04)])["a"]
    assert just_below(row.pv_mw, power_at(v_max, 0.01, 0.04)[0], share=1e-3)
    assert row.limit.kind == "voltage_max"


def test_a_voltage_that_peaks_just_inside_its_limit_does_not():
    row = rows([bus("a", v_max_pu=math.hypot(0.01, 0.04) / 0.04 + 1e-5)], [line("g", "a", 0.01, 0.04)])["a"]
    assert just_below(row.pv_mw, power_at(0.9, 0.01, 0.04)[1])
    assert row.limit.kind == "voltage_min"


def test_voltage_collapse_is_a_limit():
    row = rows([bus("a", v_min_pu=0, v_max_pu=2)], [line("g", "a", 0.03, 0.04, max_current_a=1e5)])["a"]
    assert just_below(row.pv_mw, 1 / (2 * (0.05 - 0.03)), share=2e-3)
    assert just_below(row.load_mw, 1 / (2 * (0.05 + 0.03)), share=2e-3)
    assert binding(row.limit) == binding(row.load_limit) == ("voltage_collapse", "a", 0)
    assert (row.by_limit.voltage, row.by_limit.thermal) == (row.pv_mw, None)
    assert "collapse" in row.reasons["thermal"]


def test_a_collapse_at_the_far_end_limits_the_load_near_the_grid():
    free = {"v_min_pu": 0, "v_max_pu": 2}
    lines, loads = [line("g", "a", 0.01, 0), line("a", "b", 0.1, 0)], [{"bus": "b", "p_mw": 2}]
    row = rows([bus("a", **free), bus("b", **free)], lines, loads=loads)["a"]
    # With a current i into the far line, bus a is at v = 2 / i + 0.1 i, and the extra load is v ((1 - v) / 0.01 - i).
    points = [(i / 1000, 2000 / i + i / 10000) for i in range(2000, 6000)]
    assert just_below(row.load_mw, max(v * ((1 - v) / 0.01 - i) for i, v in points), share=5e-3)
    assert row.load_limit.kind == "voltage_collapse"


def two_feeders(shared_pu, **tables):
    """Buses a and b hang on bus s."""
    lines = [line("g", "s", shared_pu, 0), line("s", "a", 0.02, 0), line("s", "b", 0.02, 0, max_current_a=100)]
    return rows([bus("s"), bus("a", v_min_pu=0.98, v_max_pu=1.02), bus("b")], lines, **tables)


def test_a_broken_limit_that_the_plant_worsens_leaves_no_room():
    found = two_feeders(0.001, generators=[{"bus": "a", "p_mw": 2}])
    assert [(found[name].pv_mw, binding(found[name].limit)) for name in "sab"] == [(0, ("voltage_max", "a", 0))] * 3
    assert found["b"].by_limit.thermal > 1.7
    assert found["b"].load_mw > 1.6


def test_a_warning_explains_the_zeros():
    day = document("map-day")
    day["electricity"]["grids"] = [{"bus": "1", "max_export_mw": 0}]
    day["electricity"]["generators"] = [{"bus": "2", "p_mw": 5}]
    (warning,) = solve(Study.model_validate(day)).result.warnings
    assert "0 at 32 of 33 buses" in warning
    assert warning.endswith("broken: the export limit at bus 1.")


def test_a_broken_limit_that_the_plant_eases_does_not_count():
    found = two_feeders(0.001, loads=[{"bus": "a", "p_mw": 2}])
    assert just_below(found["a"].pv_mw, 2 + power_at(1.02, 0.021, 0)[0])
    assert (found["b"].load_mw, binding(found["b"].load_limit)) == (0, ("voltage_min", "a", 0))


def test_a_broken_limit_that_the_plant_hardly_touches_does_not_count():
    row = two_feeders(1e-6, generators=[{"bus": "a", "p_mw": 2}])["b"]
    assert binding(row.limit) == ("line_current", "s-b", 0)
    assert row.pv_mw == row.by_limit.thermal < row.by_limit.voltage


def test_an_overload_may_be_reversed_up_to_its_old_size():
    row = rows([bus("a")], [line("g", "a", 1e-5, 0, max_current_a=50)], loads=[{"bus": "a", "p_mw": 1}])["a"]
    assert (row.pv_mw, row.load_mw) == (pytest.approx(2, abs=3e-4), 0)


def test_no_reverse_flow_and_no_load_leave_no_room():
    row = rows([bus("a")], [line("g", "a", 0.02, 0.01)], grid={"max_export_mw": 0})["a"]
    assert (row.pv_mw, binding(row.limit)) == (0, ("export", "g", 0))


def test_values_by_period_follow_the_grid():
    study = {"irradiance_w_m2": [0, 800, 400, 400], "map": {"per_period": True}}
    grid = {"max_export_mw": [0.1, 3, 1, 1], "v_pu": [1, 1.04, 1, 1]}
    row = rows([bus("a", v_max_pu=1.06)], [line("g", "a", 0.01, 0)], study, grid)["a"]
    assert row.per_period_mw == pytest.approx([0.1001, 2.12, 1.01, 1.01], rel=1e-4)
    assert (row.pv_mw, row.pv_rated_mw) == pytest.approx((2.02, 2.525), rel=1e-4)
    assert binding(row.limit) == ("export", "g", 2)


def test_a_feeder_mapped_alone_shares_the_export_limit_with_the_others():
    lines = [line("g", "a", 0.01, 0), line("g", "b", 1e-6, 0, max_current_a=500)]
    plants = [{"bus": "b", "p_mw": 2}]
    row = rows([bus("a"), bus("b")], lines, {"map": {"buses": ["a"]}}, {"max_export_mw": 3}, generators=plants)["a"]
    assert (row.pv_mw, row.by_limit.thermal) == (pytest.approx(1.01, rel=1e-4), None)


def test_coupled_buses_share_the_tighter_limit():
    coupler = {"id": "c", "bus": "a", "element": "b"}
    found = rows([bus("a"), bus("b", v_max_pu=1.03)], [line("g", "a", 0.02, 0.01)], switches=[coupler])
    assert just_below(found["a"].pv_mw, power_at(1.03, 0.02, 0.01)[0])
    assert (found["b"].pv_mw, found["a"].limit.element) == (found["a"].pv_mw, "b")


def test_a_line_without_impedance_keeps_its_rating():
    lines = [line("g", "a", 0.01, 0), line("a", "b", 0, 0, max_current_a=2e3 / math.sqrt(3) / KV)]
    assert rows([bus("a"), bus("b")], lines)["b"].pv_mw == pytest.approx(2 * 1.02, rel=1e-4)


def test_a_series_capacitor_that_cancels_the_line():
    lines = [line("g", "a", 0.01, 0.05), line("a", "b", 0, -0.05)]
    row = rows([bus("a"), bus("b", v_max_pu=1.02)], lines)["b"]
    assert just_below(row.pv_mw, 2 * 1.02)


def test_every_missing_value_has_a_reason():
    buses = [bus("a"), bus("coupled"), bus("island"), bus("off", in_service=False)]
    coupler = {"id": "c", "bus": "g", "element": "coupled"}
    found = rows(buses, [line("g", "a", 0.02, 0.01)], {"map": {"per_period": True}}, switches=[coupler])
    assert list(found) == ["g", "a", "coupled", "island", "off"]
    for name, cause in {
        "g": "grid holds",
        "coupled": "grid holds",
        "island": "cut off",
        "off": "out of service",
    }.items():
        assert (found[name].pv_mw, cause in found[name].reason) == (None, True)
    for row in found.values():
        missing = {name for name, value in [*row, *row.by_limit] if value is None} - {"pv_mw", "reason", "name"}
        assert set(row.reasons) == missing


def test_a_network_that_is_only_a_grid():
    assert rows([], [])["g"].pv_mw is None


@pytest.mark.parametrize("glimmer", [1e-13, 1e-200, 5e-320])
def test_a_glimmer_of_sun_changes_nothing(glimmer):
    study = {"irradiance_w_m2": [glimmer, 700], "profiles": {"p": [1, 0]}}
    loads = [{"bus": "a", "p_mw": 11, "profile": "p"}]
    row = rows([bus("a")], [line("g", "a", 0.02, 0)], study, loads=loads)["a"]
    assert just_below(row.pv_mw, 5 * 1.1)


def test_without_sun_only_the_load_is_mapped():
    row = rows([bus("a")], [line("g", "a", 0.02, 0)], {"irradiance_w_m2": 0})["a"]
    assert (row.pv_mw, "irradiance" in row.reason) == (None, True)
    assert just_below(row.load_mw, 5 * 0.9)


@pytest.mark.parametrize(("profile", "has_pv"), [([1, 0], True), ([0, 1], False), ([1, 1], False)])
def test_a_period_without_a_load_flow_voids_what_depends_on_it(profile, has_pv):
    study = {"irradiance_w_m2": [0, 1000], "profiles": {"p": profile}, "map": {"per_period": True}}
    row = rows([bus("a")], [line("g", "a", 0.02, 0)], study, loads=[{"bus": "a", "p_mw": 50, "profile": "p"}])["a"]
    assert (row.pv_mw is not None, row.load_mw) == (has_pv, None)
    assert [value is None for value in row.per_period_mw] == [bool(value) for value in profile]
    assert f"period {profile.index(1)}" in row.reasons["load_mw"]


def test_a_subset_has_rows_for_its_buses_alone():
    whole = solve(Study.model_validate(document("map-day"))).result.buses
    part = solve(Study.model_validate(document("map-day") | {"map": {"buses": ["18", "1", "7"]}})).result.buses
    assert [row.bus for row in part] == ["18", "1", "7"]
    assert [part[0].pv_mw, part[2].load_mw] == pytest.approx([whole[17].pv_mw, whole[6].load_mw], rel=1e-5)


def test_progress_rises_and_the_time_limit_stops_the_work():
    class Recorder(Monitor):
        def progress(self, fraction, message):
            shares.append(fraction)

    shares, study = [], Study.model_validate(document("map-day"))
    solve(study, Recorder())
    assert shares == sorted(shares)
    assert 0 == shares[0] < 0.5 < shares[-1] <= 1
    with pytest.raises(NoAnswer, match="time limit"):
        solve(study, time_limit_s=1e-9)
