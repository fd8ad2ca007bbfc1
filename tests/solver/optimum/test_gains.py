"""A stated gain is met by solving again inside its range."""

import pytest

from tests.judges.easing import eased, gains_met
from tests.judges.random_studies import random_document, with_loops
from tests.reference import document
from tests.solver.optimum.support import answer, regulated, two_buses


def in_series(second_a):
    """Two lines in series, the first rated at 50 A."""
    study = two_buses()
    network, line = study["electricity"], study["electricity"]["lines"][0] | {"r_ohm": 1, "x_ohm": 1}
    network["buses"].append({"id": "middle", "vn_kv": 10})
    network["lines"] = [
        line | {"id": "first", "to_bus": "middle", "max_current_a": 50},
        line | {"id": "second", "from_bus": "middle", "max_current_a": second_a},
    ]
    return study


@pytest.mark.parametrize("second_a", [50, 50.01])
def test_lines_in_series_must_be_eased_together(second_a):
    study = in_series(second_a)
    result = answer(study)
    (limit,) = (limit for limit in result.limits if limit.gain_mwh_per_unit)
    assert {limit.element, *limit.eased_with} == {"first", "second"}
    assert limit.gain_range > 1
    assert [met for _, met in gains_met(study, result)] == [pytest.approx(1, abs=0.02)]
    alone = eased(study, limit.model_copy(update={"eased_with": []}), 1)
    assert answer(alone).objective_mwh - result.objective_mwh < 0.02 * limit.gain_mwh_per_unit


def test_the_range_ends_where_the_next_limit_binds():
    (limit,) = answer(in_series(53)).limits
    assert (limit.element, limit.eased_with, limit.gain_range) == ("first", [], pytest.approx(3, rel=1e-3))


BATTERY = {"max_power_mw": 0.3, "energy_mwh": 0.2}
STUDIES = {
    "three sites": document("export-three-sites"),
    "export": document("integrated-1"),
    "battery": two_buses(sun=[1000, 900, 0, 0], battery=BATTERY),
    "inverter": two_buses(sun=[1000, 600], pv={"min_power_factor": 0.95, "max_curtailment": 0.05}),
    "rating": two_buses(pv={"min_power_factor": 0.8, "max_apparent_mva": 1.3}),
    "cases": two_buses(load_mw=0.2) | {"cases": [{"id": "light", "load_scale": 0}, {"id": "same", "load_scale": 0}]},
    "mesh": with_loops(random_document(5, buses=8, periods=2, pipes=False), 5),
}


@pytest.mark.parametrize("name", STUDIES)
def test_each_gain_is_met_inside_its_range(name):
    met = [ratio for _, ratio in gains_met(STUDIES[name], answer(STUDIES[name]))]
    assert met
    assert met == pytest.approx([1] * len(met), abs=0.1)


def test_whole_steps_have_no_gain_per_unit():
    limits = {limit.kind: limit for limit in answer(regulated(two_buses())).limits}
    assert (limits["tap_range"].gain_mwh_per_unit, limits["tap_range"].gain_range) == (None, None)
