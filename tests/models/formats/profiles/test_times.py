"""Time stamps as meters write them."""

import random
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import pytest

from hostcap.models.formats import read_profiles
from hostcap.models.timeline import Timeline
from tests.models.formats.profiles.steps import applied, notes, table, times
from tests.models.helpers import refusal

NIGHT = times("2024-03-13 23:00", 5, 30)
LOADS = [0.1, 0.2, 0.3, 0.4, 0.5]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("headings", "spelling"),
    [
        ("time", "%Y-%m-%d %H:%M"),
        ("", "%Y-%m-%dT%H:%M:%S.000"),
        ("Timestamp", "%Y/%m/%d %H:%M:%S"),
        ("Zeit", "%d.%m.%Y %H:%M"),
        ("when", "%d.%m.%y %H:%M Uhr"),
        ("time", "%d/%m/%Y %H:%M"),
        ("time", "%d/%m/%y %H:%M"),
        ("time", "%m/%d/%Y %I:%M %p"),
        ("time", "%d-%b-%Y %H:%M"),
        ("time", '"%a, %B %d, %Y %I:%M%p"'),
        ("time", "%H:%M %d-%m-%Y"),
        ("time", "%Y%m%d%H%M"),
        ("Date,Time", "%m/%d/%Y,%H:%M"),
        ("Date,Time", "%Y%m%d,%H:%M"),
        ("Date,Hour,Minute", "%Y-%m-%d,%H,%M"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
    ],
)
def test_every_spelling_gives_the_same_periods(headings, spelling, order):
    study = applied(table(f"{headings},load", [time.strftime(spelling) for time in NIGHT[::order]], LOADS[::order]))
    assert (study.start, study.hours_per_period, study.profiles) == ("2024-03-13T23:00:00", 0.5, {"load": LOADS})


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("time,load\n2024-06-01T12:00+02:00,1\n2024-06-01T12:30+02:00,1", "2024-06-01T12:00:00+02:00"),
        ("time,load\n2024-06-01T12:00Z,1\n2024-06-01T12:30Z,1", "2024-06-01T12:00:00+00:00"),
        ("Time (UTC),load\n2024-06-01 12:00,1\n2024-06-01 12:30,1", "2024-06-01T12:00:00+00:00"),
        ("time,load\n1717243200,1\n1717245000,1", "2024-06-01T12:00:00+00:00"),
        ("time,load\n45444.5,1\n45444.520833,1", "2024-06-01T12:00:00"),
        ("time,load\n2024-06-01 11:59:58,1\n2024-06-01 12:30:03,1", "2024-06-01T12:00:00"),
        ("Interval end,load\n2024-06-01 12:30,1\n2024-06-01 13:00,1", "2024-06-01T12:00:00"),
        ("Date,End,Start,load\n2024-06-01,12:29,12:00,1\n2024-06-01,12:59,12:30,1", "2024-06-01T12:00:00"),
        (
            "time,load\n01.06.2024 12:00 - 01.06.2024 12:30,1\n01.06.2024 12:30 - 01.06.2024 13:00,1",
            "2024-06-01T12:00:00",
        ),
        ("Date,Time,load\n2024-06-01,23:30,1\n2024-06-01,24:00,1", "2024-06-01T23:00:00"),
        ("Date,Time,load\n2024-06-01,23:30,1\n2024-06-01,00:00,1", "2024-06-01T23:00:00"),
        ("Date,Time,load\n2024-06-01,12:00,1\n,12:30,1", "2024-06-01T12:00:00"),
    ],
)
def test_zones_and_ends_of_periods(text, start):
    study = applied(text)
    assert (study.start, study.hours_per_period, study.periods) == (start, 0.5, 2)


def test_an_ambiguous_date_is_settled_by_its_column_or_refused():
    text = "time,load\n01/02/2024 23:00,1\n01/02/2024 23:30,1\n"
    assert "a.csv: Line 2, cell A2: '01/02/2024 23:00' may have the day or the month first" in refusal(applied, text)
    assert applied(text, date_order="mdy").start == "2024-01-02T23:00:00"
    assert applied(text + "02/02/2024 00:00,1").start == "2024-02-01T23:00:00"
    assert applied(text + "01/03/2024 00:00,1").start == "2024-01-02T23:00:00"
    alone = read_profiles(text.encode())  # where there is no option to settle it, the times of day still serve
    assert (alone.start, alone.hours_per_period) == (None, 0.5)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("marks", ["start", "end"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-03-30"),
        ("Europe/Berlin", "2024-10-26"),
        ("Europe/London", "2024-10-26"),
        ("America/Denver", "2024-03-09"),
        ("America/Denver", "2024-11-02"),
        ("Australia/Sydney", "2024-04-06"),
    ],
)
def test_a_change_of_the_clocks_loses_and_adds_nothing(zone, day, marks, order):
    moments = [time.replace(tzinfo=UTC) for time in times(f"{day} 03:00", 192, 15)]
    stamps = [(time + timedelta(minutes=15 * (marks == "end"))).astimezone(ZoneInfo(zone)) for time in moments]
    loads = [index / 200 for index in range(192)]
    text = table(f"{marks},load", [f"{stamp:%Y-%m-%d %H:%M}" for stamp in stamps[::order]], loads[::order])
    start = moments[0].astimezone(ZoneInfo(zone)).isoformat()
    for study, expected in ((applied(text), start[:19]), (applied(text, time_zone=zone), start)):
        assert (study.start, study.profiles["load"], study.cycles) == (expected, loads, [])


def test_a_meter_that_keeps_standard_time_is_not_shifted():
    study = applied(table("time,load", times("2024-03-31", 6), [1] * 6), time_zone="Europe/Berlin")
    assert (study.start, study.periods) == ("2024-03-31T00:00:00+01:00", 6)


@pytest.mark.parametrize("seed", range(5))
def test_a_gap_gets_no_more_load_and_no_less_sun_than_any_day_had_then(seed):
    rng = random.Random(seed)
    rows = [(time, rng.randrange(1000), rng.randrange(100) / 100) for time in times("2024-06-01", 96)]
    lost = rng.sample(range(1, 95), 12)
    kept = [
        row if index not in lost else (row[0], "", "n/a") for index, row in enumerate(rows) if index not in lost[:6]
    ]
    study = applied(table("time,ghi,load", *zip(*kept, strict=True)))
    assert "12 of 96 periods have no reading" in notes(study)
    for index, (_, sun, load) in enumerate(rows):
        for other in [index] if index not in lost else set(range(index % 24, 96, 24)) - set(lost):
            assert study.irradiance_w_m2[index] >= rows[other][1]
            assert study.profiles["load"][index] <= rows[other][2]
        assert index in lost or (study.irradiance_w_m2[index], study.profiles["load"][index]) == (sun, load)


def test_days_far_apart_become_cycles():
    moments = times("2024-01-15 10:00", 3) + times("2024-07-15 10:00", 3)
    study = applied(table("time,load", moments, [1] * 6))
    assert Timeline(study).times == [time.isoformat() for time in moments]


def test_a_repeated_row_is_left_out_and_a_contradiction_is_refused():
    text = table("time,load", NIGHT, LOADS)
    assert applied(f"{text}{NIGHT[4]},0.5").profiles == {"load": LOADS}
    assert "Line 7, cell B7: An earlier row has another value" in refusal(applied, f"{text}{NIGHT[4]},0.6")


@pytest.mark.parametrize(
    ("stamp", "words"), [("2024-02-30 00:00", "no such date"), ("soon", "Expected a date or time")]
)
def test_a_bad_stamp_is_named(stamp, words):
    message = refusal(applied, table("time,load", [*NIGHT[:2], stamp, *NIGHT[3:]], LOADS))
    assert message.startswith("a.csv: Line 4, cell A4")
    assert words in message


def test_energy_is_refused_where_its_period_is_unknown_or_it_is_a_register():
    changing = times("2024-06-01", 8) + times("2024-06-01 08:00", 20, 15)
    assert "evenly spaced" in refusal(applied, table("time,kWh", changing, [5] * 28))
    assert "register" in refusal(applied, table("time,kWh", times("2024-06-01", 24), range(900, 924)))
