"""Weather files as their providers give them.

pvlib reads those that it knows. Its readers take only an untouched download and name no line, so a file that was cut
or saved again is read as a table, with the same conventions.
"""

import io
import re
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from hostcap.models.formats.profiles.clock import Convention
from hostcap.models.formats.profiles.headings import read_heading
from hostcap.models.formats.profiles.zones import HOUR
from hostcap.models.formats.sheets import MAX_CELLS, Cell, Row, Sheet, cell_text, key
from hostcap.models.refusals import Refusal, TooLarge

Place = tuple[float, float]  # latitude and longitude
_MOST_CELLS = 3 * MAX_CELLS  # PVGIS gives 19 years at once
_HEAD_ROWS = 40
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"


@dataclass(frozen=True)
class Provider:
    name: str
    signature: str
    """Matches the first rows, in lower case with | between the cells."""
    marks: Literal["start", "end", "within"]
    header: str = ""
    """Finds `lat`, `lon` and the `zone` in hours there."""
    pvlib: Callable[[Any, str], Any] | None = None
    utc: bool = False


def _group(name: str) -> str:
    return _NUMBER.replace("(", f"(?P<{name}>", 1)


def _solaranywhere(iotools: Any, text: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:  # this reader takes only a path
        (path := Path(folder, "weather.csv")).write_text(text, encoding="utf-8")
        return iotools.read_solaranywhere(path, encoding="utf-8")


def _pvgis(iotools: Any, text: str) -> Any:
    form = "json" if text.lstrip().startswith("{") else "csv"
    if "time(UTC)" in text:
        return iotools.read_pvgis_tmy(io.BytesIO(text.encode()), form, map_variables=False)
    return iotools.read_pvgis_hourly(io.StringIO(text, newline=None), form, map_variables=False)


def _epw(iotools: Any, text: str) -> Any:
    return iotools.read_epw(io.StringIO(text))


def _tmy3(iotools: Any, text: str) -> Any:
    return iotools.read_tmy3(io.StringIO(text))


def _nsrdb(iotools: Any, text: str) -> Any:
    return iotools.read_nsrdb_psm4(io.StringIO(text, newline=None), map_variables=False)


_LAT, _LON, _ZONE = map(_group, ("lat", "lon", "zone"))
_STATION = rf"(?m)^\d+\|.*?\|{_ZONE}\|{_LAT}\|{_LON}\|"
_LOCATION = rf"(?m)^location\|.*\|{_LAT}\|{_LON}\|{_ZONE}\|[^|\n]+$"
_LABELLED = rf"(?s)lat[^-\d\n]*{_LAT}.*?lon[^-\d\n]*{_LON}"
PROVIDERS = (
    # PVGIS names the local zone in its EPW files, and keeps their hours in UTC.
    Provider("PVGIS's EPW", r"(?m)^location\|unknown\|.*ecmwf/era", "start", _LOCATION, _epw, utc=True),
    Provider("EPW", r"(?ms)^location\|.*^data periods", "start", _LOCATION, _epw),
    Provider("SolarAnywhere", r"observationtime ?\(lst\)", "end", _STATION, _solaranywhere),
    Provider("TMY3", r"date \(mm/dd/yyyy\)\|time \(hh:mm\)\|etr", "end", _STATION, _tmy3),
    Provider(
        "NSRDB", r"(?m)^(source\|location id\||(?=.*location id)(?=.*latitude).*elevation)", "within", pvlib=_nsrdb
    ),
    Provider("PVGIS", r'latitude \(decimal degrees\)|"radiation_db"', "within", _LABELLED, _pvgis, utc=True),
    Provider("PVWatts", r"pvwatts.*hourly", "start"),
    Provider("Renewables.ninja", r"renewables\.ninja (solar|pv|weather)", "start", _LABELLED, utc=True),
)


@dataclass(frozen=True)
class Weather:
    provider: Provider
    convention: Convention
    place: Place | None


def head_of(sheet: Sheet) -> str:
    rows = (list(cells.values())[:100] for _, cells in sheet.rows[:_HEAD_ROWS])
    return "\n".join("|".join(cell_text(cell)[:400] for cell in cells)[:1500] for cells in rows).lower()


def recognise(head: str, sheet: Sheet | None = None) -> Weather | None:
    """Raises `Refusal`."""
    provider = next((provider for provider in PROVIDERS if re.search(provider.signature, head)), None)
    if not provider:
        return None
    found = match.groupdict() if provider.header and (match := re.search(provider.header, head)) else {}
    if provider.name == "NSRDB" and sheet:
        found = _nsrdb_site(sheet)
    numbers = {name: float(text.replace(",", ".")) for name, text in found.items() if re.fullmatch(_NUMBER, text)}
    zone = 0 if provider.utc else numbers.get("zone")
    offset = round(zone * 60) * HOUR // 60 if zone is not None and abs(zone) <= 14 else None
    marks = provider.marks
    if averaging := re.search(r"averaging method: (beginning|middle)", head):
        marks = "start" if averaging[1] == "beginning" else "within"
    on_earth = abs(numbers.get("lat", 999)) <= 90 and abs(numbers.get("lon", 999)) <= 180
    return Weather(provider, Convention(offset, marks), (numbers["lat"], numbers["lon"]) if on_earth else None)


def _nsrdb_site(sheet: Sheet) -> dict[str, str]:
    """The values under the labels of the site. Its times may be local or in UTC, so the zone cannot be guessed."""
    rows = sheet.rows[:_HEAD_ROWS]
    first = next((i for i, (_, cells) in enumerate(rows) if "locationid" in map(key, cells.values())), 0)
    labels = {_NSRDB[key(cell)]: column for column, cell in rows[first][1].items() if key(cell) in _NSRDB}
    for _, cells in rows[first + 1 :]:
        if "year" in map(key, cells.values()):
            break
        found = {name: cell_text(cells.get(column, "")) for name, column in labels.items()}
        if re.fullmatch(_NUMBER, zone := found.get("zone", "")) and abs(float(zone.replace(",", "."))) <= 14:
            return found
    cause = "An NSRDB file needs the hours from UTC under its label 'Time Zone', as its times may be local or in UTC."
    raise Refusal.because(f"{sheet.place(rows[first][0], labels.get('zone'))}: {cause}", "missing_field")


_NSRDB = {"latitude": "lat", "longitude": "lon", "timezone": "zone"}


def through_pvlib(weather: Weather, text: str) -> Sheet | None:
    """The times and the irradiance, or None unless pvlib reads every row."""
    if not weather.provider.pvlib:
        return None
    if text.count(",") + text.count("\n") > _MOST_CELLS:
        raise TooLarge.because(f"The file is over the limit of {_MOST_CELLS:,} cells. Download fewer years.")
    from pvlib import iotools

    try:
        frame, _ = weather.provider.pvlib(iotools, text)
        times = frame.index.tz_localize(None).strftime("%Y-%m-%d %H:%M")
    except Exception:  # whatever pandas or pvlib trips over
        return None
    lines = _data_lines(text) if not text.lstrip().startswith("{") else list(range(1, len(frame) + 1))
    names = [name for name in frame.columns if isinstance(name, str) and read_heading(name).is_sun]
    values = frame[names].to_numpy()
    is_plain = values.dtype.kind in "fi" and ((values > -50) & (values <= 2000)).all()
    if len(lines) != len(frame) or not frame.index.is_unique or not (is_plain or text.lstrip().startswith("{")):
        return None
    rows: list[Row] = [(0, dict(enumerate(["time", *names])))]
    for line, time, numbers in zip(lines, times, values.tolist(), strict=True):
        cells = (float(number) if isinstance(number, int | float) else str(number) for number in numbers)
        rows.append((line, {0: str(time), **dict(enumerate(cells, 1))}))
    return Sheet(None, rows, ".")


def _data_lines(text: str) -> list[int]:
    widths = {n: line.count(",") for n, line in enumerate(text.splitlines(), 1) if line.lstrip(' "')[:1].isdigit()}
    usual = Counter(widths.values()).most_common(1)[0][0] if widths else 0
    return [number for number, width in widths.items() if width == usual]


def as_table(weather: Weather, sheet: Sheet, head: str) -> Sheet:
    """The sheet with headings that say what the provider means."""
    if weather.provider.pvlib is _epw:
        first = next((i + 1 for i, (_, cells) in enumerate(sheet.rows) if key(cells.get(0, "")) == "dataperiods"), 0)
        titles: dict[int, Cell] = {0: "year", 1: "month", 2: "day", 3: "hour ending", 13: "ghi"}
        rows = [(number, {i: cells[i] for i in titles if i in cells}) for number, cells in sheet.rows[first:]]
        return Sheet(sheet.name, [(0, titles), *(row for row in rows if row[1])], sheet.decimal_mark)
    if weather.provider.name == "Renewables.ninja":
        for _, cells in sheet.rows[:_HEAD_ROWS]:
            names = {key(cell): column for column, cell in cells.items()}
            for name in names.keys() & {"irradiancedirect", "irradiancediffuse"} if "time" in names else ():
                cells[names[name]] = f"{cell_text(cells[names[name]])} (kW/m²)"
            if {"time", "electricity"} <= names.keys() and "irradiancedirect" not in names:
                cells[names["electricity"]] = PV_OUTPUT
    return sheet


PV_OUTPUT = "PV output"
