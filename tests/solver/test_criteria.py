"""A criterion needs nothing but its `check`."""

import numpy as np
import pytest

from hostcap.models.study import Study
from hostcap.solver.criteria import CRITERIA, Check, Criterion
from hostcap.solver.run import solve
from tests.solver.capacity_map.random_maps import random_map
from tests.solver.capacity_map.test_meaning import binding, bus, just_below, line
from tests.solver.capacity_map.test_verification import values

LOSS_MW = 0.08


class Loss(Criterion):
    """A limit on the network's loss. It borrows the export limit's row in the catalogue."""

    rounding = 1e-9
    negligible = 1e-6

    def check(self, state, before):
        loss = state.loss_mw[None]
        yield Check("export", ["whole"], loss, np.array([[LOSS_MW]]), loss - LOSS_MW)


@pytest.fixture
def with_loss_limit(monkeypatch):
    monkeypatch.setitem(CRITERIA, "export", Loss)

    def solved(kind, rest=None, **tables):
        network = {"buses": [bus("g"), bus("a")], "lines": [line("g", "a", 0.02, 0)], "grids": [{"bus": "g"}]}
        return solve(Study.model_validate({"kind": kind, "electricity": network | tables, **(rest or {})})).result

    return solved


def test_it_limits_a_map(with_loss_limit):
    result = with_loss_limit("map", {"irradiance_w_m2": [400, 800], "map": {"per_period": True}})
    row = result.buses[1]
    # The loss is 0.02 i², so the current may be 2, at a voltage of 1 ± 0.04.
    assert just_below(row.pv_mw, 2 * 1.04)
    assert just_below(row.load_mw, 2 * 0.96)
    assert all(just_below(power, 2 * 1.04) for power in row.per_period_mw)
    assert binding(row.limit) == ("export", "whole", 1)
    assert row.pv_mw == row.by_limit.export < row.by_limit.voltage
    assert (result.verification.passed, result.verification.buses_corrected) == (True, 0)


def test_the_rule_for_broken_limits_applies_to_it(with_loss_limit):
    row = with_loss_limit("map", generators=[{"bus": "a", "p_mw": 3}]).buses[1]
    assert (row.pv_mw, row.limit.element) == (0, "whole")
    assert row.load_mw > 5


def test_a_flow_reports_it(with_loss_limit):
    (found,) = with_loss_limit("flow", generators=[{"bus": "a", "p_mw": 3 * 1.06}]).base_case.violations
    assert (found.element, found.value, found.limit) == ("whole", pytest.approx(0.18), LOSS_MW)


@pytest.mark.parametrize("name", ["voltage", "thermal", "export", "voltage_step"])
@pytest.mark.parametrize("seed", range(3))
def test_a_map_is_the_same_without_a_fast_form(monkeypatch, name, seed):
    study = random_map(seed, buses=5, periods=3)
    study.map.max_voltage_step_pu = 0.03
    study.electricity.grids[0].max_export_mw = sum(load.p_mw for load in study.electricity.loads)
    fast = solve(study).result
    monkeypatch.setattr(CRITERIA[name], "circles", Criterion.circles)
    slow = solve(study).result
    np.testing.assert_allclose(values(slow), values(fast), rtol=3e-3)
    assert (slow.verification.passed, slow.verification.buses_corrected) == (True, 0)
