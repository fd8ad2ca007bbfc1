"""The built-in example studies, all derived from the district and the day in the examples folder."""

import csv
import json
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import Any, NamedTuple

Document = dict[str, Any]

_FOLDER = files("hostcap.examples")


class Recipe(NamedTuple):
    title: str
    description: str
    build: Callable[[], Document]


def example(name: str) -> Document:
    """A fresh copy of the study. Raises `KeyError` for an unknown name."""
    recipe = EXAMPLES[name]
    return recipe.build() | {"name": recipe.title}


def catalogue() -> Document:
    upgrades: Document = json.loads((_FOLDER / "upgrades.json").read_bytes())
    return upgrades


def _district(*without: str) -> Document:
    study: Document = json.loads((_FOLDER / "district.json").read_bytes())
    for station in study["stations"]:
        for device in without:
            del station[device]
    return study


def _pv_alone() -> Document:
    study = _district()
    del study["gas"], study["heat"]
    study["stations"] = [{key: s[key] for key in ("id", "bus", "area_m2", "pv")} for s in study["stations"]]
    return study


def _over_a_day(study: Document) -> Document:
    with (_FOLDER / "spring-day.csv").open(encoding="utf-8") as file:
        columns = {name: list(map(float, values)) for name, *values in zip(*csv.reader(file), strict=True)}
    users = {"electric": study["electricity"]["loads"]}
    users |= {name: [n for n in study[name]["nodes"] if "demand_mw" in n] for name in ("heat", "gas") if name in study}
    for name, items in users.items():
        for item in items:
            item["profile"] = name
    profiles = {name: columns[name] for name in users}
    return study | {"hours_per_period": 1, "irradiance_w_m2": columns["irradiance_w_m2"], "profiles": profiles}


def _district_day() -> Document:
    study = _over_a_day(_district())
    study["gas"]["p_min_mbar"] = 50
    return study


def _exporting_feeder() -> Document:
    study = _over_a_day(_pv_alone())
    network = study["electricity"]
    del study["stations"], network["grids"][0]["max_export_mw"]
    for bus in network["buses"]:
        bus["v_max_pu"] = 1.05
    for line in network["lines"]:
        line["max_current_a"] = 400
    return study


def _export_day() -> Document:
    sites = [{"id": f"site-{bus}", "bus": bus, "pv": {"max_mw": 20}} for bus in ("18", "22", "33")]
    return _exporting_feeder() | {"stations": sites}


def _measures_day() -> Document:
    study = _export_day()
    for site in study["stations"]:
        site["pv"] |= {"min_power_factor": 0.95, "max_curtailment": 0.05}
        site["battery"] = {"max_power_mw": 0.5, "energy_mwh": 2}
    return study | {"rank_measures": True}


EXAMPLES = {
    "map-day": Recipe(
        "Capacity of every bus",
        "How much PV fits at each bus of a 33-bus feeder over a spring day, and what stops more.",
        lambda: _exporting_feeder() | {"kind": "map"},
    ),
    "export-day": Recipe(
        "Three sites that export",
        "Three plants at the ends of the feeder, sized together until the voltage binds.",
        _export_day,
    ),
    "measures-day": Recipe(
        "What makes more fit?",
        "The same sites with batteries, smart inverters and curtailment, ranked by what each is worth.",
        _measures_day,
    ),
    "district-day": Recipe(
        "District over a spring day",
        "Electricity, gas and heat dispatched together for 24 hours, with no export.",
        _district_day,
    ),
    "scenario-1": Recipe("Scenario I: PV alone", "The electric network by itself.", _pv_alone),
    "scenario-2": Recipe(
        "Scenario II: CHP and boilers",
        "Adds the gas and heat networks.",
        partial(_district, "collector", "power_to_gas"),
    ),
    "scenario-3": Recipe(
        "Scenario III: power-to-gas", "Scenario II with power-to-gas.", partial(_district, "collector")
    ),
    "scenario-4": Recipe(
        "Scenario IV: collectors", "Scenario II with solar collectors.", partial(_district, "power_to_gas")
    ),
    "scenario-5": Recipe("Scenario V: every device", "Both collectors and power-to-gas.", _district),
}
