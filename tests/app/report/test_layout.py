import math
import random
from collections import Counter
from itertools import pairwise

import pytest

from hostcap.app.report.layout import lay_out
from hostcap.models.electricity import Electricity
from tests.app.web.solved import AWKWARD, awkward_document
from tests.reference import document


def network(parents, **extra):
    """Bus n hangs from bus `parents[n]`, or is a grid's bus where that is None."""
    lines = [
        {"id": n, "from_bus": (n, parent)[n % 2], "to_bus": (parent, n)[n % 2], "r_ohm": 1, "x_ohm": 1}
        for n, parent in enumerate(parents)
        if parent is not None
    ]
    grids = [{"bus": n} for n, parent in enumerate(parents) if parent is None]
    buses = [{"id": n, "vn_kv": 10} for n in range(len(parents))]
    return Electricity.model_validate({"buses": buses, "lines": lines, "grids": grids} | extra)


def places(layout):
    return {bus.id: (bus.x, bus.y) for bus in layout.buses}


def cells_passed(points):
    for (x1, y1), (x2, y2) in pairwise(points):
        assert x1 == x2 or y1 == y2
        yield from ((x1, y) for y in range(int(min(y1, y2)), int(max(y1, y2)) + 1))
        yield from ((x, y1) for x in range(int(min(x1, x2)), int(max(x1, x2)) + 1))


@pytest.mark.parametrize("seed", range(40))
def test_no_two_buses_share_a_place_and_no_two_branches_cross(seed):
    rng = random.Random(seed)
    back = rng.choice([2, 5, 50])
    parents = [None if n == 0 or rng.random() < 0.02 else rng.randrange(max(n - back, 0), n) for n in range(150)]
    layout = lay_out(network(parents))
    at = places(layout)
    assert len(set(at.values())) == len(parents)
    assert all(0 <= x <= layout.width and 0 <= y <= layout.height for x, y in at.values())
    bus_at = {place: int(bus) for bus, place in at.items()}
    owners = {}  # laterals from one bus share their way out of it
    for branch in layout.branches:
        child = int(branch.id)
        assert {branch.points[0], branch.points[-1]} == {at[bus] for bus in branch.buses}
        for cell in cells_passed(branch.points):
            if cell in bus_at:
                assert bus_at[cell] in (child, parents[child])
            else:
                assert owners.setdefault(cell, parents[child]) == parents[child]


def test_the_longest_feeder_runs_straight_and_open_ties_do_not_shape_the_tree():
    layout = lay_out(Electricity.model_validate(document("integrated-1")["electricity"]))
    at = places(layout)
    assert [at[str(bus)] for bus in range(1, 19)] == [(x, at["1"][1]) for x in range(18)]
    assert Counter(branch.closed for branch in layout.branches) == {True: 32, False: 5}
    assert [bus.id for bus in layout.buses if bus.grid] == ["1"]


def test_a_chain_deeper_than_the_recursion_limit():
    assert lay_out(network([None, *range(4999)])).width == 4999


def test_islands_and_lone_buses_get_places_of_their_own():
    layout = lay_out(network([None, 0, None, 2, None, None], grids=[{"bus": 0}]))
    assert len(set(places(layout).values())) == 6


def test_north_is_up_and_a_degree_of_longitude_shrinks_with_latitude():
    layout = lay_out(Electricity.model_validate(awkward_document("map")["electricity"]))
    (x1, y1), (x2, y2) = (places(layout)[bus] for bus in AWKWARD[:2])  # 0.01° east and 0.01° north
    assert layout.style == "coordinates"
    assert (x2 - x1) / (y1 - y2) == pytest.approx(math.cos(math.radians(47.4)), rel=1e-3)
    assert len(layout.branches[0].points) == 3


def test_a_bus_without_coordinates_sits_on_its_neighbour_and_too_few_give_a_tree():
    electricity = Electricity.model_validate(awkward_document("map")["electricity"])
    assert lay_out(electricity, as_tree=True).style == "tree"
    electricity.buses[-1].x = None
    at = places(lay_out(electricity))
    assert at["hv"] == at[AWKWARD[0]]
    for bus in electricity.buses[:3]:
        bus.x = None
    assert lay_out(electricity).style == "tree"
