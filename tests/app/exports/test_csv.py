import csv
import io

import pandas as pd
import pytest

from hostcap.app.exports import csv_file, to_csv
from hostcap.app.exports.sheets import sheets
from hostcap.models.faults import InvalidInput
from tests.app.web.solved import AWKWARD, CONTROL_NAME, DOCUMENTS, solved


def rows(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def frame(name, table=None):
    return pd.read_csv(io.BytesIO(to_csv(*solved(name), table)), dtype={"bus": str}, float_precision="round_trip")


def test_a_map_has_a_row_per_bus_with_every_digit_and_a_gap_for_what_was_not_computed():
    result = solved("map-day").solution.result
    read = frame("map-day")
    assert read.bus.tolist() == [row.bus for row in result.buses]
    assert read.pv_mw[1:].tolist() == [row.pv_mw for row in result.buses[1:]]
    assert read.limit_kind[17] == "voltage_max"
    assert pd.isna(read.pv_mw[0])
    assert read.limit[0] == result.buses[0].reason


def test_the_default_table_holds_the_answer():
    assert frame("district").pv_mw.sum() == pytest.approx(4.8543, abs=0.002)
    assert frame("overloaded").set_index("bus").lowest_v_pu.idxmin() == "18"
    assert frame("infeasible").loc[0, ["kind", "element", "limit"]].tolist() == ["voltage_min", 18, 0.95]


def test_schedules_and_states_have_a_row_per_element_and_period():
    _, solution, _ = solved("flexible")
    dispatch = solution.result.stations[0].dispatch
    for name in ("pv_mw", "pv_mvar", "pv_curtailed_mw", "battery_charge_mw", "battery_energy_mwh"):
        assert frame("flexible", "dispatch")[name].tolist() == getattr(dispatch, name)
    assert frame("flexible", "taps").position.tolist() == solution.result.taps[0].positions
    assert frame("flexible", "periods").weighted_hours.tolist() == [100, 100, 265, 265]
    v_pu = solved("map-day").solution.series["electricity"].tables["buses"].columns["v_pu"]
    assert frame("map-day", "electricity_buses").set_index(["bus", "period"]).v_pu["18", 12] == v_pu[17, 12]


@pytest.mark.parametrize("name", DOCUMENTS)
def test_every_table_is_rectangular_and_holds_no_formula_however_it_is_split(name):
    known = sheets(*solved(name))
    assert len({sheet.name for sheet in known}) == len(known)
    for sheet in known:
        text = to_csv(*solved(name), sheet.name).decode("utf-8-sig")
        header, *body = csv.reader(io.StringIO(text, newline=""))
        assert header == list(dict.fromkeys(sheet.header))
        assert [len(row) for row in body] == [len(header)] * sheet.length
        for delimiter in ",;\t":
            cells = [
                cell.strip() for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row
            ]
            assert not [cell for cell in cells if cell.startswith(("=", "@", "-2+")) or cell in ("nan", "None")]


def test_text_is_kept_apart_from_an_apostrophe_before_a_formula():
    data = to_csv(*solved("awkward-map"))
    assert data.startswith(b"\xef\xbb\xbf")  # or Excel would garble the umlaut
    assert [row["bus"] for row in rows(data)[:5]] == [AWKWARD[0], "'=1+1", AWKWARD[2], AWKWARD[3], "'@A1;'-2+3"]
    assert rows(data)[4]["name"] == CONTROL_NAME
    assert to_csv(*solved("map-day")).startswith(b"bus,")


@pytest.mark.parametrize(
    ("name", "written"),
    [("-12", "-12"), ("a-b", "a-b"), ("+A1", "'+A1"), (" =A1", "' =A1"), ("＝A1", "'＝A1"), ("a\n=A1", "a\n'=A1")],
)
def test_only_what_a_spreadsheet_would_run_is_marked(name, written):
    study, solution, _ = solved("one-bus")
    study = study.model_copy(deep=True)
    study.electricity.buses[0].name = name
    assert rows(to_csv(study, solution))[0]["name"] == written


def test_a_table_in_many_parts_reads_the_same(monkeypatch):
    whole = to_csv(*solved("awkward-flow"), "electricity_buses")
    monkeypatch.setattr(csv_file, "_ROWS_PER_CHUNK", 2)
    assert to_csv(*solved("awkward-flow"), "electricity_buses") == whole


def test_an_unknown_table_is_refused_with_the_known_ones():
    with pytest.raises(InvalidInput, match="It has buses, violations"):
        to_csv(*solved("map-day"), "stations")
