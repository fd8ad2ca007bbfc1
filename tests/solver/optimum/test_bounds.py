"""Tightening the bound on request, and stopping at the time limit."""

import pytest

from benchmarks.sweep import ipopt_best, judge
from hostcap.models.parsing import validate_study
from hostcap.solver.monitor import NoAnswer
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


def test_tightening_shows_in_the_history_and_only_on_request():
    plain, certified = Recorder(), Recorder()
    answer(document("export-three-sites"), plain)
    answer(document("export-three-sites"), certified, certify_gap=1e-3)
    assert "tighten" not in {row.stage for row in plain.rounds}
    assert "tighten" in {row.stage for row in certified.rounds}


@pytest.mark.parametrize("seed", [0, 1, 3, 6])
def test_a_tightened_bound_stays_above_ipopts_optimum(seed):
    study = random_document(seed, real_elements=seed % 2, devices=seed % 4 == 3, buses=8, periods=2, pipes=seed == 6)
    result = answer(study, certify_gap=0.005, time_limit_s=3)
    parsed = validate_study(study)
    assert judge(parsed, result, ipopt_best(parsed, starts=2)) == []


def test_at_the_time_limit_the_best_verified_answer_comes_with_its_gap():
    news = Recorder()
    result = judged_answer(document("day-pv"), news, certify_gap=0, time_limit_s=3)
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
