import random

import pytest

from hostcap.models.parsing import validate_study
from hostcap.solver.monitor import NoAnswer
from hostcap.solver.run import solve
from tests.judges.pandapower_judge import replay_result
from tests.reference import OPTIMUM_CASES, document, expected
from tests.solver.optimum.support import Recorder, answer, judged_answer

CONE_SOLVERS = ["clarabel", "ecos"]
RECORDED_MWH = 5e-5  # the expected values have four decimals


@pytest.mark.parametrize("cone_solver", CONE_SOLVERS)
@pytest.mark.parametrize("name", OPTIMUM_CASES)
def test_reaches_the_optimum_with_a_valid_bound_and_holds_on_pandapower(name, cone_solver):
    result = judged_answer(document(name), cone_solver=cone_solver)
    best = expected(name)["objective_mwh"]
    assert result.objective_mwh == pytest.approx(best, rel=2e-3 if name == "day-integrated" else 1e-3)
    assert result.upper_bound_mwh >= best - RECORDED_MWH


@pytest.mark.parametrize("name", ["day-pv", "export-day", "export-every-bus"])
def test_where_the_papers_cuts_fail_they_give_neither_a_false_capacity_nor_a_false_infeasibility(name):
    try:
        result = judged_answer(document(name), method="paper")
    except NoAnswer as error:
        outcome = error.code
    else:
        outcome = result.outcome
        assert result.upper_bound_mwh >= expected(name)["objective_mwh"] - RECORDED_MWH
    assert outcome in {"optimal", "feasible", "not_converged"}


def test_the_history_runs_from_the_inexact_relaxation_to_the_verified_answer():
    history = Recorder()
    result = answer(document("export-three-sites"), history)
    first, last = history.rounds[0], history.rounds[-1]
    assert [row.iteration for row in history.rounds] == list(range(1, len(history.rounds) + 1))
    assert [row.seconds for row in history.rounds] == sorted(row.seconds for row in history.rounds)
    assert (first.stage, last.stage) == ("relax", "verify")
    assert first.electric_gap > 1e-3
    assert first.objective_mwh >= result.upper_bound_mwh - 1e-4
    assert last.objective_mwh == pytest.approx(result.objective_mwh, rel=1e-6)
    assert all(0 <= fraction <= 1 for fraction in history.fractions)


@pytest.mark.parametrize("name", ["integrated-5", "gas-meshed-backflow", "export-day"])
def test_the_order_and_direction_of_branches_do_not_matter(name):
    study, rng = document(name), random.Random(1)
    for network, branches, end in (
        ("electricity", "lines", "bus"),
        ("gas", "pipes", "node"),
        ("heat", "pipes", "node"),
    ):
        if network in study:
            rng.shuffle(study[network][branches])
            rng.shuffle(study[network]["buses" if end == "bus" else "nodes"])
            for branch in study[network][branches][::2]:
                branch[f"from_{end}"], branch[f"to_{end}"] = branch[f"to_{end}"], branch[f"from_{end}"]
    assert answer(study).objective_mwh == pytest.approx(expected(name)["objective_mwh"], rel=1e-3)


def test_the_reported_states_are_those_of_a_true_load_flow():
    study = validate_study(document("export-day"))
    solution = solve(study)
    (state,) = replay_result(study, solution.result, [12])
    buses, lines = (solution.series["electricity"].tables[name] for name in ("buses", "lines"))
    assert dict(zip(buses.ids, buses.columns["v_pu"][:, 12], strict=True)) == pytest.approx(state.v_pu, abs=1e-7)
    currents = dict(zip(lines.ids, lines.columns["current_a"][:, 12], strict=True))
    assert {line: currents[line] for line in state.current_a} == pytest.approx(state.current_a, abs=1e-3)


def test_gas_flows_backwards_up_to_the_pressure_ceiling():
    solution = solve(validate_study(document("gas-meshed-backflow")))
    gas = solution.series["gas"].tables
    assert gas["pipes"].columns["flow_m3_h"].min() < -1
    assert gas["nodes"].columns["pressure_mbar"][1:].max() == pytest.approx(75, abs=0.01)
    assert "gas_pressure_max" in {limit.kind for limit in solution.result.limits}


def test_stations_report_the_areas_and_schedules_of_their_own_devices():
    result = answer(document("integrated-5"))
    assert sum(station.pv_mw for station in result.stations) == pytest.approx(result.capacity.pv_mw)
    for station in result.stations:
        assert station.pv_area_m2 * 700 * 0.175 / 1e6 == pytest.approx(station.pv_mw)
        assert station.collector_area_m2 * 700 * 0.5 / 1e6 == pytest.approx(station.collector_mw)
        assert station.pv_area_m2 + station.collector_area_m2 <= 15000.01
        inputs = {f"{name}_input_mw" for name in ("chp", "electric_boiler", "gas_boiler", "power_to_gas")}
        assert station.dispatch.model_dump().keys() == {"pv_mw", "collector_mw"} | inputs
