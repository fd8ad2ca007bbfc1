"""The cheapest upgrade, against trying every choice."""

import itertools

import numpy as np
import pytest

from hostcap.models.parsing import validate_study
from hostcap.solver.connection import effects, upgrades
from hostcap.solver.connection.choices import Options
from hostcap.solver.run import solve
from tests.judges.connections import Judge, built, least_cost, small_feeder
from tests.reference import document


def upgrade_of(study):
    row = solve(validate_study(study | {"connection": {"offers": ["upgrade"]}})).result.requests[0]
    return row.offers[0] if row.offers else row.declined.get("upgrade")


@pytest.mark.parametrize("seed", range(6))
def test_the_cost_is_the_least_of_every_choice(seed):
    study = small_feeder(seed, lines=3)
    offer, request = upgrade_of(study), study["requests"][0]
    assert (offer.cost if offer else 0) == pytest.approx(least_cost(study))
    if offer:
        assert (offer.proven, offer.cost_bound) == (True, pytest.approx(offer.cost))
        works = [(work.element_type, work.element, work.upgrade) for work in offer.works]
        assert not Judge(built(study, works)).broken(request["bus"], 0.995 * request["pv_mw"])


@pytest.mark.parametrize(("bus", "pv_mw", "cost"), [("31", 5.6, 834_520), ("13", 4.6, 855_130)])
def test_the_reference_costs(bus, pv_mw, cost):
    offer = upgrade_of(document("upgrade") | {"requests": [{"id": "r", "bus": bus, "pv_mw": pv_mw}]})
    assert (offer.cost, offer.proven) == (pytest.approx(cost), True)
    assert sum(work.cost for work in offer.works) == pytest.approx(cost)


def test_with_little_effort_the_options_are_measured_together_and_the_cost_is_not_proven(monkeypatch):
    monkeypatch.setattr(upgrades, "EFFORT", 0)
    monkeypatch.setattr(upgrades, "_FEWEST_TRIALS", 2)
    offer = upgrade_of(document("upgrade"))
    assert not offer.proven
    assert offer.cost_bound <= 834_520 <= offer.cost + 1e-6 < 1.02 * 834_520


def test_a_request_without_a_load_flow_still_gets_its_upgrade():
    study = small_feeder(1, lines=3)
    for line in study["electricity"]["lines"]:
        line["x_ohm"] *= 40
    study["electricity"]["loads"] = []
    row = solve(validate_study(study)).result.requests[0]
    assert row.checks[0].kind == "voltage_collapse"
    assert row.offers[-1].cost == pytest.approx(least_cost(study))


def test_a_catalogue_that_cannot_help_says_what_is_still_broken():
    study = small_feeder(1, lines=3)
    study["electricity"]["grids"][0]["max_export_mw"] = 1
    assert "still breaks the export limit at bus hv" in upgrade_of(study)


def test_a_choice_that_the_search_misjudges_is_caught_by_the_replay(monkeypatch):
    study, evaluate = small_feeder(1, lines=3), effects.Effects._evaluate
    right = upgrade_of(study).cost

    def hopeful(self, works):
        return {limit: value - 15_000 * bool(works) for limit, value in evaluate(self, works).items()}

    monkeypatch.setattr(effects.Effects, "_evaluate", hopeful)
    offer = upgrade_of(study)
    assert isinstance(offer, str) or offer.cost >= right


def test_works_may_not_break_the_network_while_the_plant_is_off():
    study = small_feeder(1, lines=3)
    study["requests"][0]["power_factor"] = 0.9
    for bus in study["electricity"]["buses"]:
        bus["v_max_pu"] = 1.03
    study["upgrades"][0]["line"] |= {"b_us_per_km": 4000, "cost_per_km": 1, "r_ohm_per_km": 0.01}
    offer = upgrade_of(study)
    works = [] if isinstance(offer, str) else [(w.element_type, w.element, w.upgrade) for w in offer.works]
    assert solve(validate_study(built(study, works) | {"kind": "flow"})).result.base_case.violations == []


@pytest.mark.parametrize("seed", range(10))
def test_the_linear_model_lists_every_choice_within_its_room(seed):
    rng = np.random.default_rng(seed)
    groups = [[2 * k, 2 * k + 1] for k in range(5)]
    options = Options(rng.uniform(1, 9, 10), groups, rng.uniform(1, 5, 3), rng.uniform(-3, 0.5, (3, 10)))
    every = (frozenset(picks) - {None} for picks in itertools.product(*([None, *group] for group in groups)))
    wanted = {own for own in every if options.predicted(own).max() <= 0.5 and options.price(own) < 20}
    listed, floor = options.within(np.full(3, 0.5), 20)
    assert set(listed) == wanted
    assert floor <= min(map(options.price, wanted), default=20) + 1e-9


def test_mending_reaches_a_feeder_that_fails_in_another_case():
    study = small_feeder(1, lines=3) | {"criteria": {"existing_violations": "mend"}}
    network = study["electricity"]
    network["buses"].append({"id": "side", "vn_kv": 20, "v_min_pu": 0.98})
    side = {"id": "side", "from_bus": "0", "to_bus": "side", "length_km": 9, "r_ohm": 9, "x_ohm": 3}
    network["lines"].append(side | {"max_current_a": 200})
    network["loads"].append({"bus": "side", "p_mw": 2})
    offer = upgrade_of(study)
    assert ("side" in [work.element for work in offer.works], offer.cost) == (True, pytest.approx(least_cost(study)))


def test_works_that_worsen_another_feeder_are_joined_by_works_there():
    study = small_feeder(1, lines=3)
    network = study["electricity"]
    network["transformers"][0]["sn_mva"], network["loads"][0]["q_mvar"] = 4, 1.5
    network["buses"].append({"id": "side", "vn_kv": 20, "v_max_pu": 1.04})
    side = {"id": "side", "from_bus": "0", "to_bus": "side", "length_km": 9, "r_ohm": 15, "x_ohm": 3}
    network["lines"].append(side | {"max_current_a": 200})
    network["generators"] = [{"bus": "side", "p_mw": 1.5}]
    offer = upgrade_of(study)
    assert {"t", "side"} <= {work.element for work in offer.works}


def test_a_new_line_is_held_to_the_old_ones_share_of_its_rating():
    study = small_feeder(2, lines=1)
    study["electricity"]["transformers"][0]["sn_mva"] = 40
    study["electricity"]["lines"][0] |= {"r_ohm": 0.1, "x_ohm": 0.1, "max_current_a": 100, "length_km": 1}
    study["requests"][0]["pv_mw"] = 6.5  # about 180 A
    assert [work.upgrade for work in upgrade_of(study).works] == ["wire"]
    study["electricity"]["lines"][0]["rating_share"] = 0.6
    assert [work.upgrade for work in upgrade_of(study).works] == ["cable"]
