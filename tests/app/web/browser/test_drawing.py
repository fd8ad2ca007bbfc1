"""The drawing, the plots and the tables of a result."""

import random
import re

import pytest
from playwright.sync_api import expect

from hostcap.app.web.examples import example
from tests.app.web.browser.steps import button, find_bus, open_result, run, upload
from tests.feeders import STREET, feeder, zipped
from tests.services import wait_until

pytestmark = pytest.mark.browser


def picture(page):
    return page.get_by_role("application").evaluate("canvas => canvas.toDataURL()")


def test_the_slider_moves_through_the_periods(page, service):
    open_result(page, service, example("map-day") | {"map": {"per_period": True}})
    study = page.url.split("/")[-1]
    v_pu = service.get(f"/v1/studies/{study}/series/electricity")["buses"][17]["v_pu"]
    offers = service.result(study)["buses"][17]["per_period_mw"]
    readout = find_bus(page, "18")
    expect(readout).to_contain_text("Limit: Upper voltage limit at bus 18")
    page.get_by_role("radio", name="Voltage", exact=True).check()
    expect(readout).to_contain_text(f"Voltage {v_pu[12]:.4f} p.u.")
    at_noon = picture(page)
    page.get_by_role("slider").press("Home")
    expect(readout).to_contain_text(f"Voltage {v_pu[0]:.4f} p.u.")
    wait_until(lambda: picture(page) != at_noon, "other colours")
    page.get_by_role("radio", name="Capacity by period").check()
    expect(readout).to_contain_text(f"In this period {offers[0]:.3f} MW")


def test_plots_and_tables_are_read_by_keyboard(page, service):
    open_result(page, service, example("map-day"))
    figure = page.get_by_role("figure").filter(has_text="Electric dispatch")
    for _ in range(13):
        figure.get_by_role("group").press("ArrowRight")
    expect(figure).to_contain_text(re.compile("Period 12.*Demand-3.715"))
    table = page.get_by_role("region", name="Capacity by bus")
    table.get_by_role("button", name="PV MW", exact=True).press("Enter")
    expect(table.get_by_role("row").nth(1)).to_contain_text("2.044")
    table.get_by_role("searchbox").fill("current limit of line 1-2")
    expect(table.get_by_role("row")).to_have_count(2)
    button(table, "2").press("Enter")
    expect(page.get_by_role("region", name="Network").get_by_role("status")).to_contain_text("Capacity 12.368 MW")


def test_3000_buses_are_drawn_and_their_series_is_fetched_in_parts(page, service):
    rng = random.Random(1)
    ends = [(rng.randrange(max(n - 60, 0), n), n) for n in range(1, 3000)]
    electricity = {
        "buses": [{"id": n, "vn_kv": 20} for n in range(3000)],
        "lines": [{"id": b, "from_bus": a, "to_bus": b, "r_ohm": 0.02, "x_ohm": 0.02} for a, b in ends],
        "loads": [{"bus": n, "p_mw": 0.003, "profile": "day"} for n in range(3000)],
        "grids": [{"bus": 0}],
    }
    windows = []
    page.on("request", lambda request: windows.extend(re.findall(r"series/.*start=(\d+)&stop=(\d+)", request.url)))
    open_result(page, service, {"kind": "flow", "electricity": electricity, "profiles": {"day": [1] * 47 + [0]}})
    readout = find_bus(page, "2999")
    expect(readout).to_contain_text("Voltage 0.9")
    page.get_by_role("slider").press("End")
    expect(readout).to_contain_text("Voltage 1.0000")
    assert [int(stop) - int(start) for start, stop in windows] == [8, 8]
    assert page.locator("main *").count() < 2000


@pytest.mark.parametrize("view", ["start", "editor", "result", "list", "comparison", "report"])
def test_no_view_is_wider_than_a_phone(page, service, view):
    page.set_viewport_size({"width": 360, "height": 740})
    study = service.solve(example("map-day") | {"name": "Unbroken" * 12})["id"]
    paths = {"start": "/", "list": "/#/studies", "comparison": f"/#/compare/{study},{study}"}
    page.goto((paths | {"report": f"/v1/studies/{study}/report"}).get(view, f"/#/studies/{study}"))
    if view == "editor":
        button(page, "Copy and change").click()
        expect(button(page, "Run study")).to_be_visible()
    if view == "comparison":
        expect(page.get_by_role("figure")).to_have_count(2)
    expect(page.get_by_role("heading", level=1)).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_an_opendss_zip_is_mapped_and_read_by_phase(page, service):
    upload(page, "town.zip", zipped({"town/master.dss": feeder(STREET)}))
    page.get_by_label("Phases of the plant").select_option("single")
    assert run(page, service)["map"]["phases"] == "single"
    expect(find_bus(page, "p2")).to_contain_text(
        re.compile(r"Phase 3 to earth 2\d\d\.\d V.*Node 4 to earth.*Unbalance")
    )
