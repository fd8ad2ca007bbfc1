from html.parser import HTMLParser

import pytest

from hostcap.app.report import render_report
from hostcap.app.report.kinds import present
from tests.app.web.solved import AWKWARD, DOCUMENTS, solved, solved_document
from tests.judges.random_studies import random_document


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data.strip())


def report(name):
    return Parsed(render_report(*solved(name)))


@pytest.mark.parametrize("name", DOCUMENTS)
def test_every_kind_of_result_gets_a_whole_report_that_fetches_nothing(name):
    study, solution, _ = solved(name)
    page = report(name)
    assert present(study, solution).answer().headline in page.texts
    assert {"Answer", "Limits", "Verification", "Inputs", "Assumptions", "Versions"} <= set(page.texts)
    assert f"power-grid-model {solution.result.versions['power-grid-model']}" in page.text
    assert "svg" in page.tags
    assert not {"script", "img", "iframe", "object"} & set(page.tags)
    assert [value for key, value in page.attributes if key in ("href", "src")] == ["data:,"]
    assert not {"None", "nan", "inf"} & set(page.texts)


@pytest.mark.parametrize("name", ["awkward-optimum", "awkward-map", "awkward-flow"])
def test_names_and_ids_stay_text(name):
    page = report(name)
    assert set(AWKWARD) <= set(page.texts)
    assert not [key for key, _ in page.attributes if key.startswith("on")]


def test_a_map_lists_every_bus():
    texts = report("map-day").texts
    assert all(f"{row.pv_mw:.3f}" in texts for row in solved("map-day").solution.result.buses[1:])


def test_the_measures_and_their_inputs_are_reported():
    page = report("flexible")
    assert {"What each measure is worth", "Tap positions", "Energy in batteries", "PV power curtailed"} <= set(
        page.texts
    )
    assert {"Inverter reactive power", "On-load tap changer", "Curtailment", "summer", "265"} <= set(page.texts)
    assert "Lowest power factor 0.95. Curtailment up to 5 %" in page.text
    assert "follow the reported schedule" in page.text


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_get_a_report(seed):
    document = random_document(seed, real_elements=True, devices=True, buses=12, periods=1 + seed % 4)
    study, solution, rounds = solved_document(document | {"kind": ("map", "flow", "optimum")[seed % 3]})
    page = Parsed(render_report(study, solution, rounds))
    assert present(study, solution).answer().headline in page.texts
    assert not any("nan" in value for key, value in page.attributes if key in ("d", "points", "cx", "cy", "y"))
