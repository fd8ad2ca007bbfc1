"""The best few sites, and equal, proportional and max-min shares."""

import itertools

import numpy as np
import pytest

from hostcap.app.report.kinds import present
from hostcap.models.parsing import validate_study
from hostcap.solver.monitor import NoAnswer
from hostcap.solver.optimum.model import build
from hostcap.solver.optimum.stages import search, sites
from hostcap.solver.run import solve
from tests.judges.pandapower_judge import PandapowerNetwork
from tests.reference import document
from tests.solver.optimum.support import answer, judged_answer, two_buses, voltage_limited_mw

BUSES = ("10", "18", "22", "25", "33")


def feeder(buses=BUSES, sharing="total", **more):
    stations = [{"id": bus, "bus": bus, "pv": {"max_mw": 1 + int(bus) / 10}} for bus in buses]
    return document("export-three-sites") | {"stations": stations, "objective": {"sharing": sharing}} | more


def star(*tops, sharing="max_min"):
    """Feeders of their own from one grid. The n-th has n times the impedance, and so takes an n-th."""
    study = two_buses()
    (grid, end), (line,) = study["electricity"]["buses"], study["electricity"]["lines"]
    names = [str(number) for number in range(1, len(tops) + 1)]
    lines = [line | {"id": n, "from_bus": n, "r_ohm": 5 * int(n), "x_ohm": 4 * int(n)} for n in names]
    network = {"buses": [grid, *(end | {"id": n} for n in names)], "lines": lines, "grids": [{"bus": "grid"}]}
    stations = [{"id": n, "bus": n, "pv": {"max_mw": top}} for n, top in zip(names, tops, strict=True)]
    return study | {"electricity": network, "stations": stations, "objective": {"loss_weight": 0, "sharing": sharing}}


def sizes(result):
    return [station.pv_mw for station in result.stations]


@pytest.mark.parametrize("sharing", ["total", "equal"])
def test_max_sites_equals_enumeration_whether_it_tries_every_choice_or_lets_scip_propose(sharing, monkeypatch):
    choices = [*itertools.combinations(BUSES, 2), *itertools.combinations(BUSES, 1)]
    worth = {choice: answer(feeder(choice, sharing)).objective_mwh for choice in choices}
    best = max(worth, key=worth.get)
    for most in (sites.MOST_CHOICES, 0):
        monkeypatch.setattr(sites, "MOST_CHOICES", most)
        result = answer(feeder(sharing=sharing, max_sites=2))
        assert tuple(station.id for station in result.stations if station.pv_mw) == best
        assert result.objective_mwh == pytest.approx(worth[best], rel=1e-5)


def test_a_station_that_is_not_chosen_stays_idle():
    study = star(5, 5, sharing="total") | {"irradiance_w_m2": [1000, 0], "max_sites": 1}
    for station in study["stations"]:
        station["battery"] = {"max_power_mw": 0.2, "energy_mwh": 1}
    chosen, other = answer(study).stations
    assert chosen.pv_mw == pytest.approx(voltage_limited_mw() + 0.2, rel=1e-4)
    assert (other.pv_mw, *other.dispatch.battery_charge_mw) == (0, 0, 0)


def test_too_few_sites_to_mend_the_network_are_infeasible():
    study = star(5, 5, sharing="total")
    study["electricity"]["loads"] = [{"bus": "1", "p_mw": 3}, {"bus": "2", "p_mw": 1.5}]
    answer(study)
    result = solve(validate_study(study | {"max_sites": 1})).result
    assert (result.outcome, [found.kind for found in result.violations]) == ("infeasible", ["voltage_min"])


def test_the_gap_of_a_choice_of_sites_can_be_certified():
    assert answer(feeder(BUSES[:3], max_sites=1), certify_gap=0.01).outcome == "optimal"


@pytest.mark.parametrize("sharing", ["equal", "proportional"])
def test_a_common_share_grows_until_pandapower_meets_a_limit(sharing):
    study = feeder(sharing=sharing)
    found = np.array(sizes(judged_answer(study)))
    weights = [1 if sharing == "equal" else station["pv"]["max_mw"] for station in study["stations"]]
    assert found / weights == pytest.approx(found[0] / weights[0], rel=1e-6)
    judge = PandapowerNetwork(validate_study(study))
    assert judge.run(0, dict(zip(BUSES, 1.002 * found, strict=True))).worst("voltage_max", "line_current") > 0


def test_max_min_lets_each_plant_grow_until_its_own_limit():
    alone = voltage_limited_mw()
    assert sizes(answer(star(5, 0.1, 5, 0.2, 5))) == pytest.approx([alone, 0.1, alone / 3, 0.2, alone / 5], rel=1e-4)
    assert sizes(answer(star(5, 5, 5, sharing="equal"))) == pytest.approx([alone / 3] * 3, rel=1e-4)


def test_max_min_gives_nobody_less_than_the_equal_share():
    equal, fair = (sizes(answer(feeder(sharing=rule))) for rule in ("equal", "max_min"))
    assert min(fair) == pytest.approx(equal[0], rel=1e-4)
    assert sum(fair) >= sum(equal) * (1 - 1e-4)


def test_the_replay_catches_an_optimiser_that_ignores_a_rule(monkeypatch):
    monkeypatch.setattr(build, "add_shares", lambda *_: None)
    monkeypatch.setattr(search, "chooses_sites", lambda _: False)
    for study in (star(5, 5, sharing="equal"), star(5, 5, sharing="total") | {"max_sites": 1}):
        with pytest.raises(NoAnswer, match=r"withheld.*size limit"):
            solve(validate_study(study))


def test_the_answer_names_the_sites_and_their_share():
    study = validate_study(star(5, 0.9, 5, sharing="equal") | {"max_sites": 2})
    for line in study.electricity.lines:
        line.max_current_a = 400
    detail = present(study, solve(study)).answer().detail
    assert "Of 3 sites, it uses 1" in detail
    assert "With all plants of one size" in detail
