"""Verdicts, firm sizes and offers, against closed forms and pandapower."""

import json
from importlib.resources import files

import numpy as np
import pytest

from hostcap.models.faults import InvalidInput
from hostcap.models.parsing import study_document, validate_study
from hostcap.solver.connection import offers
from hostcap.solver.monitor import NoAnswer
from hostcap.solver.run import solve
from hostcap.solver.studies import connection
from tests.judges.connections import Judge, disagreements
from tests.judges.public_grids import over_a_day, public_network
from tests.solver.capacity_map.test_meaning import line
from tests.solver.rules.test_host import feeder

CATALOGUE = json.loads((files("hostcap.examples") / "upgrades.json").read_text())
FIRM_MW = 1.05 * 0.05 / 0.02  # of bus b


def ask(*requests, **study):
    queue = [{"id": str(number), "bus": "b", "pv_mw": 4} | own for number, own in enumerate(requests, 1)]
    return solve(validate_study(study_document(feeder(**study)) | {"kind": "connection", "requests": queue})).result


def by_kind(row):
    return {offer.kind: offer for offer in row.offers}


def inductive():
    return [line(*ends, 0.01, 0.01, max_current_a=900) for ends in ("ga", "ab")]


def test_a_plant_that_fits_is_accepted_with_its_firm_size_and_margins():
    (row,) = ask({"pv_mw": 1, "name": "Barn roof"}).requests
    assert (row.verdict, row.name, row.offers, row.queued_mw) == ("accept", "Barn roof", [], 1)
    assert row.firm_mw == pytest.approx(FIRM_MW, rel=1e-4)
    assert {check.criterion: check.passed for check in row.checks} == {
        "voltage": True,
        "thermal": True,
        "fault_level": None,
    }


@pytest.mark.parametrize(("share", "verdict"), [(1, "accept"), (1.001, "terms")])
def test_the_verdict_turns_at_the_firm_size(share, verdict):
    (row,) = ask({"pv_mw": FIRM_MW * share}).requests
    assert (row.verdict, row.pv_mw <= row.firm_mw) == (verdict, verdict == "accept")


def test_each_request_is_judged_with_the_earlier_ones_in_every_case():
    cases = [{"id": "no existing generation", "generation": 0}]
    first, second, third = ask({"pv_mw": 1}, {}, {"pv_mw": 0.5}, cases=cases).requests
    assert [row.verdict for row in (first, second, third)] == ["accept", "terms", "reject"]
    assert second.queued_mw == second.firm_mw == pytest.approx(FIRM_MW - 1, rel=1e-4)
    assert third.firm_mw < 1e-3
    assert set(third.declined) == set(offers.OFFERS)


def test_the_power_factor_is_the_nearest_to_one_that_passes():
    factor = by_kind(ask({}, lines=inductive()).requests[0])["power_factor"].power_factor
    verdicts = [ask({"power_factor": own}, lines=inductive()).requests[0].verdict for own in (factor, factor + 0.001)]
    assert (0.9 < factor < 1, verdicts) == (True, ["accept", "terms"])


def test_the_curve_that_is_offered_is_accepted_when_asked_for():
    offer = by_kind(ask({"pv_mw": 3.3}, lines=inductive()).requests[0])["volt_var"]
    asked = {"pv_mw": 3.3, "control": offer.control.model_dump(exclude_none=True)}
    assert (offer.preset, ask(asked, lines=inductive()).requests[0].verdict) == ("ieee1547-b", "accept")


@pytest.mark.parametrize("control", [None, {"volt_var": [[1.2, 0], [1.3, -0.1]]}])
def test_a_flexible_offer_counts_the_energy_of_weighted_periods(control):
    time = {"irradiance_w_m2": [0, 400, 800], "cycles": [{"periods": 3, "weight": 10}], "hours_per_period": 2}
    offer = by_kind(ask({"control": control}, **time).requests[0])["flexible"]
    assert offer.export_limit_mw == pytest.approx([FIRM_MW] * 3, rel=2e-4)
    assert offer.curtailed_mwh == pytest.approx(20 * (4 - FIRM_MW), rel=1e-3)
    assert offer.curtailed_share == pytest.approx((4 - FIRM_MW) / 6, rel=1e-3)


def test_no_limit_on_output_helps_against_the_fault_level():
    study = {"grid": {"short_circuit_mva": 20}, "criteria": {"max_fault_rise_percent": 5}}
    (row,) = ask({"pv_mw": 2}, **study).requests
    assert (list(by_kind(row)), row.limit.kind) == (["smaller"], "fault_rise")
    assert "fault level" in row.declined["flexible"]


def test_a_plant_that_worsens_a_broken_limit_is_not_accepted_however_small():
    (row,) = ask({"pv_mw": 1e-5}, grid={"v_pu": 1.06}).requests
    assert (row.verdict, row.firm_mw) == ("reject", 0)
    assert [check.criterion for check in row.checks if check.passed is False] == ["voltage"]


def test_only_the_offers_that_are_wanted_are_sought():
    (row,) = ask({}, connection={"offers": ["flexible"]}).requests
    assert (list(by_kind(row)), row.declined) == (["flexible"], {})


@pytest.mark.parametrize("kind", ["power_factor", "volt_var", "flexible"])
def test_an_offer_that_fails_its_replay_is_not_made(monkeypatch, kind):
    monkeypatch.setattr(offers, "overshoots", lambda host, base, plant, periods, power: (np.zeros(len(power)), ""))
    monkeypatch.setattr(offers, "first_broken", lambda *_: None)
    monkeypatch.setattr(offers, "export_limits", lambda *_: np.array([1.2 * FIRM_MW]))
    (row,) = ask({}).requests
    assert kind not in by_kind(row)
    assert "upper voltage limit at bus b" in row.declined[kind]


def test_bad_requests_are_listed_together():
    curve = {"volt_var": [[1.02, 0], [1.0, -0.4]]}
    requests = [{"bus": "z"}, {"pv_mw": -1}, {"control": curve}, {"bus": "g"}, {"id": "1"}]
    cable = {"vn_kv": 10, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.1, "max_current_a": 400, "cost_per_km": 1}
    document = study_document(feeder()) | {"kind": "connection"}
    document["requests"] = [{"id": str(k), "bus": "b", "pv_mw": 1} | own for k, own in enumerate(requests, 1)]

    def faults(vn_kv):
        with pytest.raises(InvalidInput) as refusal:
            validate_study(
                document | {"upgrades": [{"id": "u", "action": "replace", "line": cable | {"vn_kv": vn_kv}}]}
            )
        return {fault.pointer: fault.code for fault in refusal.value.faults}

    common = {
        "/requests/0/bus": "unknown_id",
        "/requests/1/pv_mw": "out_of_range",
        "/requests/2/control/volt_var/1/0": "not_monotonic",
        "/requests/3/bus": "outside_network",
        "/requests/4/id": "duplicate_id",
    }
    assert faults(110) == common | {"/upgrades": "voltage_mismatch"}
    assert faults(10) == common | {f"/electricity/lines/{k}/length_km": "missing_field" for k in (0, 1)}


def test_a_queue_on_a_public_grid_holds_on_pandapower():
    network = public_network("cigre_mv", cases="planning", v_max_pu=1.05)
    requests = [
        {"id": "a", "bus": "13", "pv_mw": 1.5},
        {"id": "b", "bus": "14", "pv_mw": 2.2},
        {"id": "c", "bus": "9", "pv_mw": 1},
    ]
    document = network | CATALOGUE | {"kind": "connection", "requests": requests}
    result = solve(validate_study(document)).result
    assert {offer.kind for row in result.requests for offer in row.offers} == set(offers.OFFERS)
    assert list(disagreements(document, result)) == []
    assert Judge(document).broken("9", 1)


def test_offers_over_a_day_hold_on_pandapower():
    network = over_a_day(public_network("cigre_mv", v_max_pu=1.04))
    document = network | CATALOGUE | {"kind": "connection", "requests": [{"id": "a", "bus": "6", "pv_mw": 7}]}
    result = solve(validate_study(document)).result
    assert {"flexible", "upgrade"} <= set(by_kind(result.requests[0]))
    assert list(disagreements(document, result, periods=[9, 12])) == []


def test_a_plant_that_leans_on_an_earlier_one_is_marked():
    rows = ask({"bus": "a", "pv_mw": 1, "power_factor": 0.3}, {"pv_mw": 3}, lines=inductive()).requests
    assert [(row.verdict, row.needs_earlier) for row in rows] == [("accept", False), ("accept", True)]
    assert not ask({"pv_mw": 1}, {"pv_mw": 1}).requests[1].needs_earlier


def test_the_energy_that_an_earlier_plant_would_lose_is_named_as_not_assessed():
    rows = ask({"pv_mw": 1, "control": {"volt_watt": [[1.04, 1], [1.05, 0]]}}, {"pv_mw": 2}).requests
    gaps = [{check.criterion: check.reason for check in row.checks if check.passed is None} for row in rows]
    assert "energy_lost_by_others" not in gaps[0]
    assert "generator request 1" in gaps[1]["energy_lost_by_others"]


def test_a_time_limit_keeps_the_answers_so_far(monkeypatch):
    def late(*_):
        raise NoAnswer("time_limit", "")

    monkeypatch.setattr(connection, "connected", late)
    result = ask({"pv_mw": 1}, {}, {})
    assert ([row.id for row in result.requests], result.not_judged) == (["1"], ["2", "3"])
    assert "before requests 2 and 3 could be judged" in result.warnings[-1]
