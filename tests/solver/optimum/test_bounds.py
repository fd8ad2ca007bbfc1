"""Tightening the bound on request, and stopping at the time limit."""

import pytest

from benchmarks.sweep import ipopt_best, judge
from hostcap.models.parsing import validate_study
from hostcap.solver.monitor import Clock, Monitor, NoAnswer
from hostcap.solver.optimum.pipeline import optimise, prepare
from hostcap.solver.optimum.radial.groups import Groups
from hostcap.solver.optimum.stages.relax import Relaxation, relax
from hostcap.solver.run import solve
from tests.judges.random_studies import random_document
from tests.reference import OPTIMUM_CASES, document, expected
from tests.solver.optimum.support import Recorder, answer, judged_answer


@pytest.mark.parametrize("name", [name for name in OPTIMUM_CASES if name.startswith("export-")])
def test_the_export_studies_are_certified_to_one_percent(name):
    result = answer(document(name), certify_gap=0.01)
    best = expected(name)["objective_mwh"]
    assert result.outcome == "optimal"
    assert result.objective_mwh == pytest.approx(best, rel=1e-3)
    assert best - 5e-5 <= result.upper_bound_mwh <= 1.01 * result.objective_mwh


@pytest.mark.parametrize("name", OPTIMUM_CASES)
def test_the_raw_bound_is_above_the_known_optimum_and_the_verified_answer(name):
    found = optimise(validate_study(document(name)), Monitor(), Clock())
    assert found.bound >= found.verified.replay.objective_mwh
    assert found.bound >= expected(name)["objective_mwh"] - 5e-5


@pytest.mark.parametrize("factor", [0.1, 0.999])
@pytest.mark.parametrize("solver", [{}, {"certify_gap": 0.01}, {"method": "paper"}])
def test_a_bound_below_the_answer_is_withheld_and_proves_nothing(solver, factor, monkeypatch):
    monkeypatch.setattr(Relaxation, "bound", lambda *_: factor * expected("export-one-site")["objective_mwh"])
    result = solve(validate_study(document("export-one-site") | {"solver": solver})).result
    assert (result.outcome, result.upper_bound_mwh, result.optimality_gap) == ("feasible", None, None)
    assert "disproves" in result.reason
    assert any("fault" in warning for warning in result.warnings)
    assert result.objective_mwh == pytest.approx(expected("export-one-site")["objective_mwh"], rel=1e-3)


def test_a_bound_that_goes_wrong_only_in_tightening_is_withheld_too(monkeypatch):
    true = Relaxation.bound

    def cut_to_a_tenth(relaxation, solved):
        return true(relaxation, solved) * (0.1 if "interval_cuts" in solved.blocks else 1)

    monkeypatch.setattr(Relaxation, "bound", cut_to_a_tenth)
    result = solve(validate_study(document("export-three-sites") | {"solver": {"certify_gap": 0.01}})).result
    assert (result.outcome, result.upper_bound_mwh) == ("feasible", None)


def test_the_cheap_part_of_tightening_is_the_default_and_the_rest_comes_on_request():
    news = Recorder()
    plain = answer(document("export-three-sites"), news)
    assert "tighten" in {row.stage for row in news.rounds}
    assert 1e-3 < plain.optimality_gap < 0.03
    assert answer(document("export-three-sites"), certify_gap=1e-3).outcome == "optimal"


def test_the_default_bound_is_tight_where_only_the_voltage_limits_the_sizes():
    study = document("export-three-sites")
    for unrated in study["electricity"]["lines"]:
        unrated.pop("max_current_a", None)
    study["stations"] = [station | {"pv": {}} for station in study["stations"]]
    assert answer(study).optimality_gap < 0.03


def test_false_gas_drops_that_break_no_limit_do_not_keep_a_day_from_being_certified():
    study = document("day-integrated")
    study["irradiance_w_m2"] = study["irradiance_w_m2"][1::3]
    study["profiles"] = {name: values[1::3] for name, values in study["profiles"].items()}
    assert answer(study | {"hours_per_period": 3}, certify_gap=0.01).outcome == "optimal"


@pytest.mark.parametrize("seed", [0, 1, 3, 6])
def test_a_tightened_bound_stays_above_ipopts_optimum(seed):
    study = random_document(seed, real_elements=seed % 2, devices=seed % 4 == 3, buses=8, periods=2, pipes=seed == 6)
    result = answer(study, certify_gap=0.005, time_limit_s=2)
    parsed = validate_study(study)
    assert judge(parsed, result, ipopt_best(parsed, starts=2)) == []


def test_at_the_time_limit_the_best_verified_answer_comes_with_its_gap():
    news = Recorder()
    result = judged_answer(document("day-pv"), news, certify_gap=0, time_limit_s=2)
    best = expected("day-pv")["objective_mwh"]
    assert result.outcome == "feasible"
    assert result.objective_mwh == pytest.approx(best, rel=1e-3)
    assert result.upper_bound_mwh >= best - 5e-5
    assert news.incumbents
    assert all(early.verification.passed and early.upper_bound_mwh >= best - 5e-5 for early in news.incumbents)


@pytest.mark.parametrize(("own", "callers"), [({"time_limit_s": 1e-6}, None), ({"time_limit_s": 600}, 1e-6)])
def test_without_time_for_an_answer_there_is_none(own, callers):
    with pytest.raises(NoAnswer) as caught:
        solve(validate_study(document("day-integrated") | {"solver": own}), time_limit_s=callers)
    assert caught.value.code == "time_limit"


@pytest.mark.parametrize(
    ("seed", "options", "fields"),
    [
        (401, {"buses": 8}, {"max_sites": 1}),
        (344, {"buses": 5, "real_elements": True}, {"objective": {"sharing": "max_min"}}),
    ],
)
def test_a_bound_that_nothing_tightens_loses_little_by_grouping_periods(seed, options, fields):
    study = random_document(seed, periods=8, pipes=False, **options)
    study |= fields | {"objective": study.get("objective", {}) | fields.get("objective", {})}
    sqp = prepare(validate_study(study), Monitor(), Clock(None))
    assert answer(study).upper_bound_mwh <= 1.05 * relax(sqp, Groups.separate(sqp.problem.radial.hours)).bound


def test_the_papers_method_is_proved_optimal_over_several_periods():
    study = random_document(201, buses=5, periods=8, pipes=False)
    study["electricity"]["grids"][0]["max_export_mw"] = 0.046
    assert answer(study, method="paper").outcome == "optimal"
