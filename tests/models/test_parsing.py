import codecs
import json

import pytest

from hostcap.models.parsing import TooLarge, UnreadableJson, parse_study, study_document, validate_study
from hostcap.models.refusals import MAX_FAULTS
from tests.models.helpers import REMOVE, edited, faults, village
from tests.reference import OPTIMUM_CASES, document


@pytest.mark.parametrize("name", [*OPTIMUM_CASES, "map-day"])
def test_a_study_is_given_back_as_it_was_written(name):
    assert study_document(validate_study(document(name))) == document(name)


def test_the_document_keeps_changes_made_in_place_and_explicit_nulls():
    study = validate_study(edited(village(), {"/electricity/transformers/0/max_loading_percent": None}))
    study.tags.append("later")
    study.solver.time_limit_s = 5.0
    assert parse_study(json.dumps(study_document(study)).encode()) == study


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_every_unicode_form_reads_the_same(encoding, mark):
    study = village(name="Überlandwerk 东区 🌞")
    text = mark + "\r\n" + json.dumps(study, ensure_ascii=False)
    assert parse_study(text.encode(encoding)) == validate_study(study)


@pytest.mark.parametrize(
    ("data", "code", "words"),
    [
        (b"", "invalid_json", "empty"),
        (codecs.BOM_UTF8, "invalid_json", "empty"),
        (b'{\n"name": "a",\n"kind" "map"}', "invalid_json", "line 3, column 8"),
        (b'{"name": "a', "invalid_json", "Unterminated"),
        (b'{\n"name": "\xdcber"}', "invalid_encoding", "Line 2"),
        ("{}".encode("utf-16")[:-1], "invalid_encoding", "UTF-16"),
        (b"[" * 2_000_000, "nested_too_deeply", "nested"),
        (b'{"a":' * 100_000 + b"1" + b"}" * 100_000, "nested_too_deeply", "nested"),
        (b'{"a":' + b"9" * 5000 + b"}", "invalid_json", "digits"),
    ],
    ids=range(9),
)
def test_what_is_not_json_is_refused_with_its_cause(data, code, words):
    (fault,) = faults(parse_study, data, kind=UnreadableJson)
    assert fault.code == code
    assert words in fault.detail


@pytest.mark.parametrize(
    ("pointer", "value", "code", "words"),
    [
        ("/stations/1/pv/efficiency", 17.5, "out_of_range", "write 17.5 % as 0.175"),
        ("/stations/1/pv/max_curtailment", 5, "out_of_range", "percentage"),
        ("/electricity/buses/2/v_max_pu", 105, "out_of_range", "1.05"),
        ("/stations/1/pv/max_mv", 5, "unknown_field", "Did you mean 'max_mw'?"),
        ("/stations/0/area", 5, "unknown_field", "Did you mean 'area_m2'?"),
        ("/zzz", 5, "unknown_field", "Known here: name, kind"),
        ("/kind", "optimal", "unknown_choice", "Did you mean 'optimum'?"),
        ("/electricity/lines/0/r_ohm", "1.28", "wrong_type", "without quotes"),
        ("/electricity/lines/0/r_ohm", True, "wrong_type", "not true"),
        ("/electricity/lines/0/r_ohm", None, "wrong_type", "not null"),
        ("/electricity/lines/0/r_ohm", -1, "out_of_range", "at least 0"),
        ("/electricity/lines/0/r_ohm", 10**400, "out_of_range", "large"),
        ("/electricity/lines/0/r_ohm", REMOVE, "missing_field", "r_ohm"),
        ("/electricity/lines/0/max_current_a", float("inf"), "not_finite", "Leave the field out"),
        ("/electricity/lines/0/in_service", "no", "wrong_type", "true or false"),
        ("/electricity/lines/2/path/1", [1], "wrong_length", "at least 2"),
        ("/electricity/lines/1", 7, "wrong_type", "an object"),
        ("/electricity/lines", {}, "wrong_type", "a list"),
        ("/electricity/buses", [], "wrong_length", "at least 1"),
        ("/electricity/buses/4/id", float("nan"), "not_finite", "NaN"),
        ("/electricity/buses/4/id", "", "invalid_text", "empty"),
        ("/electricity/buses/4/id", "a\nb", "invalid_text", "control"),
        ("/electricity/grids/0/v_pu", "high", "wrong_type", "a number or a list"),
        ("/electricity/transformers/0/tap/position", 0.5, "wrong_type", "whole number"),
        ("/electricity", REMOVE, "missing_field", "electricity"),
        ("/irradiance_w_m2/3", float("nan"), "not_finite", "NaN"),
        ("/irradiance_w_m2/3", -1, "out_of_range", "at least 0"),
        ("/profiles/homes/5", None, "wrong_type", "null"),
        ("/profiles", [], "wrong_type", "an object"),
        ("/stations/0/gas_boiler", 3, "wrong_type", "an object"),
        ("/cycles/0/periods", 0, "out_of_range", "at least 1"),
        ("/name", "\ud800", "invalid_text", "surrogate"),
        pytest.param("/name", "x" * 100_000, "invalid_text", "1000 characters", id="long"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_one_slip_gives_one_fault_at_its_place(pointer, value, code, words):
    (fault,) = faults(parse_study, json.dumps(edited(village(), {pointer: value})).encode())
    assert (fault.pointer, fault.code) == (pointer, code)
    assert words in fault.detail


def test_schema_faults_do_not_hide_cross_check_faults():
    edits = {
        "/electricity/buses/3/idd": "4",
        "/electricity/buses/3/id": REMOVE,
        "/electricity/buses/-": {"id": "far", "vn_kv": 20},
        "/electricity/lines/0/x_ohm": float("nan"),
        "/electricity/loads/0/bus": "99",
        "/electricity/switches/0/closed": True,
        "/profiles/heating": [1, 2],
        "/solver": {"method": "paper"},
        "/stations/0/pv/efficiency": 20,
        "/stations/0/heat_node": "H9",
    }
    assert {(fault.pointer, fault.code) for fault in faults(validate_study, edited(village(), edits))} == {
        ("/electricity/buses/3/idd", "unknown_field"),
        ("/electricity/buses/3/id", "missing_field"),
        ("/electricity/buses/5", "island"),
        ("/electricity/lines/0/x_ohm", "not_finite"),
        ("/electricity/loads/0/bus", "unknown_id"),
        ("/electricity/lines/3", "loop"),
        ("/profiles/heating", "unequal_length"),
        ("/stations/0/pv/efficiency", "out_of_range"),
        ("/stations/0/heat_node", "unknown_id"),
    }


def test_a_misspelt_table_causes_no_other_faults():
    study = village()
    study["electricity"]["line"] = study["electricity"].pop("lines")
    assert [fault.pointer for fault in faults(validate_study, study)] == ["/electricity/line"]


def test_a_repeated_key_is_pointed_at():
    text = json.dumps(village()).replace('"p_mw": 2.4', '"p_mw": 24, "p_mw": 2.4')
    (fault,) = faults(parse_study, text.encode())
    assert (fault.pointer, fault.code) == ("/electricity/loads/0/p_mw", "duplicate_key")


def test_pointers_escape_keys_and_stop_before_unusable_ones():
    study = village(**{"a/b~c": 1, "\udc00": 1, "k" * 1_000_000: 1})
    assert [fault.pointer for fault in faults(validate_study, study)] == ["/a~1b~0c", "", ""]


@pytest.mark.parametrize(
    "edits",
    [
        {"/electricity/buses": [{}] * 300_000},
        {"/profiles/homes": ["x"] * 1_000_000},
        {"/electricity/loads": [{"bus": "nowhere", "p_mw": 1}] * 3000},
        {"/objective": {f"key{number}": 1 for number in range(100_000)}},
    ],
)
def test_the_list_of_faults_is_capped(edits):
    found = faults(validate_study, edited(village(), edits))
    assert len(found) == MAX_FAULTS + 1
    assert found[-1].code == "too_many_faults"


def test_millions_of_objects_are_refused_before_they_are_built():
    (fault,) = faults(parse_study, b"[" + b"{}," * 2_000_000 + b"{}]", kind=TooLarge)
    assert "1,500,000" in fault.detail


def test_a_number_is_an_id_as_its_text():
    study = validate_study(edited(village(), {"/electricity/buses/2/id": 3, "/electricity/loads/0/bus": 3.0}))
    assert study == validate_study(village())
