"""Weather files and the clear sky."""

import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from hostcap.models.formats import UnusableProfiles
from tests.models.formats.profiles import downloads
from tests.models.formats.profiles.downloads import DAY
from tests.models.formats.profiles.steps import applied, feeder, notes
from tests.models.helpers import refusal

FILES = {
    "PVGIS": (downloads.pvgis_hourly(), "2019-06-01T00:00:00+00:00", "tilted"),
    "NSRDB": (downloads.nsrdb(), "2019-06-01T00:00:00-07:00", "level"),
    "TMY3": (downloads.tmy3(), "2019-06-01T00:00:00-05:00", "level"),
    "EPW": (downloads.epw(), "2019-06-01T00:00:00+01:00", "level"),
    "PVGIS's EPW": (
        downloads.epw("unknown,-,unknown,ECMWF/ERA,unknown,45,8,1,250"),
        "2019-06-01T00:00:00+00:00",
        "level",
    ),
    "SolarAnywhere": (downloads.solaranywhere(), "2019-06-01T00:00:00-05:00", "level"),
    "PVWatts": (downloads.pvwatts(), "1990-06-01T00:00:00", "tilted"),
    "Renewables.ninja": (downloads.ninja(), "2019-06-01T00:00:00+00:00", "tilted"),
}
SAVED = {
    "as downloaded": str.encode,
    "UTF-16": lambda text: text.encode("utf-16"),
    "upper case": lambda text: text.upper().encode(),
    "semicolons": lambda text: text.replace(",", ";").replace("0.", "0,").encode(),
    "with a title and empty rows": lambda text: ("Our site\n" + text.replace("\n", "\n\n")).encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("provider", FILES)
def test_a_provider_s_file_gives_its_sun_and_its_times(provider, saved):
    text, start, plane = FILES[provider]
    study = applied(SAVED[saved](text))
    assert (study.start, study.hours_per_period, study.profiles) == (start, 1, {})
    assert study.irradiance_w_m2 == pytest.approx(2 * DAY)
    assert f"kind {provider}." in notes(study)
    assert plane in notes(study)


@pytest.mark.parametrize(
    ("file", "zone"),
    [
        (downloads.pvgis_typical, "+00:00"),
        (downloads.pvgis_typical_json, "+00:00"),
        (lambda: downloads.tmy3(365), "-05:00"),
    ],
)
def test_a_typical_year_is_one_year_whichever_its_months_are_from(file, zone):
    study = applied(file())
    assert (study.start, study.irradiance_w_m2, study.cycles) == (f"1990-01-01T00:00:00{zone}", 365 * DAY, [])
    assert "gap" not in notes(study)


NSRDB_EDITS = {
    "columns reversed": lambda rows: [(row + [""] * (11 - len(row)))[::-1] for row in rows],
    "each row reversed": lambda rows: [row[::-1] for row in rows],
    "units under the labels": lambda rows: [rows[0], [*"-----", "deg", "deg", "h", "m", "h", "-"], *rows[1:]],
    "units under the headings": lambda rows: [*rows[:3], [""] * 5 + ["W/m2"] * 3, *rows[3:]],
    "no city": lambda rows: [rows[0], [cell.strip("-") if cell == "-" else cell for cell in rows[1]], *rows[2:]],
}


@pytest.mark.parametrize("edit", NSRDB_EDITS)
def test_an_edited_nsrdb_file_keeps_its_zone(edit):
    rows = [line.split(",") for line in downloads.nsrdb().replace(",-7,1800,", ",0,1800,").splitlines()]
    study = applied("\n".join(map(",".join, NSRDB_EDITS[edit](rows))))
    assert (study.start, study.irradiance_w_m2) == ("2019-06-01T00:00:00+00:00", 2 * DAY)


@pytest.mark.parametrize("zone", ["", "MST", "70"])
def test_an_nsrdb_file_without_its_zone_is_refused(zone):
    file = downloads.nsrdb().replace(",-7,1800,", f",{zone},1800,")
    assert "a.csv: Line 1, cell H1: An NSRDB file needs the hours from UTC" in refusal(applied, file)


def test_a_part_of_a_typical_year_is_read():
    assert applied(downloads.pvgis_typical(days=2)).irradiance_w_m2 == 2 * DAY


def test_pvgis_s_json_is_read_and_other_json_is_refused():
    assert applied(downloads.pvgis_hourly_json()).irradiance_w_m2 == 2 * DAY
    bright = downloads.pvgis_hourly_json().replace('"G(i)": 40,', '"G(i)": 4000,')
    assert "a.csv: Record 7: Expected an irradiance" in refusal(applied, bright)
    assert "only PVGIS's" in refusal(applied, '{"data": {}}')


def test_pv_output_stands_in_for_irradiance():
    study = applied(downloads.ninja(raw=False))
    assert study.irradiance_w_m2 == pytest.approx(2 * [1000 * sun / max(DAY) for sun in DAY], abs=1e-3)
    assert "Nothing would use" in refusal(applied, downloads.ninja(raw=False).replace("Solar PV", "Wind"))


def test_a_real_tmy3_file_agrees_with_pvlib_even_once_pvlib_cannot_read_it():
    path = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    expected = pvlib.iotools.read_tmy3(path)[0]["ghi"].tolist()
    narrow = "\n".join(";".join(line.split(",")[:7]) for line in path.read_text().splitlines())
    for study in (applied(path.read_bytes()), applied(narrow)):
        assert (study.start, study.irradiance_w_m2) == ("1990-01-01T00:00:00-05:00", expected)


def test_a_bad_cell_is_named_and_a_missing_reading_is_a_gap():
    assert "a.csv: Line 13, cell D13: Expected a number, not 'x'" in refusal(
        applied, downloads.tmy3().replace(",660,", ",x,", 1)
    )
    study = applied(downloads.epw().replace(",300,790,", ",300,9999,", 1))
    assert (study.irradiance_w_m2, "1 of 48 periods" in notes(study)) == (2 * DAY, True)


@pytest.mark.parametrize(("latitude", "longitude", "azimuth"), [(48.1, 11.6, 180), (-33.9, 151.2, 0)])
def test_a_clear_sky_year_agrees_with_pvlib(latitude, longitude, azimuth):
    study = applied(latitude=latitude, longitude=longitude, tilt_degree=25)
    site = pvlib.location.Location(latitude, longitude)
    middles = pd.date_range(study.start, periods=48, freq="h") + pd.Timedelta(minutes=30)
    sun, sky = site.get_solarposition(middles), site.get_clearsky(middles)
    plane = pvlib.irradiance.get_total_irradiance(
        25, azimuth, sun.apparent_zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi
    )
    assert study.irradiance_w_m2[:48] == pytest.approx(plane.poa_global.tolist(), abs=0.06)
    assert (study.periods, np.reshape(study.irradiance_w_m2, (-1, 24)).sum(axis=0).argmax() in (11, 12)) == (8760, True)


def test_a_clear_sky_takes_the_network_s_coordinates_or_asks_for_some():
    assert "needs the options `latitude`" in refusal(lambda: applied(clear_sky=True))
    assert "go together" in refusal(lambda: applied(latitude=3))
    placed = feeder()
    placed["electricity"]["coordinates"] = "wgs84"
    placed["electricity"]["buses"][0] |= {"x": 7.8, "y": 48.4}
    assert "latitude 48.4 and longitude 7.8" in notes(applied(to=placed, clear_sky=True))


def test_a_tilt_converts_level_irradiance_at_the_file_s_place():
    def noon(**options):
        return applied(downloads.nsrdb(), **options).irradiance_w_m2[12]

    assert noon(tilt_degree=0) == pytest.approx(790, rel=0.002)
    assert noon(tilt_degree=60, azimuth_degree=0) < 500 < 790 < noon(tilt_degree=17)
    assert "needs dates" in refusal(lambda: applied("ghi\n1\n2", tilt_degree=30))


def test_pvlib_is_loaded_only_when_it_is_needed():
    check = "import sys, hostcap.models.formats; sys.exit(bool({'pvlib', 'pandas'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


@pytest.mark.parametrize("provider", FILES)
def test_damage_gives_a_study_or_a_refusal_that_names_the_file(provider):
    refused = []
    for seed in range(15):
        rng, text = random.Random(seed), FILES[provider][0]
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(["", "\n", ",", '"', "9999", "-", "x", ":"]) + text[at + rng.randrange(9) :]
        try:
            assert 0 <= min(applied(text).irradiance_w_m2) <= 2000
        except UnusableProfiles as error:
            refused += error.faults
    assert all(fault.detail.startswith("a.csv: Line ") for fault in refused)
