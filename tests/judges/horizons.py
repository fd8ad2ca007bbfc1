"""Longer horizons for the reference studies of one day, from the seasonal days in tests/cases/seasons.csv."""

import csv

import numpy as np

from tests.reference import CASES

PROFILES = {"electric": "electric_load_pu", "heat": "heat_load_pu", "gas": "gas_load_pu"}
MEAN_SUN, CLEAR_SUN = "ghi_mean_W_per_m2", "ghi_sunniest_day_W_per_m2"


def _seasons():
    """The seasons' names from winter on, and each column as an array of (season, hour)."""
    with (CASES / "seasons.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    columns = (*PROFILES.values(), MEAN_SUN, CLEAR_SUN)
    return [row["season"] for row in rows[::24]], {
        name: np.array([float(row[name]) for row in rows]).reshape(-1, 24) for name in columns
    }


def over_seasons(document):
    """The study over four mean days, each a cycle that counts for a quarter of the year."""
    names, columns = _seasons()
    return document | {
        "irradiance_w_m2": columns[MEAN_SUN].ravel().tolist(),
        "profiles": {name: columns[PROFILES[name]].ravel().tolist() for name in document["profiles"]},
        "cycles": [{"name": name, "periods": 24, "weight": 365 / 4} for name in names],
    }


def over_hours(document, hours=8760):
    """The study over synthetic days spread across the year. Seeded weather and noise make every hour differ."""
    _, columns = _seasons()
    rng, days = np.random.default_rng(0), -(-hours // 24)

    def by_day(name):
        season = np.arange(days) * 4 / days
        return np.array([np.interp(season, range(4), hour, period=4) for hour in columns[name].T]).T

    def noisy(values):
        return (values * rng.uniform(0.9, 1, values.shape)).ravel()[:hours].tolist()

    clearness = rng.uniform(0.25, 1, (days, 1))
    return document | {
        "irradiance_w_m2": noisy(by_day(CLEAR_SUN) * clearness),
        "profiles": {name: noisy(by_day(PROFILES[name])) for name in document["profiles"]},
    }
