import io
import zipfile

import pytest
from openpyxl import load_workbook
from openpyxl.utils.escape import unescape

from hostcap.app.exports import to_xlsx, workbook
from hostcap.app.report.kinds import present
from tests.app.web.solved import AWKWARD, CONTROL_NAME, DOCUMENTS, solved


def book(name):
    return load_workbook(io.BytesIO(to_xlsx(*solved(name))))


def column(sheet, name):
    header, *rows = sheet.values
    return [row[header.index(name)] for row in rows]


@pytest.mark.parametrize("name", DOCUMENTS)
def test_every_kind_of_result_opens_on_its_answer_and_holds_no_formula(name):
    study, solution, _ = solved(name)
    data = to_xlsx(*solved(name))
    told = dict(load_workbook(io.BytesIO(data)).active.values)["answer"]
    assert unescape(told) == present(study, solution).answer().text
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        assert not any(b"<f>" in archive.read(part) for part in archive.namelist())


def test_ids_and_names_are_text_to_the_letter():
    sheet = book("awkward-map")["buses"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:6]] == [(text, "s") for text in AWKWARD]
    assert sheet["A3"].quotePrefix
    assert unescape(sheet["B6"].value) == CONTROL_NAME  # the step that Excel takes and openpyxl leaves out
    assert column(book("map-day")["buses"], "bus")[:2] == ["1", "2"]


def test_the_measures_and_their_schedules_have_sheets():
    result = solved("flexible").solution.result
    sheets = book("flexible")
    assert column(sheets["measures"], "measure") == [measure.measure for measure in result.measures]
    assert column(sheets["taps"], "position") == result.taps[0].positions
    assert column(sheets["periods"], "cycle") == ["summer", "summer", "winter", "winter"]
    assert column(sheets["cycles"], "weight") == [100, 265]
    assert column(sheets["stations"], "curtailed_mwh") == pytest.approx([result.energy.curtailed_mwh])
    for name in ("pv_mvar", "pv_curtailed_mw", "battery_charge_mw", "battery_discharge_mw", "battery_energy_mwh"):
        assert column(sheets["dispatch"], name) == pytest.approx(getattr(result.stations[0].dispatch, name))


def test_series_that_are_too_long_are_left_out_by_name(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_CELLS", 3000)
    sheets = book("map-day")
    assert sheets["electricity_buses"].max_row == 1 + 33 * 24
    assert "electricity_lines" not in sheets
    assert "result.csv?table=electricity_lines" in dict(sheets["summary"].values)["left_out"]
