import pytest

from hostcap.models.formats import TooLarge, read_profiles
from tests.models.helpers import refusal
from tests.models.samples import CSV_FORMS
from tests.reference import CASES


@pytest.mark.parametrize("form", CSV_FORMS)
def test_every_form_reads_like_the_clean_one(form):
    found = read_profiles(CSV_FORMS[form])
    assert (found.irradiance_w_m2, found.profiles) == ([0, 1050.5, 300], {"Wärme": [0.5, 1.125, 0.75]})


def test_a_code_page_is_told():
    assert "Windows-1252" in read_profiles(CSV_FORMS["cp1252"]).warnings[0]
    assert read_profiles(CSV_FORMS["clean"]).warnings == []


def test_one_column_may_have_decimal_commas():
    assert read_profiles(b"Spring\nload\n0,5\n1\n0,75").profiles == {"load": [0.5, 1, 0.75]}


def test_times_give_the_length_of_a_period():
    found = read_profiles(b"Zeit,load\n01.01.2016 23:30,1\n01.01.2016 23:45,2\n02.01.2016 00:00,3")
    assert (found.hours_per_period, found.profiles) == (0.25, {"load": [1, 2, 3]})
    assert read_profiles(b"time,load\n45352,1\n45352.020833,2\n45352.041667,3").hours_per_period == 0.5


def test_labels_are_left_out_with_a_warning():
    found = read_profiles((CASES / "seasons.csv").read_bytes())
    assert len(found.profiles["electric_load_pu"]) == 96
    assert "season" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('a,b\n1,"1,234"\n2,3', "Line 2, cell B2: '1,234' is ambiguous"),
        ("a;b\n0,5;1.234\n2;3", "cell B2: '1.234' is ambiguous"),
        ("a;b\n1;950\n2;1.050", "cell B3: '1.050' is ambiguous"),
        ("a,b\n0,5,0,7\n0,6,0,8", "Decimal commas need semicolons"),
        ("a,b\n1,2\n3,\n5,6", "cell B3: The cell is empty"),
        ("a,b\n1,2\n3,NaN", "cell B3: Expected a number, not 'NaN'"),
        ("a,b\n1,x\n3,4", "cell B2: Expected a number, not 'x'"),
        ("a\n1\nx\n3", "cell A3: Expected a number, not 'x'"),
        ("a,b\n1,2\n3,1e999", "cell B3: '1e999' is too large"),
        ("a,a\n1,2", "two columns 'a'"),
        ("1,2\n3,4", "row of headings"),
        ("a,b", "row of headings"),
        ("", "row of headings"),
    ],
)
def test_refusals_name_the_cell_and_cause(text, words):
    assert words in refusal(read_profiles, text.encode())


def test_a_huge_file_is_refused():
    assert "1,500,000 cells" in refusal(read_profiles, b"a,b\n" + b"1,2\n" * 1_000_000, kind=TooLarge)
