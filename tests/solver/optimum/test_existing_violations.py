"""Limits that the network breaks before any plant is built."""

import pytest

from hostcap.app.report.kinds import present
from hostcap.models.parsing import validate_study
from hostcap.solver.monitor import NoAnswer
from hostcap.solver.optimum.model.limits import ElectricLimits
from hostcap.solver.run import solve
from tests.judges.pandapower_judge import PandapowerNetwork
from tests.solver.optimum.support import answer, two_buses, voltage_limited_mw

NO_WORSE = {"existing_violations": "no_worse"}


def with_a_sagging_neighbour():
    study = two_buses(sun=[1000, 0])
    network = study["electricity"]
    network["buses"].append({"id": "other", "vn_kv": 10, "v_min_pu": 0.97})
    network["lines"].append(network["lines"][0] | {"id": "long", "from_bus": "other", "max_current_a": 40})
    network["loads"].append({"bus": "other", "p_mw": 1})
    return study


def already_high(**criteria):
    study = two_buses() | {"criteria": NO_WORSE | criteria}
    study["electricity"]["generators"] = [{"bus": "end", "p_mw": 1.5}]
    return study


def test_an_infeasible_result_names_the_base_case_and_points_to_no_worse():
    result = solve(validate_study(with_a_sagging_neighbour())).result
    assert result.outcome == "infeasible"
    assert {(found.kind, found.element) for found in result.existing_violations} == {
        ("voltage_min", "other"),
        ("line_current", "long"),
    }
    assert "no_worse" in result.reason


def test_under_no_worse_a_violation_elsewhere_leaves_the_maps_capacity():
    study = with_a_sagging_neighbour()
    result = answer(study | {"criteria": NO_WORSE})
    mapped = solve(validate_study(study | {"kind": "map", "stations": [], "map": {"buses": ["end"]}})).result
    assert result.capacity.pv_mw == pytest.approx(mapped.buses[0].pv_mw, abs=1e-3)
    assert result.capacity.pv_mw == pytest.approx(voltage_limited_mw(), rel=1e-5)
    assert [limit.element for limit in result.limits] == ["end"]
    assert any("no worse" in warning for warning in result.warnings)


@pytest.mark.parametrize("allowed", [None, 0.004])
@pytest.mark.parametrize("meshed", [False, True])
def test_a_broken_limit_gets_worse_by_the_negligible_amount_at_most(allowed, meshed):
    study = already_high(negligible_voltage_pu=allowed)
    if meshed:
        network, line = study["electricity"], study["electricity"]["lines"][0] | {"r_ohm": 300, "x_ohm": 300}
        network["buses"].append({"id": "round", "vn_kv": 10})
        network["lines"] += [line | {"id": "a", "to_bus": "round"}, line | {"id": "b", "from_bus": "round"}]
    size, judge = answer(study).capacity.pv_mw, PandapowerNetwork(validate_study(study))
    rise = judge.run(0, {"end": size}).v_pu["end"] - judge.run(0).v_pu["end"]
    assert rise == pytest.approx(allowed or 1e-5, rel=0.02)


def test_the_replay_catches_an_optimiser_that_allows_more(monkeypatch):
    real = ElectricLimits.no_worse_than
    monkeypatch.setattr(ElectricLimits, "no_worse_than", lambda own, values, study: real(own, 1.02 * values, study))
    with pytest.raises(NoAnswer, match=r"withheld.*upper voltage limit at bus end"):
        solve(validate_study(already_high()))


def test_an_answer_that_holds_only_because_the_plant_mends_the_network_says_so():
    study = validate_study(two_buses(load_mw=3))
    solution = solve(study)
    assert [(found.kind, found.element) for found in solution.result.existing_violations] == [("voltage_min", "end")]
    assert any("holds only because" in warning for warning in solution.result.warnings)
    shown = present(study, solution)
    assert "holds only because" in shown.answer().detail
    assert "existing_violations" in [table.name for table in shown.tables()]
    assert answer(two_buses()).existing_violations == []
