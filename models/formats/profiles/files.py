"""Reads one file of profiles, whether it is CSV, a workbook or a provider's weather file."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hostcap.models.decoding import legacy_text, read_json
from hostcap.models.fields import OutputModel, quantity
from hostcap.models.formats.bundle import Bundle
from hostcap.models.formats.delimited import read_delimited
from hostcap.models.formats.profiles import weather
from hostcap.models.formats.profiles.clock import Convention
from hostcap.models.formats.profiles.gaps import filled
from hostcap.models.formats.profiles.options import ProfileOptions
from hostcap.models.formats.profiles.table import Dialect, ProfileTable, read_profile_table
from hostcap.models.formats.profiles.zones import zone_named
from hostcap.models.formats.reading import Reading
from hostcap.models.formats.sheets import MAX_CELLS, Sheet, key
from hostcap.models.refusals import Refusal, UnreadableJson, refuse_any

_HEAD = 30_000  # characters


class Profiles(OutputModel):
    """The parts of a study that a table of profiles gives."""

    profiles: dict[str, list[float]] = quantity("1", "Named lists of multipliers, one per period")
    irradiance_w_m2: list[float] | None = quantity("W/m²", "From a column of irradiance. Null: there is none")
    hours_per_period: float | None = quantity("h", "From a column of times of day. Null: there is none")
    start: str | None = None
    """When the first period begins. Null unless the file has dates, in one unbroken run."""
    warnings: list[str]


def read_profiles(data: bytes) -> Profiles:
    """A file's columns, with no study to apply them to. Raises `InvalidInput`."""
    reading = Reading()
    table, _ = read_file(Bundle.of(data), reading, (), None)
    columns = {}
    for name, series in table.columns.items():
        high = name == table.sun or series.heading.role in ("generation", "export")
        columns[name] = filled(series.values, table.clock, high, name, reading).tolist()
        if series.heading.unit.is_power and name != table.sun:
            reading.warn("Read in MW, to multiply an item of 1 MW: {}.", "profile", name)
    sun = columns.pop(table.sun) if table.sun else None
    calendar = table.clock.calendar()
    return Profiles(
        profiles=columns,
        irradiance_w_m2=sun,
        hours_per_period=table.hours_per_period,
        start=None if "cycles" in calendar else calendar.get("start"),
        warnings=reading.warnings,
    )


def read_file(
    file: Bundle, reading: Reading, wanted: Collection[str], options: ProfileOptions | None
) -> tuple[ProfileTable, weather.Place | None]:
    """The table, and where its weather was taken. Raises `InvalidInput`."""
    sheet, source = _open(file, reading)
    zone = zone_named(options.time_zone) if options and options.time_zone else None
    dialect = Dialect(
        convention=replace(source.convention if source else Convention(), zone=zone),
        date_order=(options.date_order or "") if options else None,
        exact_names=False,
        sun_only=source is not None,
        to_be_tilted=bool(options and options.tilt_degree is not None),
    )
    if source and source.provider.name == "SolarAnywhere":
        dialect = replace(dialect, date_order=dialect.date_order or "mdy")
    if source:
        reading.warn(f"Read as a weather file of the kind {source.provider.name}.")
    is_output = source is not None and any(weather.PV_OUTPUT in cells.values() for _, cells in sheet.rows[:40])
    table = read_profile_table(
        sheet, reading, () if source else wanted, replace(dialect, sun_only=False) if is_output else dialect
    )
    refuse_any(reading.faults)
    if is_output and (output := table.columns.get(weather.PV_OUTPUT)):
        reading.warn("The file has no irradiance. The sun follows its PV output, scaled to a peak of 1000 W/m².")
        output.values = (1000 * output.values.clip(min=0) / max(np.nanmax(output.values), 1e-9)).round(3)
        table.columns, table.sun, table.plane = {weather.PV_OUTPUT: output}, weather.PV_OUTPUT, "tilted"
    return table, source.place if source else None


def _open(file: Bundle, reading: Reading) -> tuple[Sheet, weather.Weather | None]:
    if file.is_container:
        sheet, text = _workbook_sheet(file.data, reading), None
    else:
        text, _ = legacy_text(file.data)
        if file.is_json:
            return _from_json(file, text)
        sheet = read_delimited(text[:_HEAD].encode(errors="replace"), Reading())
    source = weather.recognise(head := weather.head_of(sheet), sheet)
    if text is not None:
        if source and (read := weather.through_pvlib(source, text)):
            return read, source
        sheet = read_delimited(file.data, Reading() if source else reading)
    return (weather.as_table(source, sheet, head) if source else sheet), source


def _from_json(file: Bundle, text: str) -> tuple[Sheet, weather.Weather]:
    try:
        read_json(file.data)
    except UnreadableJson as error:
        raise Refusal(error.faults) from None
    source = weather.recognise(text[:2000].lower() + text[-5000:].lower())
    if not source or not (sheet := weather.through_pvlib(source, text)):
        raise Refusal.because("Of weather files in JSON, only PVGIS's hourly data and typical years are read, whole.")
    sheet.noun = "Record"
    return sheet, source


def _workbook_sheet(data: bytes, reading: Reading) -> Sheet:
    """The sheet named `profiles`, or else the first."""
    from hostcap.models.formats.workbook.xlsx import Workbook  # that package reads its own profiles with this one

    workbook = Workbook(data)
    titles = list(workbook.names)
    if not titles:
        raise Refusal.because("The workbook has no sheet.")
    title = next((title for title in titles if key(title) == "profiles"), titles[0])
    for other in titles:
        if other != title:
            reading.warn("Only one sheet is read. Left out: {}.", "sheet", other)
    return workbook.sheet(title, MAX_CELLS)
