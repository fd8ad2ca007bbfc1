"""The load flow against pandapower and against closed forms."""

import math

import numpy as np
import pytest

from hostcap.models.study import Study
from hostcap.solver.criteria import criteria_of, violations, worst_excess
from hostcap.solver.loadflow import Injection, LoadFlow
from tests.judges.horizons import over_hours
from tests.judges.pandapower_judge import PandapowerNetwork
from tests.reference import document
from tests.solver.capacity_map.random_maps import random_map


def column(series, table, name, period):
    values = zip(series.tables[table].ids, series.tables[table].columns[name][:, period], strict=True)
    return {element: value for element, value in values if not math.isnan(value)}


def assert_agrees(study, injection=None, taps=None):
    state = LoadFlow(study).run([injection] if injection else [], taps)
    series, judge, broken = state.series(), PandapowerNetwork(study), set()
    for period in range(study.periods):
        extra = {injection.bus: complex(injection.p_mw[period], injection.q_mvar)} if injection else None
        theirs = judge.run(period, extra, {unit: positions[period] for unit, positions in (taps or {}).items()})
        assert column(series, "buses", "v_pu", period) == pytest.approx(theirs.v_pu, abs=1e-7)
        for table, name, expected in (
            ("lines", "current_a", theirs.current_a),
            ("transformers", "loading_percent", theirs.loading_percent),
        ):
            ours = column(series, table, name, period)
            assert ours == pytest.approx(dict.fromkeys(ours, 0) | expected, rel=1e-6, abs=1e-4)
        exports = {bus: -p_mw for bus, p_mw in column(series, "grids", "p_mw", period).items()}
        assert exports == pytest.approx(theirs.export_mw, abs=1e-7)
        assert series.totals["loss_mw"][period] == pytest.approx(theirs.loss_mw, abs=1e-7)
        broken |= {(*key, period) for key, excess in theirs.excess.items() if excess > 1e-6}
    found = violations(criteria_of(study, state.circuit), state)
    assert {(item.kind, item.element, period) for item in found for period in item.periods} == broken


@pytest.mark.parametrize("seed", range(16))
def test_random_networks_with_injections_and_taps(seed):
    study, rng = random_map(seed, periods=3), np.random.default_rng(seed)
    peak_mw = sum(load.p_mw for load in study.electricity.loads)
    taps = {unit.id: rng.integers(-2, 3, 3) for unit in study.electricity.transformers}
    assert_agrees(study, Injection("b2", rng.uniform(0, peak_mw, 3), -0.1 * peak_mw), taps)


def test_rare_arrangements():
    def line(name, start, end, **rest):
        return {"id": name, "from_bus": start, "to_bus": end, "r_ohm": 1, "x_ohm": 2, "b_us": 900, "g_us": 5, **rest}

    def opened(kind, element, bus):
        return {"id": element, "bus": bus, "element_type": kind, "element": element, "closed": False}

    unit = {"hv_bus": "hv", "lv_bus": "a", "sn_mva": 20, "vn_hv_kv": 115, "vn_lv_kv": 21, "vk_percent": 12}
    unit |= {"vkr_percent": 0.4, "pfe_kw": 20, "i0_percent": 0.5, "shift_degree": 150}
    network = {
        "buses": [{"id": "hv", "vn_kv": 110}, *({"id": name, "vn_kv": 20} for name in ("a", "b", "c", "island"))],
        "lines": [
            line("feeder", "a", "b", max_current_a=50),
            line("bridged by a coupler", "b", "c"),
            line("open at its start", "a", "c"),
            line("to an island", "b", "island"),
            line("out of service", "a", "b", in_service=False),
        ],
        "transformers": [
            unit | {"id": "plain"},
            unit | {"id": "phase shifter", "shift_degree": 153},
            unit | {"id": "wide range", "tap": {"step_percent": 0.01, "min": -500, "max": 500, "position": 300}},
            unit | {"id": "idling"},
            unit | {"id": "fed from below"},
        ],
        "switches": [
            {"id": "coupler", "bus": "b", "element": "c"},
            opened("line", "open at its start", "a"),
            opened("line", "to an island", "island"),
            opened("transformer", "idling", "a"),
            opened("transformer", "fed from below", "hv"),
        ],
        "loads": [{"bus": name, "p_mw": 3, "q_mvar": 1} for name in ("hv", "c", "island")],
        "shunts": [{"bus": "hv", "p_mw": 0.2, "q_mvar": -2}, {"bus": "b", "q_mvar": 9, "in_service": False}],
        "grids": [{"bus": "hv", "v_pu": 1.02, "angle_degree": 10}],
    }
    assert_agrees(Study.model_validate({"kind": "flow", "electricity": network}))


@pytest.mark.parametrize("kv", [0.4, 20, 110, 380])
def test_lines_without_impedance_cost_no_accuracy(kv):
    mw, ends = kv / 4, zip("gab", "abc", (0, 0.05 * kv**2 / (kv / 4), 0), strict=True)
    network = {
        "buses": [{"id": name, "vn_kv": kv} for name in "gabc"],
        "lines": [{"id": b, "from_bus": a, "to_bus": b, "r_ohm": ohm, "x_ohm": 0} for a, b, ohm in ends],
        "grids": [{"bus": "g"}],
    }
    r_pu = 0.05 / mw + 2e-6 / kv**2
    state = LoadFlow(Study.model_validate({"electricity": network})).run([Injection("c", mw * (1 + r_pu * mw))])
    assert state.v_pu.max() == pytest.approx(1 + r_pu * mw, abs=1e-7)
    assert state.grid_power[0, 0].real == pytest.approx(-mw, rel=1e-7)


def test_heavy_generation_gives_the_stable_solution():
    network = {
        "buses": [{"id": name, "vn_kv": 10} for name in "ga"],
        "lines": [{"id": "l", "from_bus": "g", "to_bus": "a", "r_ohm": 2, "x_ohm": 0}],
        "grids": [{"bus": "g"}],
    }
    state = LoadFlow(Study.model_validate({"electricity": network})).run([Injection("a", 72.0)])
    assert state.voltage[1, 0] == pytest.approx(1.8)  # v (v - 1) = 0.02 * 72, whose other root is -0.8


def test_chosen_periods_and_chunks_give_the_same_states():
    study = Study.model_validate(over_hours(document("map-day"), 4000))
    flow, shares = LoadFlow(study), []
    criteria = criteria_of(study, flow.circuit)
    plant = [Injection("18", 5 * flow.circuit.timeline.sun())]
    whole = flow.run(plant, progress=shares.append)
    worst = violations(criteria, whole)[0]
    chosen = [worst.periods[-1], 0]
    part = flow.run(plant, periods=chosen)
    assert len(shares) > 1
    np.testing.assert_allclose(part.voltage, whole.voltage[:, chosen], atol=1e-12)
    assert violations(criteria, part)[0].periods == chosen[:1]
    assert (worst.kind, worst.element) == ("voltage_max", "18")
    assert {name: excess for name, excess in worst_excess(criteria, whole).items() if excess} == pytest.approx(
        {"voltage": worst.value - worst.limit}
    )


def test_a_period_without_a_solution_spoils_no_other():
    demand = np.zeros(24)
    demand[5] = -20
    study = Study.model_validate(document("map-day"))
    state = LoadFlow(study).run([Injection("33", demand)])
    criteria = criteria_of(study, state.circuit)
    assert np.flatnonzero(~state.converged).tolist() == np.flatnonzero(np.isnan(state.loss_mw)).tolist() == [5]
    (found,) = violations(criteria, state)
    assert (found.kind, found.element, found.periods, found.value) == ("voltage_collapse", "33", [5], None)
    assert set(worst_excess(criteria, state).values()) == {0}
