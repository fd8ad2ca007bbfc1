"""Maps of public grids, judged by pandapower on the original networks, which no importer of ours has touched."""

import random

import pandapower as pp
import pandas as pd
import pytest

from hostcap.solver.run import solve
from tests import grids

SAMPLED_BUSES = 5
NOISE = 1e-7


class Judge:
    def __init__(self, name, study):
        self._net = net = grids.net(name)
        self._plant = pp.create_sgen(net, net.bus.index[0], p_mw=0)
        limited = [bus for bus in study.electricity.buses if int(bus.id) not in set(net.ext_grid.bus)]
        self._v_min = pd.Series({int(bus.id): bus.v_min_pu for bus in limited})
        self._v_max = pd.Series({int(bus.id): bus.v_max_pu for bus in limited})
        self._before = self._excess().clip(lower=0)

    def _excess(self):
        net = self._net
        pp.runpp(net, numba=False)
        excess = {"voltage_max": net.res_bus.vm_pu - self._v_max, "voltage_min": self._v_min - net.res_bus.vm_pu}
        for kind, table in (("line_current", "line"), ("transformer_loading", "trafo")):
            excess[kind] = (net[f"res_{table}"].loading_percent - net[table].get("max_loading_percent", 100)) / 100
        return pd.concat(excess).dropna()

    def newly_broken(self, bus, p_mw):
        """The limits that this injection breaks or worsens."""
        self._net.sgen.loc[self._plant, ["bus", "p_mw"]] = int(bus), p_mw
        worse = self._excess() > self._before + NOISE
        return {(kind, str(element)) for kind, element in worse[worse].index}


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
@pytest.mark.parametrize("name", grids.GRIDS)
def test_pandapower_finds_nothing_new_just_below_the_capacity_and_the_limit_just_above(name):
    study = grids.study(name)
    rows, judge = solve(study).result.buses, Judge(name, study)
    assert [row.bus for row in rows] == [str(bus) for bus in grids.net(name).bus.index]
    for row in random.Random(0).sample([row for row in rows if row.pv_mw is not None], SAMPLED_BUSES):
        for sign, size, limit in ((1, row.pv_mw, row.limit), (-1, row.load_mw, row.load_limit)):
            assert judge.newly_broken(row.bus, sign * 0.995 * size) == set()
            assert (limit.kind, limit.element) in judge.newly_broken(row.bus, sign * (1.005 * size or 0.01))
