"""Weather and load on the page."""

import pytest
from playwright.sync_api import expect

from tests.app.web.browser.steps import answer, button, enter, run, upload
from tests.models.formats.profiles import downloads
from tests.models.formats.profiles.steps import applied, feeder, table, times

pytestmark = pytest.mark.browser


def choose(page, **files):
    chosen = [{"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text.encode()} for name, text in files.items()]
    page.get_by_label("Upload profiles").set_input_files(chosen)


def test_separate_files_give_the_command_s_study(page, service, refusals):
    refusals.add(422)
    weather, meter = downloads.nsrdb(), table("time,Load (kW)", times("2019-06-02", 96, 15), [600] * 96)
    upload(page, "study.json", feeder())
    page.get_by_label("Use planning cases").uncheck()
    choose(page, a="temperature\n1\n2")
    expect(page.get_by_text("Nothing would use")).to_be_visible()
    choose(page, a=weather, b=meter)
    expect(page.get_by_label("Loads follow")).to_have_value("Load")
    sent, expected = run(page, service), applied(weather, meter)
    for name in ("irradiance_w_m2", "profiles", "start", "hours_per_period"):
        assert sent[name] == getattr(expected, name)
    expect(answer(page)).to_contain_text("4.2")
    expect(answer(page)).to_contain_text("NSRDB")


def test_coordinates_give_a_clear_sky(page, service):
    upload(page, "study.json", feeder())
    enter(page, "Latitude", "48,1")
    enter(page, "Longitude", "11.6")
    button(page, "Use a clear-sky year").click()
    expect(page.get_by_text("8,760 periods").first).to_be_visible()
    assert len(run(page, service)["irradiance_w_m2"]) == 8760
    expect(answer(page)).to_contain_text("cloudless year at latitude 48.1")
