"""Faults are injected into the map's solver, and the replay must catch them."""

import numpy as np
import pytest

from hostcap.models.result import RESULT
from hostcap.models.study import Study
from hostcap.solver.capacity_map import search, verification
from hostcap.solver.capacity_map.rows import Rows
from hostcap.solver.criteria.thermal import Thermal
from hostcap.solver.run import solve
from tests.reference import document
from tests.solver.capacity_map.random_maps import random_map
from tests.solver.capacity_map.test_meaning import bus, line


def day(**options):
    return Study.model_validate(document("map-day") | {"map": options})


def feeder(study=None, grid=None, rating=None, **tables):
    """Bus a behind a grid."""
    lines = [line("g", "a", 0.01, 0.005, max_current_a=rating)]
    network = {"buses": [bus("g"), bus("a")], "lines": lines, "grids": [{"bus": "g", **(grid or {})}], **tables}
    return Study.model_validate({"kind": "map", "electricity": network, **(study or {})})


def values(result):
    rows = [
        [row.pv_mw, row.pv_rated_mw, *dict(row.by_limit).values(), row.load_mw, *(row.per_period_mw or [])]
        for row in result.buses
    ]
    return np.array([value for row in rows for value in row], float)


def capacities(result):
    return np.array([row.pv_mw for row in result.buses], float)


def assert_corrected(result, sound, count):
    found = result.verification
    assert (found.passed, found.buses_corrected, found.buses_withheld) == (True, count, 0)
    assert "was corrected" in result.warnings[-1]
    np.testing.assert_allclose(values(result), values(sound), rtol=3e-3)
    np.testing.assert_allclose(capacities(result), capacities(sound), rtol=2e-4)


def inflate(monkeypatch, factor, where=lambda plants: True):
    grow = search.grow

    def faulty(block, plants, *rest):
        reach = grow(block, plants, *rest)
        return reach._replace(power=reach.power * np.where(where(plants), factor, 1))

    monkeypatch.setattr(search, "grow", faulty)


def test_a_sound_map_passes_with_every_row_replayed():
    result = solve(day()).result
    found = result.verification
    assert (found.passed, found.buses_checked, found.buses_corrected, found.buses_withheld) == (True, 32, 0, 0)
    assert found.load_flows >= 2 * 32
    assert result.warnings == []


@pytest.mark.parametrize("factor", [1.2, 1.001])
def test_an_error_in_the_solver_is_corrected_in_every_field(monkeypatch, factor):
    study = day(buses=["7", "18", "33"], per_period=True, max_voltage_step_pu=0.1)
    sound = solve(study).result
    inflate(monkeypatch, factor)
    result = solve(study).result
    assert_corrected(result, sound, 3)
    assert [row.limit for row in result.buses] == [row.limit for row in sound.buses]


def test_an_error_in_the_load_alone(monkeypatch):
    sound = solve(feeder()).result
    inflate(monkeypatch, 1.2, lambda plants: plants.turn.real < 0)
    assert_corrected(solve(feeder()).result, sound, 1)


def test_an_error_in_a_dark_period_alone(monkeypatch):
    study = feeder({"irradiance_w_m2": [0, 900], "map": {"per_period": True}}, {"v_pu": [1.02, 1]})
    sound, by_period = solve(study).result, search.Search.by_period

    def faulty(self, periods):
        return {node: power * np.where(periods == 0, 1.2, 1) for node, power in by_period(self, periods).items()}

    monkeypatch.setattr(search.Search, "by_period", faulty)
    assert_corrected(solve(study).result, sound, 1)


def test_a_fast_form_that_disagrees_with_its_check(monkeypatch):
    sound, circles = solve(feeder(rating=100)).result, Thermal.circles

    def faulty(self, terminals):
        family = circles(self, terminals)
        family.limit[:] *= 3**0.5
        return family

    monkeypatch.setattr(Thermal, "circles", faulty)
    assert_corrected(solve(feeder(rating=100)).result, sound, 1)


SUN = {"irradiance_w_m2": [1000, 950, 900], "profiles": {"p": [1, 0.9, 0]}}


@pytest.mark.parametrize(
    "study",
    [
        feeder(SUN, {"v_pu": [1, 1, 1.05]}),
        feeder(SUN, {"max_export_mw": [5, 5, 1]}),
        feeder(SUN, rating=100, loads=[{"bus": "a", "p_mw": 1.5, "profile": "p"}]),
    ],
    ids=["high grid voltage", "low export limit", "reversed flow"],
)
def test_a_binding_period_that_the_solver_overlooks(monkeypatch, study):
    sound, largest = solve(study).result, search.Search.largest
    assert sound.buses[1].limit.period == 2
    monkeypatch.setattr(search.Search, "largest", lambda self, periods, output: largest(self, periods[:1], output[:1]))
    monkeypatch.setattr(verification, "_ROUTINE_EFFORT", 0)  # as for a row that is not tried in every period
    result = solve(study).result
    assert_corrected(result, sound, 1)
    assert result.buses[1].limit == sound.buses[1].limit


def test_a_plant_that_worsens_a_broken_limit_is_corrected_to_nothing(monkeypatch):
    study = feeder(generators=[{"bus": "a", "p_mw": 12}])
    grow = search.grow

    def faulty(*arguments):
        reach = grow(*arguments)
        return reach._replace(power=reach.power * 1.5, worsens=np.zeros_like(reach.worsens))

    monkeypatch.setattr(search, "grow", faulty)
    result = solve(study).result
    row = result.buses[1]
    assert (result.verification.buses_corrected, row.pv_mw, row.limit.kind) == (1, 0, "voltage_max")


def test_one_failure_in_the_sample_has_every_row_checked(monkeypatch):
    monkeypatch.setattr(verification, "SAMPLE", 8)
    sound = solve(day()).result
    assert sound.verification.buses_checked == 8
    inflate(monkeypatch, 1.2, lambda plants: plants.row % 2 == 0)
    result = solve(day()).result
    assert result.verification.buses_checked == 32
    assert_corrected(result, sound, 16)


def assert_withheld(result, count):
    withheld = [row for row in result.buses if row.reason and "withheld" in row.reason]
    assert (result.verification.passed, result.verification.buses_withheld, len(withheld)) == (False, count, count)
    assert "is withheld" in result.warnings[-1]
    for row in withheld:
        assert {row.pv_mw, row.pv_rated_mw, row.load_mw, row.per_period_mw, *dict(row.by_limit).values()} == {None}


def test_rows_beyond_the_effort_for_corrections_are_withheld(monkeypatch):
    inflate(monkeypatch, 1.2)
    monkeypatch.setattr(verification, "_CORRECTION_EFFORT", 30_000)
    result = solve(day()).result
    assert 0 < result.verification.buses_corrected < 32
    assert_withheld(result, 32 - result.verification.buses_corrected)


def test_a_row_that_fails_again_is_withheld(monkeypatch):
    row = Rows.row

    def faulty(self, bus):
        made = row(self, bus)
        return made.model_copy(update={"pv_mw": made.pv_mw * 1.2}) if bus.id == "18" else made

    monkeypatch.setattr(Rows, "row", faulty)
    assert_withheld(solve(day()).result, 1)


@pytest.mark.parametrize("seed", range(8))
def test_random_maps_come_out_the_same_in_spite_of_an_error(monkeypatch, seed):
    study = random_map(seed, buses=6, periods=3)
    sound = solve(study).result
    inflate(monkeypatch, 1.2)
    result = solve(study).result
    assert result.verification.passed
    assert result.verification.buses_corrected
    np.testing.assert_allclose(capacities(result), capacities(sound), rtol=3e-3)


def test_a_stored_result_without_verification_opens():
    stored = solve(feeder()).result.model_dump(mode="json", exclude={"verification"})
    assert RESULT.validate_python(stored).verification is None


@pytest.mark.parametrize("size", [np.nan, np.inf, 1e6])
def test_an_absurd_size_is_corrected(monkeypatch, size):
    sound, largest = solve(feeder()).result, search.Search.largest

    def faulty(*arguments):
        return {node: bound._replace(size_mw=size) for node, bound in largest(*arguments).items()}

    monkeypatch.setattr(search.Search, "largest", faulty)
    assert_corrected(solve(feeder()).result, sound, 1)
