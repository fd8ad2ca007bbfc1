"""Low-voltage networks at or over their limits are folded away too, and their limits still bind."""

import random

import numpy as np
import pytest

from hostcap.solver.capacity_map import districts, folding
from hostcap.solver.capacity_map.network import Subnetwork
from hostcap.solver.criteria.voltage import Voltage
from hostcap.solver.loadflow import LoadFlow
from hostcap.solver.loadflow.terminals import Terminals
from hostcap.solver.run import solve
from tests.solver.capacity_map.brute_force import BruteForce
from tests.solver.capacity_map.random_maps import random_town

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def strained_town(seed, broken=False):
    """Each zone has a voltage and a line close to their limits, or beyond them. The first two zones are mapped."""
    study, rng = random_town(seed, periods=2), random.Random(seed)
    network = study.electricity
    for load in network.loads[::3]:
        load.p_current_share, load.q_impedance_share = 0.6, 1
    tables = LoadFlow(study).run().series().tables
    v_pu, amps = tables["buses"].columns["v_pu"], tables["lines"].columns["current_a"]
    for zone in range(5, 15):
        side = -1 if broken and zone % 4 == seed % 4 else 1
        low, high = (tables["buses"].ids.index(f"z{zone}-{rng.randrange(1, 40)}") for _ in range(2))
        network.buses[low].v_min_pu = v_pu[low].min() - side * rng.uniform(2e-4, 3e-3)
        network.buses[high].v_max_pu = v_pu[high].max() + rng.uniform(2e-4, 3e-3)
        line = tables["lines"].ids.index(f"z{zone}-{rng.randrange(1, 40)}")
        network.lines[line].max_current_a = amps[line].max() * (1 + side * rng.uniform(2e-4, 3e-3))
    study.map.buses = [f"z{zone}-{n}" for zone in (1, 2) for n in range(0, 40, 4)]
    return study


def values(result):
    rows = ([*dict(row.by_limit).values(), row.load_mw, *(row.per_period_mw or [])] for row in result.buses)
    return np.array(list(rows), float)


def first_district(study):
    base = LoadFlow(study).run()
    whole, circuit = Subnetwork(base, Terminals.of(base.circuit)), base.circuit
    sites = np.array([circuit.node_of[bus] for bus in study.map.buses])
    return next(districts.districts(whole, [Voltage(study, circuit).circles(whole.terminals)], sites, lambda: None))


@pytest.mark.parametrize(("seed", "broken"), [(0, False), (1, False), (2, True), (3, True)])
def test_limits_in_folded_zones_bind_where_they_do_unfolded(seed, broken, monkeypatch):
    study = strained_town(seed, broken)
    assert len(first_district(study).network.folds.nodes) >= 12
    folded = solve(study).result
    assert (folded.verification.passed, folded.verification.buses_corrected) == (True, 0)
    binding = [limit.element for row in folded.buses for limit in (row.limit, row.load_limit)]
    assert sum(name[0] == "z" and not name.startswith(("z1-", "z2-")) for name in binding) >= 20
    assert BruteForce(study).faults(folded.buses[seed]) == []

    monkeypatch.setattr(districts, "_FEWEST_SITES", 10**6)
    unfolded = solve(study).result
    np.testing.assert_allclose(values(folded), values(unfolded), rtol=1e-4)
    assert [row.limit for row in folded.buses] == [row.limit for row in unfolded.buses]


def test_the_replay_finds_a_limit_that_folding_lost(monkeypatch):
    study = strained_town(1)
    study.map.max_voltage_step_pu, limits = None, folding.Probed.limits
    monkeypatch.setattr(folding.Probed, "limits", lambda self, family, folded: limits(self, family, folded & False))
    monkeypatch.setattr("hostcap.solver.capacity_map.verification._CORRECTION_EFFORT", 0)
    assert not solve(study).result.verification.passed


def test_a_zone_near_its_collapse_is_not_folded():
    study = strained_town(1)
    network = study.electricity
    line = next(line for line in network.lines if line.id == "z9-1")
    network.buses.append(network.buses[-1].model_copy(update={"id": "far", "v_min_pu": 0.9}))
    network.lines.append(line.model_copy(update={"id": "far", "to_bus": "far", "r_ohm": 1.0, "x_ohm": 0.0}))
    network.loads.append(network.loads[1].model_copy(update={"bus": "far", "p_mw": 0.035, "profile": None}))
    district = first_district(study)
    assert district.network.kept[district.network.circuit.node_of["far"]]
    assert len(district.network.folds.nodes) >= 11
