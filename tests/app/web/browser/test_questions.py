"""Each question from a file to its printed report, and the map as a utility has it."""

import json
import re
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from tests.app.studies import town
from tests.app.web.browser.steps import answer, button, enter, find_bus, open_result, run
from tests.app.web.solved import AWKWARD
from tests.feeders import BASES, TRUNK
from tests.services import wait_until

pytestmark = pytest.mark.browser

FILES = {"balanced": ("town.json", json.dumps(town()), "Bus 3"), "unbalanced": ("town.dss", TRUNK + BASES, "b")}
QUESTIONS = {
    "Map the network": "^On its own, a bus",
    "Answer a request": r"^Request 1, 1\.000 MW of PV at .* can connect as asked",
    "Place several plants": "^This site can take",
    "See how many roofs fit": "^In 95 % of the runs, at least",
    "Raise the capacity": "^This site can take.*counts on the inverters' reactive power and curtailment",
}


def start(page, question, network):
    name, text, bus = FILES[network]
    page.goto("/")
    page.get_by_role("radio", name=question).check()
    page.get_by_label("Choose a file").set_input_files(
        {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
    )
    if question not in ("Map the network", "See how many roofs fit"):
        page.get_by_label("Buses to add").fill(bus)
        page.keyboard.press("Enter")


def opened(page, link):
    with page.expect_popup() as popup:
        page.get_by_role("link", name=link).click()
    expect(popup.value.locator(".headline").first).to_be_visible()
    return popup.value


@pytest.mark.parametrize("network", FILES)
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_question_leads_from_a_file_to_a_printed_report(page, service, question, network):
    start(page, question, network)
    expect(page.get_by_role("group", name="will rest on")).to_contain_text(re.compile(r"Cases: .*Rules.*Sun"))
    if "roofs" in question:
        enter(page, "Size of each plant", "0.5")
    run(page, service)
    expect(answer(page)).to_contain_text(re.compile(QUESTIONS[question]))
    expect(answer(page)).to_contain_text(re.compile("Cases.*light.*Rules.*What to do next", re.I))
    expect(answer(page)).not_to_contain_text(re.compile("objective|certify|`", re.I))
    report = opened(page, "Report")
    assert report.locator(".headline").first.inner_text() == answer(page).locator(".headline").inner_text()
    assert 1 <= len(re.findall(rb"/Type /Page\b", report.pdf())) <= 8


def test_sites_by_phase_can_be_wired_as_their_loads(page, service):
    start(page, "Place several plants", "unbalanced")
    page.get_by_label("Phases of the sites").select_option("as_loads")
    assert run(page, service)["station_phases"] == "as_loads"
    expect(answer(page)).to_contain_text("This site can take")


def test_a_request_has_its_design_a_catalogue_and_a_letter_of_its_own(page, service):
    start(page, "Answer a request", "balanced")
    page.get_by_label("Buses to add").fill("3")
    page.keyboard.press("Enter")
    second = page.get_by_role("group", name="Request 2, at Bus 2 (id 3)")
    enter(second, "Size", "0,5")
    enter(second, "Plant's name", AWKWARD[3])
    second.get_by_label("Inverter curves").select_option("vde4105")
    button(page, "Move up the queue").click()
    button(page, "Use the example's prices").click()
    expect(page.get_by_label("Currency")).to_have_value("EUR")
    sent = run(page, service)
    assert sent["requests"][0] == {"id": "2", "bus": "3", "pv_mw": 0.5, "name": AWKWARD[3], "control": "vde4105"}
    letter = opened(page, f"Letter for {AWKWARD[3]}").locator("body")
    expect(letter).to_contain_text(re.compile(r"A network upgrade.*EUR"))
    expect(letter).not_to_contain_text("Request 1")
    assert page.locator("main img").count() == letter.locator("img").count() == 0


def test_a_request_from_a_maps_bus_keeps_the_maps_design_and_limits(page, service):
    open_result(page, service, town() | {"map": {"power_factor": 0.95, "max_voltage_step_pu": 0.005}})
    row = next(row for row in service.result(page.url.split("/")[-1])["buses"] if row["bus"] == "2")
    assert row["limit"]["kind"] == "voltage_step"
    expect(find_bus(page, "Bus 3")).to_contain_text(re.compile(r"^Bus 3 \(id 2\).*Existing generation 0\.300 MW"))
    page.get_by_label("Size (MW)").fill("5")
    button(page, "Check this request").click()
    expect(answer(page)).to_contain_text("cannot connect as asked, but can on terms")
    expect(page.get_by_role("region", name="Terms", exact=True)).to_contain_text("A smaller plant")
    [request] = service.result(page.url.split("/")[-1])["requests"]
    assert request["firm_mw"] == pytest.approx(row["pv_mw"], rel=1e-3)


def colours_drawn(page):
    return Counter(
        page.get_by_role("application").evaluate(
            """canvas => {
                const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
                const counts = {};
                for (const pixel of new Uint32Array(data.buffer)) counts[pixel] = (counts[pixel] ?? 0) + 1;
                const hex = (pixel) => [0, 8, 16].map((by) => ((pixel >> by) & 255).toString(16).padStart(2, "0"));
                const solid = Object.entries(counts).filter(([pixel]) => pixel >>> 24 > 100);
                return Object.fromEntries(solid.map(([pixel, n]) => [`#${hex(pixel).join("")}`, n]));
            }"""
        )
    )


def test_the_map_has_the_exports_colours_and_is_filtered(page, service):
    open_result(page, service, town())
    features = service.get(f"/v1/studies/{page.url.split('/')[-1]}/result.geojson?layer=lines")["features"]
    north, lane = (feature["properties"]["stroke"] for feature in features[:2])
    assert north != lane
    drawing = page.get_by_role("region", name="Network")
    expect(drawing.get_by_role("list", name="Low voltage")).to_contain_text("none< 10")
    wait_until(lambda: min(colours_drawn(page)[colour] for colour in (north, lane)) > 400, "coloured sections")
    page.get_by_label("Voltage level").select_option(label="Low voltage")
    expect(drawing).to_contain_text("2 of 6 buses")
    wait_until(lambda: colours_drawn(page)[north] < 400 < colours_drawn(page)[lane], "the lane alone")
    page.get_by_label("Voltage level").select_option(label="All levels")
    page.get_by_label("Feeder", exact=True).select_option(label="Line north")
    expect(drawing).to_contain_text("3 of 6 buses")
    enter(page, "At least (MW)", "1")
    expect(drawing).to_contain_text("1 of 6 buses")
    expect(page.get_by_role("region", name="Totals by feeder")).to_contain_text("Line south")


def test_a_base_map_comes_from_the_operators_address(deployment, page):
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Content-Type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>')

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        Thread(target=tiles.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}.svg"
        service = deployment.serve(tile_url=address, tile_attribution="© Our survey")
        page.goto(f"{service.url}/#/studies/{service.solve(town())['id']}")
        expect(page.get_by_text("© Our survey")).to_be_visible()
        wait_until(lambda: {"/14/8579/5735.svg", "/15/17158/11470.svg"} & set(asked), "the tile of 8.51° E, 47.41° N")
        page.close()
        tiles.shutdown()


def test_the_list_shows_each_answer_and_is_searched(page, service):
    for name in ("100% Ashby", "100 Bexley"):
        service.solve(town() | {"name": name})
    page.goto("/#/studies")
    expect(page.get_by_role("row", name="Bexley")).to_contain_text("On its own, a bus")
    page.get_by_role("searchbox").fill("0% ash")
    expect(page.get_by_role("row")).to_have_count(2)
    expect(page.get_by_role("row", name="Ashby")).to_contain_text("On its own, a bus")


def test_a_loose_bound_is_certified_behind_the_answer_once(page, service):
    study = town() | {"name": "Loose", "kind": "optimum", "stations": [{"id": "site", "bus": "2", "pv": {}}]}
    job = service.solve(study)["id"]
    summary = service.get(f"/v1/studies/{job}/summary")
    summary["answer"]["certifiable"] = True  # so small a study is tight at once
    page.route("**/summary", lambda route: route.fulfill(json=summary))
    page.clock.install()
    page.goto(f"/#/studies/{job}")
    expect(answer(page)).to_be_visible()
    page.clock.fast_forward(3000)

    def runs():
        return service.get("/v1/studies", params={"tag": ["hostcap:background", f"hostcap:certifies:{job}"]})["studies"]

    [second] = wait_until(runs, "a run that nobody asked for")
    assert service.get(f"/v1/studies/{second['id']}/input")["solver"]["certify_gap"] == 0.01
    page.reload()
    page.get_by_role("radio", name="Computation").check()
    expect(page.get_by_role("link", name="Open that run")).to_have_attribute("href", f"#/studies/{second['id']}")

    page.get_by_role("link", name="Studies").click()
    page.get_by_label("Select Loose").check()  # there is one row for the two
    page.once("dialog", lambda dialog: dialog.accept())
    button(page, "Delete").click()
    expect(page.get_by_text("Loose")).to_have_count(0)
    assert runs() == []


def choose(page, label, name, text):
    page.get_by_label(label).set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode("utf-16")})


def test_a_queue_and_a_catalogue_come_from_spreadsheets_and_a_map_says_what_it_leaves_out(page, service, refusals):
    refusals.add(422)
    start(page, "Map the network", "balanced")
    page.get_by_role("radio", name="Connection request").check()
    cable = "id,action,line.vn_kv,line.r_ohm_per_km,line.x_ohm_per_km,line.max_current_a,line.cost_per_km"
    choose(page, "Open a catalogue", "prices.csv", f"{cable}\nthick,replace,20,0.1,0.1,500,90000")
    expect(page.get_by_text("1 upgrade to choose from")).to_be_visible()
    choose(page, "Open a queue", "queue.csv", "ID;Bus;PV [kW]\na;Nowhere;10")
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("Line 2: There is no bus 'Nowhere'")
    choose(page, "Open a queue", "queue.csv", "ID;Bus;PV [kW]\n" + "".join(f"q{n};Bus 3;12,5\n" for n in range(7)))
    expect(page.get_by_label("Request to edit")).to_contain_text("7 of 7")
    find_bus(page, "Bus 3")
    for last in ("8 of 8", "7 of 7", "8 of 8"):  # a click never withdraws one of the queue's
        page.keyboard.press("Enter")
        expect(page.get_by_label("Request to edit")).to_contain_text(last)
    enter(page, "Size", "0.1")

    page.get_by_role("radio", name="Capacity map").check()
    sent = run(page, service)
    assert [(row["bus"], row["pv_mw"]) for row in sent["requests"]] == [("2", 0.0125)] * 7 + [("2", 0.1)]
    assert sent["upgrades"][0]["line"]["max_current_a"] == 500
    expect(answer(page)).to_contain_text(re.compile(r"8 requests for 0\.18. MW, not deducted"))
    expect(find_bus(page, "Bus 3")).to_contain_text(re.compile(r"Capacity \S+ MW, before the queue"))
    assert "not deducted" in service.get(f"/v1/studies/{page.url.split('/')[-1]}/result.geojson")["notes"][-1]
