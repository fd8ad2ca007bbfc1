"""Weighted seasonal days, and every hour of a year."""

import numpy as np
import pytest

from benchmarks.peers.exact import solve_exact
from benchmarks.sweep import ipopt_best, judge
from hostcap.models.parsing import validate_study
from tests.judges.horizons import over_hours, over_seasons
from tests.judges.pandapower_judge import broken_on_pandapower
from tests.reference import document
from tests.solver.optimum.support import Recorder, answer, two_buses, voltage_limited_mw


def binding_periods(result):
    return sorted({period for limit in result.limits for period in limit.periods})


@pytest.mark.parametrize("devices", [{}, {"battery": {"max_power_mw": 0.5, "energy_mwh": 2}}], ids=["plain", "battery"])
def test_four_seasons_agree_with_ipopt(devices):
    seasons = over_seasons(document("export-day"))
    seasons["stations"][0] |= devices
    study, result = validate_study(seasons), answer(seasons)
    peer_mwh = ipopt_best(study, starts=1)
    assert peer_mwh is not None
    assert judge(study, result, peer_mwh) == []
    assert broken_on_pandapower(study, result, binding_periods(result)) == []
    delivered = sum(sum(station.dispatch.pv_mw) for station in result.stations)
    assert result.energy.pv_mwh == pytest.approx(365 / 4 * delivered)


def test_the_worst_hour_of_a_year_sets_the_size():
    rng = np.random.default_rng(1)
    sun, load = rng.uniform(0, 1, 8760), rng.uniform(0, 1, 8760)
    study = two_buses(sun=(1000 * sun).tolist(), load_mw=1) | {"profiles": {"load": load.tolist()}}
    study["electricity"]["loads"][0]["profile"] = "load"
    room = (voltage_limited_mw() + load) / (sun / sun.max())
    result = answer(study)
    assert result.capacity.pv_mw == pytest.approx(room.min(), rel=1e-4)
    assert room.argmin() in binding_periods(result)


@pytest.mark.parametrize("name", ["export-day", "day-pv"])
def test_a_year_on_the_feeder_gives_what_ipopt_finds_for_its_binding_hours(name):
    year, news = over_hours(document(name)) | {"objective": {"loss_weight": 0}}, Recorder()
    result = answer(year, news)
    hours = sorted({*binding_periods(result), int(np.argmax(year["irradiance_w_m2"]))})
    assert broken_on_pandapower(validate_study(year), result, hours[:10] + list(range(12, 8760, 1000))) == []
    assert len(set(news.fractions)) > 1

    # Fewer hours can only allow more.
    few = year | {
        "irradiance_w_m2": [year["irradiance_w_m2"][hour] for hour in hours],
        "profiles": {"electric": [year["profiles"]["electric"][hour] for hour in hours]},
    }
    peer = solve_exact(validate_study(few))
    assert result.capacity.pv_mw == pytest.approx(sum(station.pv_mw for station in peer.plan.stations), rel=2e-3)
