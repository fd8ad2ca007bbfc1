"""Never empty-handed: a first answer at rest, schedules only where they are needed, and the time limit."""

import os
import time

import numpy as np
import pytest

from hostcap.models.parsing import validate_study
from hostcap.solver.conic import cone_solvers
from hostcap.solver.conic.apart import run_apart
from hostcap.solver.monitor import Clock
from hostcap.solver.optimum import pipeline
from hostcap.solver.optimum.model import problem
from tests.judges.pandapower_judge import broken_on_pandapower
from tests.solver.optimum.support import Recorder, answer, regulated, two_buses, voltage_limited_mw

DAY = np.maximum(np.sin(np.pi * (np.arange(24) - 6) / 12), 0)
SUN = np.outer([500, 400, 1000, 300, 950, 500, 200, 600, 400, 300, 550, 450], DAY).ravel().tolist()
BATTERY = {"max_power_mw": 0.3, "energy_mwh": 0.6}
STUDIES = {
    "battery": two_buses(SUN, battery=BATTERY),
    "inverter": two_buses(SUN * 2, pv={"min_power_factor": 0.95, "max_curtailment": 0.02, "max_apparent_mva": 1.6}),
    "taps": regulated(two_buses(SUN)),
}


@pytest.mark.parametrize("name", STUDIES)
def test_deciding_only_the_periods_that_bind_loses_nothing(name, monkeypatch):
    study, news = STUDIES[name], Recorder()
    result = answer(study, news)
    (first,) = news.incumbents
    assert first.verification.passed
    assert first.objective_mwh < 0.95 * result.objective_mwh
    assert broken_on_pandapower(validate_study(study), result, [2 * 24 + 12, 4 * 24 + 12]) == []
    monkeypatch.setattr(problem, "LONG_PERIODS", 10_000)
    whole = answer(study)
    assert result.objective_mwh == pytest.approx(whole.objective_mwh, rel=1e-3)
    assert result.upper_bound_mwh >= whole.objective_mwh


def test_when_time_runs_out_the_first_answer_stands(monkeypatch):
    search = pipeline.search

    def too_slow(*arguments):
        monkeypatch.setattr(Clock, "remaining", -1.0)
        return search(*arguments)

    monkeypatch.setattr(pipeline, "search", too_slow)
    result = answer(STUDIES["battery"])
    assert result.capacity.pv_mw == pytest.approx(voltage_limited_mw(), rel=1e-5)
    assert {pipeline.CUT_SHORT, pipeline.AT_REST} <= set(result.warnings)


def test_the_taps_rest_where_the_base_case_holds():
    study = regulated(two_buses(SUN), position=-3)
    study["electricity"]["buses"][1]["v_max_pu"] = 1.02
    news = Recorder()
    answer(study, news)
    assert set(news.incumbents[0].taps[0].positions) == {-1}


def test_work_apart_ends_at_its_time_limit():
    assert run_apart(60, os.getpid) not in (None, os.getpid())
    assert run_apart(0.2, time.sleep, 3600) is None


def test_a_large_program_goes_to_ecos_in_a_process_that_can_be_ended(monkeypatch):
    limits = []

    def apart(seconds, work, *arguments):
        limits.append(seconds)
        return run_apart(seconds, work, *arguments) if len(limits) == 1 else work(*arguments)

    monkeypatch.setattr(cone_solvers, "run_apart", apart)
    monkeypatch.setitem(cone_solvers.LONG_RUNNING, "ecos", 0)
    result = answer(two_buses(), cone_solver="ecos", time_limit_s=100)
    assert result.capacity.pv_mw == pytest.approx(voltage_limited_mw(), rel=1e-5)
    assert 0 < limits[-1] < limits[0] < 100
