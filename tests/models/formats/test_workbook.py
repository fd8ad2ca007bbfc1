import datetime
import io
import re

import openpyxl
import pytest

from hostcap.models.formats import TooLarge, import_network, template, write_workbook
from hostcap.models.formats.workbook.example import EXAMPLE
from hostcap.models.parsing import study_document, validate_study
from hostcap.models.shapes import fields_of
from hostcap.models.study import Study
from tests import grids
from tests.models.helpers import refusal
from tests.models.samples import everything, repacked
from tests.reference import document

BUSES_PART = "xl/worksheets/sheet4.xml"


def read(data):
    return import_network("xlsx", data).study


def changed(*changes):
    """The template after edits in another program."""
    book = openpyxl.load_workbook(io.BytesIO(template()))
    for change in changes:
        change(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def put(sheet, reference, value, number_format="General"):
    def change(book):
        book[sheet][reference] = value
        book[sheet][reference].number_format = number_format

    return change


def with_rows(rows):
    return repacked(
        lambda parts: parts | {BUSES_PART: parts[BUSES_PART].replace(b"</sheetData>", rows + b"</sheetData>")}
    )


def test_the_template_is_its_example():
    assert read(template()) == validate_study(EXAMPLE)


def test_every_field_survives_the_round_trip():
    study = everything()
    assert set(study_document(study)) == set(fields_of(Study))
    assert read(write_workbook(study)) == study


def test_real_studies_survive_the_round_trip():
    for study in (validate_study(document("day-integrated")), grids.study("mv_oberrhein")):
        assert read(write_workbook(study)) == study


def test_text_is_never_written_as_a_formula():
    sheet = openpyxl.load_workbook(io.BytesIO(write_workbook(everything())))["loads"]
    assert (sheet["B2"].value, sheet["B2"].data_type) == ("=1+1", "s")


def each_cell(change):
    def apply(book):
        for cell in (cell for sheet in book for row in sheet for cell in row if cell.value is not None):
            cell.value = change(cell)

    return apply


def numbers_as(spell):
    return each_cell(lambda cell: spell(cell.value) if type(cell.value) in (int, float) else cell.value)


def shouting(book):
    for sheet in book:
        for cell in sheet["A"] if sheet.title == "study" else sheet[1]:
            cell.value = f" {cell.value.upper().replace('_', ' ')}\xa0"
        sheet.title = f" {sheet.title.title().replace('_', ' ')}"


def titled(book):
    for sheet in book:
        sheet.insert_rows(3, 2)
        sheet.insert_rows(1, 3)
        sheet.insert_cols(1)
        sheet["A1"], sheet["A2"], sheet["B2"] = f"Network data: {sheet.title}", "Name", "Stadtwerke"


def first_column_last(book):
    for sheet in book:
        sheet.move_range(f"A1:A{sheet.max_row}", cols=sheet.max_column)


def in_other_units(book):
    for sheet, column, heading, factor in (
        ("loads", "D", "P (kW)", 1000),
        ("loads", "E", "q_kvar", 1000),
        ("lines", "E", "R [Ω]", 1),
        ("lines", "I", "Max current (kA)", 0.001),
        ("buses", "C", "Vn (V)", 1000),
        ("buses", "E", "V max (%)", 100),
        ("heat_pipes", "E", "length km", 0.001),
    ):
        top, *cells = book[sheet][column]
        top.value = heading
        for cell in cells:
            cell.value *= factor


FORMS = {
    "case and spacing": [shouting],
    "titles and empty rows": [titled],
    "columns moved": [first_column_last],
    "settings without headings": [lambda book: book["study"].delete_rows(1)],
    "numbers as text": [numbers_as(lambda value: f" {value} ")],
    "decimal commas": [numbers_as(lambda value: str(value).replace(".", ","))],
    "ids as numbers": [each_cell(lambda cell: int(cell.value) if str(cell.value).isdigit() else cell.value)],
    "flags as words": [each_cell(lambda c: ("Yes" if c.value else "no") if type(c.value) is bool else c.value)],
    "units": [in_other_units],
    "percentages": [put("transformers", "H2", 0.12, "0.0%"), put("buses", "E3", "105 %")],
    "thousands": [put("stations", "F2", "12 000")],
    "remarks": [put("buses", "K1", "Comment"), put("buses", "K2", 5), put("loads", "T3", "ask Ann")],
    "another sheet": [lambda book: book.create_sheet("Contacts").append([1, 2])],
    "a formatted cell far away": [put("buses", "XFD1048576", None, "0.00")],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(form):
    assert read(changed(*FORMS[form])).model_copy(update={"notes": []}) == validate_study(EXAMPLE)


def test_shared_and_rich_texts_and_stored_formula_results_are_read():
    def as_excel_saves(parts):
        texts = []

        def share(match):
            texts.append(b"<si><r><t>%s</t></r><r><t>%s</t></r><rPh><t>x</t></rPh></si>" % (match[1], match[2]))
            return b't="s"><v>%d</v>' % (len(texts) - 1)

        buses = re.sub(rb't="inlineStr"><is><t>(.)([^<]*)</t></is>', share, parts[BUSES_PART])
        assert texts
        assert b"<v>110</v>" in buses
        shared = b'<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">%s</sst>' % b"".join(texts)
        buses = buses.replace(b"<v>110</v>", b"<f>100+10</f><v>110</v>")
        link = b'<Relationship Id="s" Type="relationships/sharedStrings" Target="texts.xml"/></Relationships>'
        links = parts["xl/_rels/workbook.xml.rels"].replace(b"</Relationships>", link)
        return parts | {BUSES_PART: buses, "xl/texts.xml": shared, "xl/_rels/workbook.xml.rels": links}

    assert read(repacked(as_excel_saves)) == validate_study(EXAMPLE)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (put("lines", "E3", "abc"), "Sheet 'lines', cell E3: Expected a number, not 'abc'"),
        (put("lines", "E3", "1,234"), "Sheet 'lines', cell E3: '1,234' is ambiguous"),
        (put("lines", "E3", -1), "Sheet 'lines', cell E3: Must be at least 0"),
        (put("lines", "E3", None), "Sheet 'lines', cell E3: The field 'r_ohm' is required"),
        (put("lines", "E3", "=1+1"), "Sheet 'lines', cell E3: The formula has no stored result"),
        (put("lines", "E3", "#DIV/0!"), "Sheet 'lines', cell E3: The cell holds the error #DIV/0!"),
        (put("lines", "E3", datetime.date(2024, 5, 1), "d-mmm"), "cell E3: Expected a number, not a date"),
        (put("lines", "A3", datetime.date(2024, 1, 2), "dd.mm.yyyy"), "cell A3: The cell holds a date"),
        (put("lines", "D3", "9"), "Sheet 'lines', cell D3: There is no bus '9'"),
        (put("lines", "J3", "maybe"), "Sheet 'lines', cell J3: Expected true or false"),
        (put("lines", "I1", "rating"), "Sheet 'lines', cell I1: Unknown column 'rating'"),
        (put("lines", "I1", None), "Sheet 'lines', cell I2: The column has no heading"),
        (put("lines", "I1", "R (ohm)"), "Sheet 'lines', cell I1: 'r_ohm' has two columns"),
        (put("loads", "F2", "shops"), "Sheet 'loads', cell F2: There is no profile 'shops'"),
        (put("grids", "D2", "volts"), "Sheet 'grids', cell D2: 'volts' is neither a number nor a column"),
        (put("profiles", "B4", None), "Sheet 'profiles', cell B4: The cell is empty"),
        (put("profiles", "D5", 5000), "Sheet 'profiles', cell D5: Must be at most 2000"),
        (put("station_loads", "A2", "mill"), "Sheet 'station_loads', cell A2: There is no station 'mill'"),
        (put("study", "A3", "kynd"), "Sheet 'study', cell A3: Unknown setting 'kynd'. Did you mean 'kind'?"),
        (lambda book: setattr(book["loads"], "title", "laods"), "Sheet 'laods': Unknown sheet. Did you mean 'loads'?"),
        (lambda book: book.remove(book["grids"]), "Sheet 'grids' (absent)"),
    ],
)
def test_one_slip_gives_one_fault_that_names_its_cell(change, words):
    (detail,) = refusal(read, changed(change)).splitlines()
    assert words in detail


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (lambda: b"id,vn_kv\n1,20", "not an xlsx workbook"),
        (lambda: template()[:5000], "damaged"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "old .xls"),
        (lambda: repacked(lambda _: {"content.xml": "<a/>"}), "not an xlsx workbook"),
        (lambda: with_rows(b"<row>"), "sheet 'buses' cannot be read"),
        (lambda: repacked(lambda parts: parts | {BUSES_PART: '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}), "type"),
        (lambda: changed(lambda book: book.remove(book["buses"])), "no sheet 'buses'"),
    ],
)
def test_what_is_no_workbook_of_ours_is_refused(data, words):
    assert words in refusal(read, data())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (lambda: with_rows(b" " * 101_000_000), "100 MB"),
        (lambda: with_rows(b"<row>" + b"<c><v>1</v></c>" * 1_600_000 + b"</row>"), "1,500,000 cells"),
        (lambda: with_rows(b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'), "1,048,576 rows by 16,384"),
        (lambda: with_rows(b"<row><c><v>1</v></c></row>" * 100_001), "100,000 rows"),
        (lambda: with_rows(b"<row>" + b"<c/>" * 20_000 + b"</row>"), "16,384 columns"),
        (lambda: with_rows(b"<row" + b" " * 2_000_000 + b"/>"), "500,000 bytes"),
        (lambda: repacked(lambda parts: parts | {"xl/styles.xml": b"<a>" + b"<xf/>" * 400_000 + b"</a>"}), "styles"),
        (lambda: repacked(lambda parts: parts | {f"{number}.xml": "" for number in range(3000)}), "2,000 parts"),
    ],
)
def test_limits_hold_inside_the_archive(data, words):
    assert words in refusal(read, data(), kind=TooLarge)
