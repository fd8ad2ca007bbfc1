"""Judges a capacity with pandapower on the original network, which no importer of ours has touched."""

import copy
import random

import pandapower as pp
import pandas as pd

NOISE = 1e-7
LIGHT_LOAD = 0.15
PROBE_MW = 0.01  # stands for "just above" a capacity of 0


class Judge:
    """Takes the network over. The voltage limits are the study's."""

    def __init__(self, net, study):
        self._net = net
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


def simbench_values(net, profiles):
    """SimBench's own figures, by table and column, with a row for each load case or quarter of an hour."""
    import simbench

    return simbench.get_absolute_values(net, profiles_instead_of_study_cases=profiles)


def with_values(net, values, row):
    net = copy.deepcopy(net)
    for (table, column), frame in values.items():
        if frame.size:
            net[table][column] = frame.loc[row]
    return net


def planning_cases(net):
    """The network in each case: SimBench's own, or else as given, at light load and at heavy load."""
    if "loadcases" in net:
        values = simbench_values(net, profiles=False)
        return {case: with_values(net, values, case) for case in net.loadcases.index}
    light, heavy = copy.deepcopy(net), copy.deepcopy(net)
    light.load["scaling"] *= LIGHT_LOAD
    light.sgen["scaling"] = 1.0
    light.storage["p_mw"] = light.storage.get("min_p_mw", -light.storage.p_mw.abs())  # the most that it discharges
    heavy.sgen["scaling"] = heavy.storage["scaling"] = 0.0
    return {"as_given": copy.deepcopy(net), "light_load": light, "heavy_load": heavy}


def sampled(rows, count):
    """The weakest bus, and others at random."""
    rows = sorted((row for row in rows if row.pv_mw is not None), key=lambda row: row.pv_mw)
    return [rows[0], *random.Random(0).sample(rows[1:], min(count, len(rows)) - 1)]


def verdict(judges, row):
    """By the judges of each case: whether all is well at 99.5 %, and whether the named limit breaks at 100.5 %."""
    holds = not any(judge.newly_broken(row.bus, 0.995 * row.pv_mw) for judge in judges.values())
    broken = judges[row.limit.case].newly_broken(row.bus, 1.005 * row.pv_mw or PROBE_MW)
    return holds, (row.limit.kind, row.limit.element) in broken
