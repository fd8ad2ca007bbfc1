"""What each column does in a study, and how several files are aligned."""

import io

import openpyxl
import pytest

from hostcap.models.faults import InvalidInput
from hostcap.models.formats import Bundle, ImportOptions, import_network, write_workbook
from hostcap.models.parsing import study_document, validate_study
from tests import grids
from tests.models.formats.profiles import downloads
from tests.models.formats.profiles.downloads import DAY
from tests.models.formats.profiles.steps import (
    AT_FULL_LOAD_MW,
    AT_LIGHT_LOAD_MW,
    LOAD,
    applied,
    capacity,
    feeder,
    notes,
    table,
    times,
)
from tests.models.helpers import refusal


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time,ghi,Load (kW)\n11:00,800,2000\n12:00,800,2000", AT_FULL_LOAD_MW),
        ("time,ghi,load_mw\n11:00,800,0.6\n12:00,800,2", AT_LIGHT_LOAD_MW),
        ("time,ghi,Demand\n11:00,800,0.3\n12:00,800,0.3", AT_LIGHT_LOAD_MW),
        ("time,kWh\n11:00,150\n11:15,500", AT_LIGHT_LOAD_MW),
        ("Zeit;Verbrauch in kWh\n11:00;300,0\n11:30;500,5", AT_LIGHT_LOAD_MW),
        ("TYPE,START TIME,USAGE,UNITS\nElectric,11:00,150,kWh\nElectric,11:15,500,kWh", AT_LIGHT_LOAD_MW),
        ("time,Active power\nhh:mm,kW\n11:00,600\n12:00,2000", AT_LIGHT_LOAD_MW),
        ("time,Load (kW)\n-,-\n11:00,600\n12:00,2000", AT_LIGHT_LOAD_MW),
        ("time,Load \uff08kW\uff09\n11:00,600\n12:00,2000", AT_LIGHT_LOAD_MW),
        ("time,Import (kW),Export (kW)\n11:00,900,300\n12:00,2000,0", AT_LIGHT_LOAD_MW),
        ("time,Consumption (kW),Received (kW)\n11:00,900,300\n12:00,2000,0", AT_LIGHT_LOAD_MW),
        ("time,Load (kW),Feed-in to grid (kW)\n11:00,900,300\n12:00,2000,0", AT_LIGHT_LOAD_MW),
        ("time,Bezug (kW),Rücklieferung (kW)\n11:00,900,300\n12:00,2000,0", AT_LIGHT_LOAD_MW),
        ("time,Plane of Array Irradiance (W/m2),load\n00:00,0,0.3\n12:00,800,1", AT_FULL_LOAD_MW),
        ("time,Plane of Array Irradiance (W/m2),load\n,-,-\n00:00,0,0.3\n12:00,800,1", AT_FULL_LOAD_MW),
        ("time,GHI (W/m2),load (pu)\nhh:mm,W/m2,pu\n00:00,0,0.3\n12:00,800,1", AT_FULL_LOAD_MW),
        ("time,ghi_w_m2,load\nhh:mm,W/m2,-\n00:00,0,0.3\n12:00,800,1", AT_FULL_LOAD_MW),
        ("time,Load (-)\nhh:mm,kW\n11:00,600\n12:00,2000", AT_LIGHT_LOAD_MW),
        ("time,GHI,POA,load\n08:00,1,800,0.3\n12:00,800,800,1", AT_LIGHT_LOAD_MW),
        ("time,ghi,temperature\n20200601:1110,700,21\n20200601:1210,800,22\n\nghi: on level ground", AT_FULL_LOAD_MW),
        ("Feeder 7\ntime,load\n11:00,1\n12:00,1\nTotal,0.3\n,0.3", AT_FULL_LOAD_MW),
        ("time,ghi\n04:00,-1.5\n05:00,40", AT_FULL_LOAD_MW),
    ],
)
def test_the_capacity_is_pandapower_s(text, expected):
    assert capacity(applied(text)) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("heading", ["GHI (W/m2)\nhh:mm,W", "GHI\nhh:mm,%", "GHI (kW)", "Irradiance (MWh)"])
def test_the_sun_in_a_unit_that_is_no_irradiance_is_refused(heading):
    with pytest.raises(InvalidInput, match="is the sun, whose unit must be W/m²"):
        applied(f"time,{heading}\n11:00,400\n12:00,800")


@pytest.mark.parametrize(
    "headings",
    [
        *(f"Load (kW),{other}" for other in ("Load (kvar)", "Load [MVAr]", "load_kva", "Load (kWh)", "Load (%)")),
        "Load,Load\nhh:mm,kW,Mvar",
    ],
)
def test_another_measure_of_the_load_is_left_out_with_a_note(headings):
    study = applied(f"time,{headings}\n11:00,600,1\n12:00,2000,2")
    assert study.profiles == {"Load": [0.3, 1]}
    assert "Left out" in notes(study)


def test_reactive_power_alone_is_no_multiplier():
    study = applied("ghi,Load (kvar)\n500,1200\n800,1500")
    assert not study.profiles
    assert "being no active power: column Load (kvar)" in notes(study).replace("'", "")


def test_lighter_load_is_warned_of_only_where_no_case_has_it():
    alone = applied("ghi\n1\n2")
    assert "At lighter load" in notes(alone)
    for study in (applied("ghi\n1\n2", cases="planning"), applied(to=study_document(alone), cases="planning")):
        assert notes(study).count("No load follows") == 1
        assert "At lighter load" not in notes(study)


def test_a_total_is_shared_by_the_supplied_loads_that_have_no_profile():
    loads = [LOAD, LOAD | {"p_mw": 1, "profile": "mill"}, LOAD | {"in_service": False}, LOAD | {"p_mw": -1}]
    study = applied("Demand (MW),mill\n3,1\n1.5,0.5", to=feeder(loads))
    assert study.profiles["load"] == [1, 0.5]
    assert [load.profile for load in study.electricity.loads] == ["load", "mill", "load", None]


def test_a_total_is_one_again_when_it_replaces_another():
    study = applied("Demand (kW)\n1000\n500", to=study_document(applied("Demand (kW)\n2000\n2000")))
    assert study.profiles == {"load": [0.5, 0.25]}


def test_a_named_profile_in_kw_multiplies_an_item_of_one_mw():
    study = applied("SHOP (kW)\n300\n500", to=feeder([LOAD | {"p_mw": 1, "profile": "shop"}]))
    assert study.profiles == {"shop": [0.3, 0.5]}


@pytest.mark.parametrize("plant", [{"p_mw": 4.5}, {"p_mw": 0, "rated_mw": 4.5}])
def test_existing_pv_follows_the_sun_up_to_its_rating(plant):
    text = "time,ghi,load\n05:00,20,0.3\n12:00,1000,1"
    study = applied(text, to=feeder(generators=[{"bus": "2", "type": "pv"} | plant]))
    assert capacity(study) == pytest.approx(1.329, abs=5e-4)


def test_other_plants_do_not_follow_the_sun():
    study = applied("ghi\n20\n1000", to=feeder(generators=[{"bus": "2", "p_mw": 1, "type": "wind"}]))
    assert not study.electricity.generators[0].follows_irradiance
    assert "day and night" in notes(study)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (["ghi\n1\n2", "time,Feeder 7\n11:00,1\n12:00,2"], "b.csv: Line 1: Nothing would use column 'Feeder 7'"),
        (["temperature\n1\n2"], "'load (kW)'"),
        (["ghi,Demand\n1,1500\n2,1800"], "a.csv: Line 1, cell B1: 'Demand' has no unit and reaches 1800"),
        (["ghi\n1\n-300"], "a.csv: Line 3, cell A3: Expected an irradiance from 0 to 2000 W/m², not -300"),
        (["time,load\n11:00,1\n12:00,1\nnoon,0.3"], "a.csv: Line 4, cell A4: Expected a date or time"),
        (["ghi\n1\n2", "poa\n1\n2"], "Both a.csv and b.csv give"),
        (["ghi\n1\n2", "load\n1\n1\n1"], "2 periods in a.csv and 3 in b.csv"),
        (
            [downloads.nsrdb(), table("time,load", times("2019-01-01", 3), [1] * 3)],
            "no day and time of the year in both",
        ),
    ],
)
def test_refusals_name_the_file_and_the_cause(files, words):
    assert words in refusal(applied, *files)


def meter(start, count=192, minutes=15):
    return table("time,load", times(start, count, minutes), [(index % 96 + 1) / 100 for index in range(count)])


def quarters(values):
    return [value for value in values for _ in range(4)]


def test_files_are_aligned_at_the_finest_step_in_either_order_and_one_by_one():
    files = downloads.nsrdb(), meter("2019-06-02", 96)
    together = [applied(*files), applied(*files[::-1])]
    in_turn = [applied(second, to=study_document(applied(first))) for first, second in (files, files[::-1])]
    for study in together + in_turn:
        assert (study.start, study.hours_per_period) == ("2019-06-02T00:00:00", 0.25)
        assert (study.irradiance_w_m2, study.profiles["load"][-1]) == (quarters(DAY), 0.96)
        assert "No load follows" not in notes(study)


def test_weather_in_utc_meets_a_meter_in_local_time():
    files = downloads.pvgis_hourly(), meter("2019-06-02", 24, 60)
    exact = applied(*files, time_zone="Europe/Prague")
    assert (exact.start, exact.irradiance_w_m2) == ("2019-06-02T00:00:00+02:00", [0, 0, *DAY[:-2]])
    guessed = applied(*files)
    assert all(sun >= true for sun, true in zip(guessed.irradiance_w_m2, exact.irradiance_w_m2, strict=True))
    assert "taken as UTC+1" in notes(guessed)


def test_the_clouds_of_another_year_do_not_hide_a_light_day():
    weather = table("time,ghi", times("2019-06-01", 48), DAY + [sun // 10 for sun in DAY])
    load = table("time,load", times("2023-06-01", 48), [1] * 24 + [0.3] * 24)
    assert capacity(applied(weather, load)) == pytest.approx(AT_LIGHT_LOAD_MW, abs=5e-4)
    assert capacity(applied(weather, load, weather_as_is=True)) == pytest.approx(AT_FULL_LOAD_MW, abs=5e-4)
    assert capacity(applied(weather, load.replace("2023", "2019"))) == pytest.approx(AT_FULL_LOAD_MW, abs=5e-4)


def test_a_leap_day_takes_the_weather_of_the_day_before():
    weather = table("time,ghi", times("2019-02-28", 48), [100] * 24 + [200] * 24)
    study = applied(weather, meter("2024-02-28", 72, 60), weather_as_is=True)
    assert study.irradiance_w_m2 == [100] * 48 + [200] * 24


def test_one_day_of_load_is_repeated_under_dated_weather():
    study = applied(downloads.nsrdb(), table("hour,load", range(1, 25), [hour / 100 for hour in range(24)]))
    assert study.profiles["load"] == 2 * [hour / 100 for hour in range(24)]


def test_an_unknown_power_beside_the_load_is_pointed_out():
    study = applied("time,Load (kW),Channel 2 (kW)\n11:00,900,300\n12:00,2000,0")
    assert "Nothing follows column Channel 2. If it is fed into the network" in notes(study)


def test_the_study_s_own_lists_are_aligned_too():
    own = feeder(start="2019-06-02T00:00", irradiance_w_m2=DAY)
    own["electricity"]["grids"][0]["max_export_mw"] = list(range(24))
    study = applied(meter("2019-06-02", 96), to=own)
    assert (study.irradiance_w_m2, study.electricity.grids[0].max_export_mw) == (quarters(DAY), quarters(range(24)))


def test_profiles_are_applied_although_an_option_has_yet_to_mend_the_study():
    faulty = (grids.MATPOWER_CASES / "case33bw.m").read_bytes().replace(b"\t1.1\t0.9", b"\t0.8\t0.9")
    assert "v_max_pu" in refusal(import_network, "matpower", faulty)
    imported = import_network("matpower", faulty, ImportOptions(v_max_pu=1.05), [Bundle.of(b"load\n1\n0.3")])
    assert imported.study.profiles == {"load": [1, 0.3]}


def with_meter(book, sheet):
    sheet.append(["Time", "POA", "load (kWh)"])
    for time, sun, energy in zip(times("2024-06-01 12:00", 3, 15)[::-1], (3, 2, 1), (500, 250, 150), strict=True):
        sheet.append([time, sun, energy])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_a_workbook_is_read_alike_as_a_file_of_profiles_and_as_a_study():
    alone = openpyxl.Workbook()
    study = validate_study(feeder([LOAD | {"profile": "load"}], profiles={"load": [1]}, hours_per_period=0.25))
    whole = openpyxl.load_workbook(io.BytesIO(write_workbook(study)))
    del whole["profiles"]
    for read in (
        applied(with_meter(alone, alone.active)),
        import_network("xlsx", with_meter(whole, whole.create_sheet("profiles"))).study,
    ):
        assert (read.start, read.hours_per_period) == ("2024-06-01T12:00:00", 0.25)
        assert (read.irradiance_w_m2, read.profiles) == ([1, 2, 3], {"load": [0.3, 0.5, 1]})
