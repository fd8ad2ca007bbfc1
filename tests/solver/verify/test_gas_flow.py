import math
import random

import numpy as np
import pytest

from hostcap.models.pipes import Gas
from hostcap.solver.verify import gas_flow as module
from hostcap.solver.verify.gas_flow import gas_flow
from hostcap.solver.verify.gas_law import resistance
from tests.reference import document

M3_H_PER_MW = 3600 / 41.04


def network(nodes, pipes, sources):
    """From pipes of (from, to, length, diameter) and pressures by source node."""
    keys = ("from_node", "to_node", "length_m", "diameter_mm")
    return Gas.model_validate(
        {
            "nodes": [{"id": node} for node in range(nodes)],
            "pipes": [{"id": number, **dict(zip(keys, pipe, strict=True))} for number, pipe in enumerate(pipes)],
            "sources": [{"node": node, "pressure_mbar": mbar} for node, mbar in sources.items()],
            "p_min_mbar": 0,
            "p_max_mbar": 100,
        }
    )


def test_gives_the_published_pressures():
    gas = Gas.model_validate(document("gas-meshed-backflow")["gas"])
    demand = np.array([[0, 2.5, 2.2, 2.0, 2.6, 1.8, 0.5, 2.35, 0.55, 0.475, 0.35]]).T
    published = [75, 66.09, 46.68, 46.95, 41.45, 38.40, 39.30, 37.39, 28.15, 24.14, 23.42]
    assert gas_flow(gas, demand).pressure_mbar[:, 0] == pytest.approx(published, abs=0.02)


def test_the_higher_source_feeds_the_lower_one():
    gas = network(3, [(1, 0, 100, 80), (1, 2, 300, 80)], {0: 75, 2: 71})
    state = gas_flow(gas, np.zeros((3, 1)))
    flow = math.sqrt(4 / sum(resistance(gas, pipe) for pipe in gas.pipes))
    assert state.flow_m3_h[:, 0] == pytest.approx([-flow, flow])
    assert state.supply_mw[:, 0] == pytest.approx([flow / M3_H_PER_MW, -flow / M3_H_PER_MW])
    assert state.pressure_mbar[1, 0] == pytest.approx(74)


def test_a_balanced_bridge_carries_nothing():
    gas = network(4, [(0, 1, 100, 80), (0, 2, 100, 80), (1, 3, 50, 80), (2, 3, 50, 80), (1, 2, 10, 160)], {0: 75})
    state = gas_flow(gas, np.array([[0, 0], [0, 0], [0, 0], [1.0, 0]]))
    assert state.flow_m3_h[:, 0] == pytest.approx([M3_H_PER_MW / 2] * 4 + [0], abs=1e-6)
    assert not state.flow_m3_h[:, 1].any()


def test_a_network_without_pipes():
    state = gas_flow(network(1, [], {0: 75}), np.array([[0.5, -0.1]]))
    assert state.supply_mw[0] == pytest.approx([0.5, -0.1])


def test_a_flow_that_does_not_settle_gives_no_pressure(monkeypatch):
    monkeypatch.setattr(module, "MOST_ROUNDS", 1)
    gas = network(2, [(0, 1, 100, 80), (0, 1, 300, 80)], {0: 75})
    assert np.isnan(gas_flow(gas, np.array([[0], [1.0]])).pressure_mbar[1, 0])


@pytest.mark.parametrize("seed", range(40))
def test_random_meshes_keep_both_laws(seed, monkeypatch):
    monkeypatch.setattr(module, "BATCH_VALUES", 2000)
    rng = random.Random(seed)
    nodes, periods = rng.randint(3, 40), 12
    ends = [(rng.randrange(node), node) for node in range(1, nodes)]
    ends += [rng.sample(range(nodes), 2) for _ in range(rng.randint(0, nodes))]
    pipes = [(*rng.sample(pair, 2), 10 ** rng.uniform(0, 3.3), rng.choice([25, 80, 160, 600])) for pair in ends]
    sources = {node: rng.choice([75, 75, 60]) for node in rng.sample(range(nodes), rng.randint(1, 3))}
    gas = network(nodes, pipes, sources)
    # From no demand at all to demand everywhere, and some of it fed in.
    demand = np.array(
        [[rng.uniform(-0.2, 0.3) * (rng.random() < t / 11) for t in range(periods)] for _ in range(nodes)]
    )

    state = gas_flow(gas, demand)

    balance = -demand
    balance[list(sources)] += state.supply_mw
    for (start, end, *_), pipe, flow in zip(pipes, gas.pipes, state.flow_m3_h, strict=True):
        balance[start] -= flow / M3_H_PER_MW
        balance[end] += flow / M3_H_PER_MW
        drop = state.pressure_mbar[start] - state.pressure_mbar[end]
        assert drop == pytest.approx(resistance(gas, pipe) * flow * abs(flow), abs=1e-7)
    assert np.abs(balance).max() < 1e-10
