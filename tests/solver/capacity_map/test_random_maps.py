"""Seeded random networks, judged by brute force."""

import random

import numpy as np
import pytest

from hostcap.solver.capacity_map import limits
from hostcap.solver.capacity_map.block import Block
from hostcap.solver.capacity_map.districts import districts
from hostcap.solver.capacity_map.network import Subnetwork
from hostcap.solver.capacity_map.plants import Sites
from hostcap.solver.capacity_map.screening import Screen
from hostcap.solver.capacity_map.search import Search
from hostcap.solver.criteria import criteria_of
from hostcap.solver.criteria.voltage import Voltage
from hostcap.solver.loadflow import LoadFlow
from hostcap.solver.loadflow.terminals import Terminals
from hostcap.solver.run import solve
from tests.solver.capacity_map.brute_force import BruteForce
from tests.solver.capacity_map.random_maps import random_map, random_town


def faults(study, count):
    result = solve(study).result
    assert (result.verification.passed, result.verification.buses_corrected) == (True, 0)
    rows = [row for row in result.buses if row.pv_mw is not None]
    assert rows
    judge = BruteForce(study)
    return [fault for row in random.Random(0).sample(rows, min(count, len(rows))) for fault in judge.faults(row)]


@pytest.mark.parametrize("seed", range(60))
def test_every_value_is_the_first_crossing(seed):
    assert faults(random_map(seed), 3) == []


@pytest.mark.parametrize("seed", range(4))
def test_several_blocks_of_periods(seed):
    assert faults(random_map(seed, buses=6, periods=600), 1) == []


@pytest.mark.parametrize("seed", range(2))
def test_a_town_whose_other_substations_are_folded_away(seed):
    assert faults(random_town(seed, periods=2), 4) == []


def values(row):
    return np.array([*dict(row.by_limit).values(), row.load_mw, *(row.per_period_mw or [])], float)


def whole_network(study):
    base = LoadFlow(study).run()
    return Subnetwork(base, Terminals.of(base.circuit))


@pytest.mark.parametrize("seed", range(2))
def test_folding_leaves_the_answers_as_they_are(seed):
    study = random_town(seed)
    whole = whole_network(study)
    *folded, _ = districts(whole, [Voltage(study, whole.circuit).circles(whole.terminals)], whole.nodes, lambda: None)
    assert max(len(district.network.nodes) for district in folded) < len(whole.nodes) / 2

    sample = random.Random(seed).sample(solve(study).result.buses[1:], 19)  # too few to fold for
    study.map.buses = [row.bus for row in sample]
    for row, unfolded in zip(sample, solve(study).result.buses, strict=True):
        np.testing.assert_allclose(values(row), values(unfolded), rtol=1e-4)


def floors_over_exact(seed):
    """For each kind of limit and of plant: the screening's floors, as shares of the powers that load flows give."""
    study = random_map(seed, periods=6)
    study.map.max_voltage_step_pu = 0.03
    network = whole_network(study)
    periods, rng = np.flatnonzero(network.base.converged), np.random.default_rng(seed)
    shares = []
    for criterion in criteria_of(study, network.circuit).values():
        family = criterion.circles(network.terminals)
        combined, power = limits.Limits(network, [family]), rng.choice([1, 1 - 0.5j, 1 + 0.3j, -1])
        with np.errstate(all="ignore"):
            exact = Search(combined, network.nodes.tolist(), power, lambda _: None).by_period(periods)
            exact = np.array(list(exact.values()))
            screen = Screen(Block(combined, periods), Sites(network, np.arange(len(exact)), power))
            shares.append((screen.floor(exact * rng.uniform(0.9, 2, exact.shape)) / exact)[exact > 0])
    return np.concatenate(shares)


@pytest.mark.parametrize("seed", range(25))
def test_screening_never_clears_more_than_fits(seed):
    shares = floors_over_exact(seed)
    assert 0.9 < shares.max() <= 1.0011  # the exact values stay up to 0.1 % short of a collapse
