"""Requests on a network by phase, against OpenDSS run from the same script."""

import pytest

from hostcap.solver.run import solve
from tests.solver.rules.test_unbalanced import FEEDER, pv, study, voltages

CABLE = {"vn_kv": 12.47, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.36, "max_current_a": 600, "cost_per_km": 1000}


def ask(*requests, **fields):
    queue = [{"id": str(number), **own} for number, own in enumerate(requests)]
    return solve(study(kind="connection", requests=queue, criteria={"v_max_pu": 1.06}, **fields)).result.requests


def test_a_single_phase_plant_gets_its_worst_phase_and_keeps_it_in_the_queue():
    first, second = ask(*[{"bus": "far", "pv_mw": 0.1, "phases": "single"}] * 2)
    highest = [max(voltages(FEEDER + pv("new", f"far.{k}", first.firm_mw)).max() for k in (1, 2, 3))]
    assert (first.verdict, highest) == ("accept", [pytest.approx(1.06, abs=2e-5)])
    assert voltages(FEEDER + pv("new", f"far.{first.nodes[0]}", first.firm_mw)).max() == highest[0]
    assert 0.1 + second.firm_mw == pytest.approx(first.firm_mw, rel=1e-3)


def test_an_upgrade_changes_the_phase_conductors_alone():
    (row,) = ask({"bus": "far", "pv_mw": 0.8}, upgrades=[{"id": "thick", "action": "replace", "line": CABLE}])
    works = row.offers[-1].works
    # The positive sequence of the old code is 0.3533 + j0.38 ohm/km.
    thick = "new linecode.thick nphases=3 units=km rmatrix=[0.19667|0.1 0.18667|0.09 0.1 0.20667] "
    script = FEEDER + thick + "xmatrix=[0.63|0.3 0.64|0.24 0.27 0.62]\n"
    script += "".join(f"edit line.{work.element} linecode=thick length={work.length_km} units=km\n" for work in works)
    assert voltages(FEEDER + pv("new", "far", 0.8)).max() > 1.06
    checked = next(check.value for check in row.offers[-1].checks if check.criterion == "voltage")
    assert voltages(script + pv("new", "far", 0.8)).max() == pytest.approx(checked, abs=1e-4)
