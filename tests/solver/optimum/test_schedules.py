"""Schedules that an operator would run, and warnings on answers that are of little use."""

import itertools

import numpy as np
import pytest

from hostcap.solver.optimum.stages.taps import cheapest_round
from tests.reference import document
from tests.solver.optimum.support import answer, regulated, two_buses


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def steps(result):
    positions = np.array(result.taps[0].positions)
    return np.abs(positions - np.roll(positions, 1)).sum()


def test_priced_taps_make_no_needless_step():
    study = regulated(two_buses(sun=[0, 0, 1000, 300, 0, 0], load_mw=1)) | {"profiles": {"load": [0, 1, 0, 0, 1, 0]}}
    study["electricity"]["loads"][0]["profile"] = "load"
    study["electricity"]["buses"][1]["v_min_pu"] = 0.85
    free, priced = (answer(study | {"objective": {"tap_step_mwh": price}}) for price in (0, 0.02))
    assert steps(free) > 6
    assert steps(priced) == 0
    assert priced.capacity.pv_mw == pytest.approx(free.capacity.pv_mw, rel=1e-4)


def test_a_step_is_made_and_paid_where_it_brings_more_than_it_costs():
    study = regulated(two_buses(sun=[1000, 0], load_mw=1.5)) | {"profiles": {"load": [0, 1]}}
    study["electricity"]["loads"][0]["profile"] = "load"
    cheap, dear = (answer(study | {"objective": {"tap_step_mwh": price}}) for price in (0.01, 5))
    assert steps(cheap) > steps(dear) == 0
    energy = cheap.energy
    assert cheap.objective_mwh == pytest.approx(energy.pv_mwh - energy.electric_loss_mwh - 0.01 * steps(cheap))


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_round_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    options, costs = rng.integers(-2, 3, (seed + 1, 1)) + np.array([0, -1, 1]), rng.uniform(0, 1, (seed + 1, 3))

    def total(positions):
        return (
            costs[options == np.array(positions)[:, None]].sum() + 0.2 * np.abs(positions - np.roll(positions, 1)).sum()
        )

    assert total(cheapest_round(options, costs, 0.2)) == pytest.approx(min(map(total, itertools.product(*options))))


def test_batteries_that_burn_energy_are_warned_of_until_their_losses_are_priced():
    battery = {"max_power_mw": 0.1, "energy_mwh": 0.05}
    study = two_buses(sun=[1000, 1000, 1000, 900, 600, 0], grid={"max_export_mw": 0.5}, battery=battery)
    study["stations"].append({"id": "second", "bus": "end", "battery": battery})
    free, priced = (answer(study | {"objective": {"storage_loss_weight": weight}}) for weight in (0, 1))
    assert warned(free, "One battery charges while another discharges")
    assert not warned(priced, "One battery")
    charge, discharge = (
        sum(np.array(getattr(s.dispatch, f"battery_{way}_mw")) for s in priced.stations)
        for way in ("charge", "discharge")
    )
    assert np.minimum(charge, discharge).max() < 1e-5
    energy = priced.energy
    assert 0 < energy.storage_loss_mwh < free.energy.storage_loss_mwh
    assert priced.objective_mwh == pytest.approx(energy.pv_mwh - energy.electric_loss_mwh - energy.storage_loss_mwh)


def test_capacity_on_the_substations_busbar_is_warned_of():
    study = regulated(two_buses(), on_load=False) | {"objective": {}}
    study["stations"].append({"id": "busbar", "bus": "grid", "pv": {}})
    assert warned(answer(study), "substation's busbar, at bus grid. For what the customers can connect")
    assert not warned(answer(study | {"objective": {"sharing": "equal"}}), "busbar")
    assert not warned(answer(document("export-three-sites")), "busbar")


def test_large_losses_are_warned_of():
    study = two_buses()
    assert not warned(answer(study), "loses")
    study["electricity"]["buses"][1]["v_max_pu"] = 1.2
    assert warned(answer(study), "% of the PV energy")
