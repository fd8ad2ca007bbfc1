"""`kind: flow` on the 33-bus feeder, whose load flow Baran and Wu published."""

import numpy as np
import pytest

from hostcap.models.study import Study
from hostcap.solver.run import solve
from tests.reference import document


def flow(**tables):
    day = document("map-day")
    return solve(Study.model_validate(day | {"kind": "flow", "electricity": day["electricity"] | tables}))


def test_the_feeder_as_it_stands():
    solution = flow()
    base, series = solution.result.base_case, solution.series["electricity"]
    assert (base.load_mw, base.loss_mw, base.v_min_pu, base.v_max_pu) == pytest.approx(
        (3.715, 0.20268, 0.91309, 1), 1e-4
    )
    assert base.violations == []
    supplied = series.tables["grids"].columns["p_mw"][0]
    np.testing.assert_allclose(supplied, series.totals["load_mw"] + series.totals["loss_mw"], atol=1e-9)


def test_a_proposed_plant_that_is_too_large():
    plant = {"bus": "18", "p_mw": 5, "follows_irradiance": True}
    solution = flow(generators=[plant], grids=[{"bus": "1", "max_export_mw": 0}])
    found = {(item.kind, item.element): item for item in solution.result.base_case.violations}
    assert {12, 13} <= set(found["voltage_max", "18"].periods) <= set(range(6, 19))
    assert found["voltage_max", "18"].value == solution.result.base_case.v_max_pu
    assert (found["export", "1"].limit, found["export", "1"].unit) == (0, "MW")
    assert solution.series["electricity"].totals["generation_mw"].max() == 5


def test_a_load_that_the_feeder_cannot_carry_is_explained():
    result = flow(loads=[{"bus": "18", "p_mw": 4, "profile": "electric"}]).result
    base = result.base_case
    assert (base.load_mw, base.loss_mw, base.v_min_pu, base.v_max_pu) == (4, None, None, None)
    assert (base.violations[0].kind, base.violations[0].element) == ("voltage_collapse", "18")
    assert 12 in base.violations[0].periods
    assert any("no solution" in warning for warning in result.warnings)


def test_what_is_cut_off_has_no_voltage_and_no_load():
    lines = [line for line in document("map-day")["electricity"]["lines"] if line["id"] != "17-18"]
    solution = flow(lines=lines)
    assert np.isnan(solution.series["electricity"].tables["buses"].columns["v_pu"][17]).all()
    assert solution.result.base_case.load_mw == pytest.approx(3.715 - 0.09)


def test_a_grid_at_a_bus_that_is_out_of_service_energises_nothing():
    first, *others = document("map-day")["electricity"]["buses"]
    base = flow(buses=[first | {"in_service": False}, *others]).result.base_case
    assert (base.load_mw, base.v_min_pu, base.violations) == (0, None, [])
