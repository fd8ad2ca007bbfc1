"""Maps of public grids, judged by pandapower on the original networks, which no importer of ours has touched."""

import random

import pytest

from hostcap.solver.run import solve
from tests import grids
from tests.judges.original_grids import Judge

SAMPLED_BUSES = 5


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
@pytest.mark.parametrize("name", grids.GRIDS)
def test_pandapower_finds_nothing_new_just_below_the_capacity_and_the_limit_just_above(name):
    study = grids.study(name)
    rows, judge = solve(study).result.buses, Judge(grids.net(name), study)
    assert [row.bus for row in rows] == [str(bus) for bus in grids.net(name).bus.index]
    for row in random.Random(0).sample([row for row in rows if row.pv_mw is not None], SAMPLED_BUSES):
        for sign, size, limit in ((1, row.pv_mw, row.limit), (-1, row.load_mw, row.load_limit)):
            assert judge.newly_broken(row.bus, sign * 0.995 * size) == set()
            assert (limit.kind, limit.element) in judge.newly_broken(row.bus, sign * (1.005 * size or 0.01))
