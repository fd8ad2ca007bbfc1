"""A map as a utility has it: names, classes, feeders, sections, and a short report."""

import json
from functools import cache

import pytest

from hostcap.app.exports import to_geojson
from hostcap.app.report import render_report
from hostcap.app.report.atlas import atlas_of
from hostcap.app.report.summary import summarise
from hostcap.models.parsing import validate_study
from tests.app.studies import star, town, two_buses
from tests.app.web.solved import solved_document


@cache
def mapped():
    return solved_document(town())


def test_an_answer_calls_a_bus_by_its_name():
    told = summarise(*mapped()).answer
    assert "at Bus 1 (id 4) to" in told.headline
    assert told.figures[0].note == "Bus 1 (id 4)"
    assert (told.basis[0].label, told.basis[0].value) == ("Cases", "light")


def test_a_load_flow_names_its_proposed_plant():
    study = two_buses()
    study["electricity"]["generators"] = [{"id": "proposed-b", "bus": "b", "p_mw": 2}]
    headline = summarise(*solved_document(study)).answer.headline
    assert headline.startswith("With the proposed plant of 2.000 MW at bus b, the network")


@pytest.mark.parametrize(
    ("bus", "mw", "place"), [("2", 0, 0), ("4", 9e-4, 0), ("2", 0.2, 1), ("4", 0.2, 4), ("2", 10, 5)]
)
def test_classes_are_fixed_by_level_and_the_first_is_for_none(bus, mw, place):
    atlas = atlas_of(validate_study(town()))
    assert atlas.colour(bus, mw) == atlas.colours[place]


def test_a_feeder_has_its_totals_and_holds_its_low_voltage_networks():
    sizes = {row.bus: row.pv_mw for row in mapped().solution.result.buses}
    table = next(table for table in summarise(*mapped()).tables if table.name == "feeders")
    assert table.rows == [
        ["Line north", 3, 0.6, 0.3, 0, sizes["4"], sizes["2"]],
        ["Line south", 1, 0, 0, 0, None, None],  # it is unrated
    ]


def test_a_section_has_the_size_and_colour_of_its_weaker_end_unless_it_is_unrated():
    features = [feature["properties"] for feature in json.loads(to_geojson(*mapped()))["features"]]
    buses, lines = ({own[key]: own for own in features if key in own} for key in ("bus", "line"))
    assert buses["4"]["pv_mw"] < buses["3"]["pv_mw"]
    assert (lines["lane"]["pv_mw"], lines["lane"]["stroke"]) == (buses["4"]["pv_mw"], buses["4"]["marker-color"])
    assert (lines["south"]["pv_mw"], lines["south"]["stroke"], buses["5"]["marker-color"]) == (None, None, None)
    assert (buses["2"]["existing_mw"], buses["4"]["feeder"]) == (0.3, "Line north")


def test_a_report_opens_on_the_answer_picture_and_steps_and_leaves_long_tables_to_the_exports():
    report = render_report(*solved_document(star(120, 1) | {"kind": "map"}))
    places = [report.index(part) for part in ('class="headline"', "<figure>", "What to do next", "<table>")]
    assert places == sorted(places)
    assert "“Capacity by bus” has 121 rows" in report
    assert report.count("<tr>") < 100
