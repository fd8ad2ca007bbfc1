"""Public networks with transformers, switches, cables, existing plants and several substations."""

import pytest

from benchmarks.sweep import ipopt_best, judge
from hostcap.models.parsing import validate_study
from hostcap.solver.run import solve
from tests.judges.public_grids import over_a_day, public_network, with_sites
from tests.solver.optimum.support import judged_answer


@pytest.fixture(scope="module", params=["mv_oberrhein", "1-MV-rural--0-sw"])
def network(request):
    return public_network(request.param, v_min_pu=0.9, v_max_pu=1.1)


def test_five_sites_hold_on_pandapower_and_agree_with_ipopt(network):
    document = with_sites(network, 5, max_mw=50)
    study, result = validate_study(document), judged_answer(document)
    assert result.capacity.pv_mw > 1
    assert {limit.kind for limit in result.limits} & {"voltage_max", "line_current", "transformer_loading"}
    peer_mwh = ipopt_best(study, starts=1)
    assert peer_mwh is not None
    assert judge(study, result, peer_mwh) == []


def test_one_site_agrees_with_the_map(network):
    stations = with_sites(network, 3, max_mw=100)["stations"]
    buses = [station["bus"] for station in stations]
    rows = solve(validate_study(network | {"kind": "map", "map": {"buses": buses}})).result.buses
    mapped = {row.bus: row.pv_mw for row in rows}
    for station in stations:
        result = judged_answer(network | {"kind": "optimum", "stations": [station], "objective": {"loss_weight": 0}})
        assert result.capacity.pv_mw == pytest.approx(mapped[station["bus"]], rel=1e-3)


def test_a_day_with_few_false_losses_is_proved_optimal():
    network = public_network("1-MV-rural--0-sw", v_min_pu=0.9, v_max_pu=1.1)
    assert solve(validate_study(over_a_day(with_sites(network, 2, 60)))).result.outcome == "optimal"
