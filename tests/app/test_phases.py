"""An OpenDSS feeder from its files to its results, by the routes and by the command line."""

import csv
import io
import json

import openpyxl
import pytest
from typer.testing import CliRunner

from hostcap.app.cli.commands import cli
from tests.feeders import LATERAL, REGULATED, STREET, TRUNK, feeder, zipped
from tests.judges.opendss_judge import OpenDss

SCRIPT = feeder(LATERAL, STREET, REGULATED)


def test_a_zip_is_imported_solved_and_shown_by_phase(service):
    reply = service.http.post("/v1/imports/auto?kind=flow", content=zipped({"town/Master.dss": SCRIPT}))
    study, judge = reply.json()["study"], OpenDss(SCRIPT)
    study["electricity"]["coordinates"] = "wgs84"
    for place, bus in enumerate(study["electricity"]["buses"]):
        bus |= {"x": 8 + place / 100, "y": 50}
    route = f"/v1/studies/{service.solve(study)['id']}"

    nodes = service.http.get(f"{route}/series/electricity").json()["nodes"]
    assert {node["id"]: node["v_kv"][0] for node in nodes} == pytest.approx(judge.node_kv(), abs=1e-5)

    features = service.http.get(f"{route}/result.geojson").json()["features"]
    bus = next(each["properties"] for each in features if each["properties"].get("bus") == "p2")
    for node in (1, 2, 3, 4):
        assert bus[f"highest_node_{node}_pu"] == pytest.approx(judge.node_kv()[f"p2.{node}"] * 3**0.5 / 0.416, abs=1e-4)
    assert bus["lowest_v_pu"] < bus["highest_v_pu"] - 0.01
    lateral = next(each["properties"] for each in features if each["properties"].get("line") == "l2")
    assert lateral["highest_current_a"] == max(lateral[f"highest_node_{node}_current_a"] for node in (1, 2, 3))

    book = openpyxl.load_workbook(io.BytesIO(service.http.get(f"{route}/result.xlsx").content))
    assert {"electricity_nodes", "electricity_conductors", "controls"} <= set(book.sheetnames)
    report = service.http.get(f"{route}/report").text
    for words in ("Phase 1", "Neutral", "Unbalance", "regulators and capacitors settled", "one or two phases"):
        assert words in report
    assert "of the network, by phase" in report


def test_the_route_refuses_a_library_and_lives_on(service):
    reply = service.http.post("/v1/imports/opendss", content=feeder("new generator.g bus1=b usermodel=x.dll"))
    assert reply.status_code == 422
    assert "line 9: usermodel names a library" in reply.text
    assert service.http.get("/v1/formats").status_code == 200


def test_the_command_line_reads_a_master_in_its_folder(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "Trunk.dss").write_text(TRUNK)
    (master := tmp_path / "run" / "Master.txt").write_text(feeder(LATERAL).replace(TRUNK, "redirect ..\\trunk.DSS\n"))
    options = ["--json", "--export", str(tmp_path / "map.csv"), "--report", str(tmp_path / "map.html")]
    done = CliRunner().invoke(cli, ["run", str(master), *options], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    assert json.loads(done.stdout)["verification"]["buses_checked"] == 4
    rows = {row["bus"]: row for row in csv.DictReader((tmp_path / "map.csv").read_text("utf-8-sig").splitlines())}
    assert float(rows["c"]["pv_mw"]) == pytest.approx(OpenDss(feeder(LATERAL)).capacity_mw("c"), rel=2e-3)
    assert "Phases of the plant" in (tmp_path / "map.html").read_text()
