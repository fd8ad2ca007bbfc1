"""The grid code on the page."""

import pytest
from playwright.sync_api import expect

from hostcap.models.parsing import study_document
from tests.app.web.browser.steps import answer, enter, run, upload
from tests.solver.rules.test_host import feeder

pytestmark = pytest.mark.browser


def test_a_rule_set_with_a_limit_of_ones_own_and_a_curve(page, service):
    upload(page, "feeder.json", study_document(feeder()))
    page.get_by_label("Rule set").select_option("vde")
    page.get_by_label("Inverter curves").select_option("vde4105")
    enter(page, "Voltage rise, MV", "0.01")
    enter(page, "Grid's short-circuit power", "250")
    sent = run(page, service)
    assert sent["criteria"] == {"code": "vde", "max_voltage_rise_pu": {"mv": 0.01}}
    assert (sent["map"]["control"], sent["electricity"]["grids"][0]["short_circuit_mva"]) == ("vde4105", 250)
    expect(answer(page)).to_contain_text("The limit is the voltage rise at 2 buses.")
    expect(answer(page)).to_contain_text("Not assessed: fault level")
