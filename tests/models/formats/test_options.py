import json

import pytest

from hostcap.models.formats import Bundle, ImportOptions, detect_format, import_files, template
from hostcap.models.parsing import parse_study, study_document, validate_study
from tests import grids
from tests.models.helpers import REMOVE, edited, faults, refusal, village

FEEDER = (grids.MATPOWER_CASES / "case33bw.m").read_bytes()


def read(data=FEEDER, profiles=None, **options):
    return import_files(Bundle.of(data), ImportOptions(**options), profiles).study


def test_an_import_is_a_map_that_can_be_posted_as_it_is():
    study = read(v_min_pu=0.92, v_max_pu=1.03, max_export_mw=0)
    assert study.kind == "map"
    assert {(bus.v_min_pu, bus.v_max_pu) for bus in study.electricity.buses} == {(0.92, 1.03)}
    assert study.electricity.grids[0].max_export_mw == 0
    for document in (study_document(study), study.model_dump(mode="json")):
        assert parse_study(json.dumps(document).encode()) == study


@pytest.mark.parametrize("sites", [["18", "33"], "18, 33", [18, 33, 18]])
def test_sites_make_an_optimum(sites):
    study = read(sites=sites, site_max_mw=2, loss_weight=0)
    assert (study.kind, study.objective.loss_weight) == ("optimum", 0)
    assert [(station.bus, station.pv.max_mw) for station in study.stations] == [("18", 2), ("33", 2)]


@pytest.mark.parametrize("options", [{"sites": "all"}, {"kind": "optimum"}])
def test_all_sites_leave_out_the_grid(options):
    assert [station.bus for station in read(**options).stations] == [str(bus) for bus in range(2, 34)]


def test_sites_of_a_map_are_the_buses_to_map():
    study = read(kind="map", sites="5,6")
    assert (study.map.buses, study.stations) == (["5", "6"], [])


def test_bad_sites_are_named():
    assert "Option sites: There is no bus '99'" in refusal(lambda: read(sites="5,99"))
    assert "The site at bus 1, pv: Nothing bounds" in refusal(lambda: read(sites="1"))


def test_a_loop_does_not_stop_an_optimum():
    assert len(grids.study("lv_schutterwald", sites="all").stations) > 2000


def test_profiles_join_a_network():
    study = read(profiles=[Bundle.of(b"time;Load;Irradiance\n12:00;0,5;700\n12:30;0,6;650\n")])
    assert (study.periods, study.hours_per_period, study.irradiance_w_m2) == (2, 0.5, [700, 650])
    assert {load.profile for load in study.electricity.loads} == {"Load"}


def test_a_study_is_changed_only_as_asked():
    data = json.dumps(village()).encode()
    assert study_document(read(data)) == study_document(validate_study(village()))
    assert read(data, kind="flow").kind == "flow"
    with_island = edited(village(), {"/electricity/buses/-": {"id": "far", "vn_kv": 20}})
    assert [fault.code for fault in faults(read, json.dumps(with_island).encode())] == ["island"]
    lacking = json.dumps(edited(village(), {"/profiles/homes": REMOVE})).encode()
    assert read(lacking, [Bundle.of(b"homes\n1\n2\n3\n4\n5\n6")]).profiles["homes"] == [1, 2, 3, 4, 5, 6]


def detected(name, data):
    return detect_format(Bundle.of(data, name))


def test_content_decides_the_format_before_the_name():
    assert detected("grid.json", grids.file("cigre_mv").decode().encode("utf-16")) == "pandapower"
    assert detected("grid.txt", FEEDER) == "matpower"
    assert detected("grid.m", template()) == "xlsx"
    assert detected("GRID.M", b"nonsense") == "matpower"
    assert detected("study.json", json.dumps(village(name="mpc.bus")).encode()) is None
    assert detected("study.json", b"nonsense") is None
    assert detected("grid.m", b"PK\x03\x04 mpc.bus") == "xlsx"


def test_the_question_of_an_optimum_can_be_put_by_options():
    options = {"sharing": "equal", "max_sites": 2, "certify_gap": 0.01, "existing_violations": "no_worse"}
    study = grids.matpower_study("case33bw", sites="loads", **options)
    given = study.objective.sharing, study.max_sites, study.solver.certify_gap, study.criteria.existing_violations
    assert given == tuple(options.values())
