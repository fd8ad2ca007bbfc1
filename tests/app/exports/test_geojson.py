import json

import geojson
import pytest

from hostcap.app.exports import to_geojson
from hostcap.models.faults import InvalidInput
from tests.app.web.solved import AWKWARD, CONTROL_NAME, awkward_document, solved, solved_document


def features(name, layer):
    return json.loads(to_geojson(*solved(name), layer))["features"]


@pytest.mark.parametrize("name", ["awkward-optimum", "awkward-map", "awkward-flow"])
def test_it_is_valid_with_flat_properties_and_text_as_given(name):
    collection = geojson.loads(to_geojson(*solved(name)))
    assert collection.is_valid
    assert set(collection) == {"type", "features"}
    assert len({feature["id"] for feature in collection["features"]}) == len(collection["features"])
    values = [value for feature in collection["features"] for value in feature["properties"].values()]
    assert all(isinstance(value, str | int | float | None) for value in values)
    assert {*AWKWARD, CONTROL_NAME} <= set(values)


def test_a_bus_has_its_capacity_at_its_longitude_and_latitude():
    row, feature = solved("awkward-map").solution.result.buses[1], features("awkward-map", "buses")[1]
    assert feature["geometry"] == {"type": "Point", "coordinates": pytest.approx([8.51, 47.41])}
    expected = {"bus": "=1+1", "pv_mw": row.pv_mw, "load_mw": row.load_mw, "limit_kind": row.limit.kind, "vn_kv": 20}
    assert feature["properties"].items() >= expected.items()


def test_lines_follow_their_routes_and_stations_carry_their_sizes():
    routed, straight, *_ = features("awkward-optimum", "lines")
    assert [len(line["geometry"]["coordinates"]) for line in (routed, straight)] == [3, 2]
    assert routed["properties"]["highest_loading_percent"] > 0
    total = sum(station["properties"]["pv_mw"] for station in features("awkward-optimum", "stations"))
    assert total == pytest.approx(solved("awkward-optimum").solution.result.capacity.pv_mw)


def test_a_bus_without_a_place_is_kept_without_a_geometry():
    study = awkward_document("flow")
    del study["electricity"]["buses"][-1]["x"], study["electricity"]["buses"][-1]["y"]
    collection = json.loads(to_geojson(*solved_document(study)))
    assert [f["properties"]["layer"] for f in collection["features"] if not f["geometry"]] == ["buses", "transformers"]


def test_a_network_without_geographic_coordinates_is_refused_with_the_cause():
    with pytest.raises(InvalidInput, match="No bus has coordinates"):
        to_geojson(*solved("map-day"))
    study = awkward_document("flow")
    study["electricity"]["coordinates"] = "drawing"
    with pytest.raises(InvalidInput, match="positions in a drawing"):
        to_geojson(*solved_document(study))
