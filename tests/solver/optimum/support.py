"""Solving through the solver's one entry point, and a feeder small enough for a closed form."""

import math

import pytest

from hostcap.models.meshes import is_plain_tree
from hostcap.models.parsing import validate_study
from hostcap.solver.monitor import Monitor
from hostcap.solver.run import solve
from tests.judges.pandapower_judge import broken_on_pandapower

R_PU, X_PU = 0.05, 0.04  # of the two-bus feeder, on 1 MVA


class Recorder(Monitor):
    def __init__(self):
        self.rounds, self.fractions, self.incumbents = [], [], []

    def progress(self, fraction, message):
        self.fractions.append(fraction)

    def iteration(self, row):
        self.rounds.append(row)

    def incumbent(self, solution):
        self.incumbents.append(solution.result)


def answer(document, monitor=None, **solver):
    """The result, which must be verified, bounded, and labelled to suit its gap."""
    study = validate_study(document | {"solver": solver})
    result = solve(study, monitor).result
    assert result.outcome != "infeasible", result.violations
    assert result.verification.passed
    assert result.verification.periods == study.periods
    assert result.violations == []
    if not is_plain_tree(study):
        assert (result.outcome, result.upper_bound_mwh, result.optimality_gap) == ("feasible", None, None)
        assert result.reason.startswith("There is no upper bound: the network ")
        return result
    assert result.upper_bound_mwh is not None, result.reason  # one below the answer is withheld
    if abs(result.objective_mwh) > 1e-3:
        gap = (result.upper_bound_mwh - result.objective_mwh) / abs(result.objective_mwh)
        assert result.optimality_gap == pytest.approx(gap, abs=1e-9)
        assert (result.outcome == "optimal") == (gap <= solver.get("certify_gap", 1e-3))
    return result


def judged_answer(document, monitor=None, **solver):
    """An `answer` that pandapower accepts too."""
    result = answer(document, monitor, **solver)
    assert broken_on_pandapower(validate_study(document), result) == []
    return result


def two_buses(sun=(1000,), pv=None, grid=None, load_mw=0, **station):
    """The largest plant at the end of one 10 kV line, up to 1.05 p.u., whatever it loses."""
    return {
        "irradiance_w_m2": list(sun),
        "electricity": {
            "buses": [{"id": "grid", "vn_kv": 10}, {"id": "end", "vn_kv": 10, "v_max_pu": 1.05}],
            "lines": [{"id": "line", "from_bus": "end", "to_bus": "grid", "r_ohm": 100 * R_PU, "x_ohm": 100 * X_PU}],
            "loads": [{"bus": "end", "p_mw": load_mw}],
            "grids": [{"bus": "grid"} | (grid or {})],
        },
        "stations": [{"id": "plant", "bus": "end", "pv": {"max_mw": 5} | (pv or {})} | station],
        "objective": {"loss_weight": 0},
    }


def regulated(study, **tap):
    """The two-bus feeder behind an on-load tap changer."""
    network = study["electricity"]
    unit = {"id": "t", "hv_bus": "hv", "lv_bus": "grid", "vn_hv_kv": 110, "vn_lv_kv": 10, "sn_mva": 10, "pfe_kw": 20}
    tap = {"side": "hv", "step_percent": 1.5, "min": -3, "max": 3, "on_load": True} | tap
    more = {
        "buses": [*network["buses"], {"id": "hv", "vn_kv": 110}],
        "transformers": [unit | {"vk_percent": 8, "vkr_percent": 0.5, "i0_percent": 0.3, "tap": tap}],
        "grids": [{"bus": "hv"}],
    }
    return study | {"electricity": network | more}


def voltage_limited_mw(mvar_per_mw=0.0, grid_v_pu=1.0):
    """The P that lifts the two-bus feeder's end to v = 1.05: v0² = v² − 2(rP + xQ) + |z|²(P² + Q²)/v²."""
    a = (R_PU**2 + X_PU**2) * (1 + mvar_per_mw**2) / 1.05**2
    half_b = R_PU + X_PU * mvar_per_mw
    return (half_b - math.sqrt(half_b**2 - a * (1.05**2 - grid_v_pu**2))) / a


def with_each_station(document, pv=None, **devices):
    stations = [station | devices | {"pv": station["pv"] | (pv or {})} for station in document["stations"]]
    return document | {"stations": stations}
