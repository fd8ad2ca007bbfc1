"""Optimum studies on public networks, read by our own importers."""

from hostcap.models.network import lower
from hostcap.models.parsing import study_document
from hostcap.models.study import Study
from tests import grids
from tests.reference import document


def public_network(name, **options):
    """The study document for a MATPOWER case, a SimBench code, or the name of one of pandapower's networks."""
    imported = grids.matpower_study if name.startswith("case") else grids.study
    return study_document(imported(name, **options))


def with_sites(network, count, max_mw):
    """An optimum study with PV sites spread evenly over the loaded buses, from the grid outwards."""
    study = Study.model_validate(network)
    electricity, node_of = study.electricity, lower(study).node_of
    buses = sorted({load.bus for load in electricity.loads if load.bus in node_of}, key=lambda b: (node_of[b], b))
    sites = [buses[(len(buses) * (2 * number + 1)) // (2 * count)] for number in range(count)]
    stations = [{"id": f"site-{bus}", "bus": bus, "pv": {"max_mw": max_mw}} for bus in sites]
    return network | {"kind": "optimum", "stations": stations}


def over_a_day(study):
    """The study on the spring day of the reference studies. Existing generators follow the sun."""
    day, electricity = document("export-day"), study["electricity"]
    electricity = electricity | {
        "loads": [load | {"profile": "electric"} for load in electricity["loads"]],
        "generators": [plant | {"follows_irradiance": True} for plant in electricity.get("generators", [])],
    }
    return study | {"electricity": electricity, "irradiance_w_m2": day["irradiance_w_m2"], "profiles": day["profiles"]}
