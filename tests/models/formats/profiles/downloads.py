"""Invented weather in the shape of each provider's download."""

import json
from datetime import timedelta

from tests.models.formats.profiles.steps import times

DAY = [0] * 6 + [40, 180, 350, 520, 660, 750, 790, 740, 640, 490, 310, 150, 30] + [0] * 5
HOUR = timedelta(hours=1)
_SITE = "Latitude (decimal degrees):\t50.100\nLongitude (decimal degrees):\t14.400\nElevation (m):\t200\n"
_LEGEND = "\nH_sun: Sun height (degree)\nT2m: 2-m air temperature (degree Celsius)\n\n\nPVGIS (c) Nobody, 2001-2024\n"
_INPUTS = {"location": {"latitude": 50.1, "longitude": 14.4}, "meteo_data": {"radiation_db": "PVGIS-SARAH3"}}


def hours(days=2, mixed=False):
    """When each hour begins, and its irradiance. A typical year takes its months from several, one a leap year."""
    for time in times("2019-01-01" if days == 365 else "2019-06-01", 24 * days):
        yield time.replace(year=2010 + time.month * 5 % 7 - 1) if mixed else time, DAY[time.hour]


def pvgis_hourly():
    rows = "".join(f"{t:%Y%m%d:%H}10,{sun - sun // 5}.0,{sun // 5}.0,0.0,20.5,14.2,0.0\n" for t, sun in hours())
    head = "Radiation database:\tPVGIS-SARAH3\n\n\nSlope: 30 deg. \nAzimuth: 0 deg. \n"
    return f"{_SITE}{head}time,Gb(i),Gd(i),Gr(i),H_sun,T2m,Int\n{rows}{_LEGEND}".replace("\n", "\r\n")


def pvgis_hourly_json():
    rows = [{"time": f"{t:%Y%m%d:%H}10", "P": 0.8 * sun, "G(i)": sun, "Int": 0.0} for t, sun in hours()]
    return json.dumps({"inputs": _INPUTS, "outputs": {"hourly": rows}, "meta": {"inputs": {}}})


def pvgis_typical(days=365):
    months = "".join(f"{month},{2009 + month * 5 % 7}\n" for month in range(1, 13))
    rows = "".join(f"{t:%Y%m%d:%H%M},9.5,{sun}.0,{sun / 2},-0.0\n" for t, sun in hours(days, mixed=True))
    head = f"Irradiance Time Offset (h):\t0.1761\nmonth,year\n{months}time(UTC),T2m,G(h),Gb(n),Gd(h)\n"
    return f"{_SITE}{head}{rows}{_LEGEND}"


def pvgis_typical_json():
    rows = [{"time(UTC)": f"{t:%Y%m%d:%H%M}", "G(h)": sun, "Gb(n)": 1.0} for t, sun in hours(365, mixed=True)]
    outputs = {"months_selected": [], "tmy_hourly": rows}
    return json.dumps({"inputs": _INPUTS, "outputs": outputs, "meta": {"inputs": {}}})


def nsrdb():
    head = "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units\n"
    head += "NSRDB,1234,-,-,-,39.7,-105.2,-7,1800,-7,w/m2\nYear,Month,Day,Hour,Minute,DNI,Clearsky GHI,GHI\n"
    return head + "".join(f"{t.year},{t.month},{t.day},{t.hour},30,5,999,{sun}\n" for t, sun in hours())


def tmy3(days=2):
    head = '700001,"SOME AIRPORT",NC,-5.0,36.000,-80.000,250\n'
    head += "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source,DNI (W/m^2)\n"
    return head + "".join(f"{t:%m/%d/%Y},{t.hour + 1:02}:00,1,{sun},A,7\n" for t, sun in hours(days, days == 365))


def epw(location="Somewhere,-,ESP,IWEC,080001,40.4,-3.6,1.0,600"):
    head = f"LOCATION,{location}\nDESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\n"
    head += (
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,None\nCOMMENTS 2\nDATA PERIODS,1,1,Data,Sunday, 6/ 1, 6/ 2\n"
    )
    rest = ",9" * 21
    rows = (f"{t.year},{t.month},{t.day},{t.hour + 1},60,A7A7,8.5,1,70,9e4,1,1,300,{sun}{rest}\n" for t, sun in hours())
    return head + "".join(rows)


def solaranywhere():
    head = "0,Some town,NA,-5,44.4,-73.2,40,Data Version: 3.6 / Type: Timeseries / LatLon Resolution: 0.010 / "
    head += "Time Resolution: 60 minutes / Averaging Method: End of Period\nObservationTime(LST),"
    head += "Global Horizontal Irradiance (GHI) W/m2,AmbientTemperature (deg C),Clear Sky GHI,ObservationTime(GMT)\n"
    stamps = ((f"{t + HOUR:%m/%d/%Y %H:%M}", f"{t + 6 * HOUR:%m/%d/%Y %H:%M}", sun) for t, sun in hours())
    return head + "".join(f"{local},{sun},12,900,{utc}\n" for local, utc, sun in stamps)


def pvwatts():
    """The calculator heads its W/m² with kW/m²."""
    head = '"PVWatts Hourly PV Performance Data"\n"Latitude (DD)","24.4"\n"Longitude (DD)","54.6"\n"","Jan","0"\n\n'
    head += '"Month","Day","Hour","Beam Irradiance (W/m2)","Plane of Array Irradiance (kW/m2)","AC System Output (W)"\n'
    rows = "".join(f'"{t.month}","{t.day}","{t.hour}","5","{sun}","{3 * sun}"\n' for t, sun in hours())
    return f'{head}{rows}"Totals","","","240","11300","33900"\n'


def ninja(raw=True):
    head = "# Renewables.ninja Solar PV (Point API) - 52.5, 13.4 - Version: 1.3\n"
    head += "# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\n"
    head += (
        '# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": "52.5", "lon": "13.4", "tilt": "35"}}\n'
    )
    head += "time,local_time,electricity" + raw * ",irradiance_direct,irradiance_diffuse,temperature"
    rows = (
        f"\n{t:%Y-%m-%d %H:%M},{t + 2 * HOUR:%Y-%m-%d %H:%M},{sun / 500}"
        + raw * f",{(sun - sun // 5) / 1000},{sun // 5 / 1000},11.5"
        for t, sun in hours()
    )
    return head + "".join(rows)
