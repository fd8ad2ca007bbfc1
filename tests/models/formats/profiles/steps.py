"""A feeder with known capacities, and files of profiles to put on it."""

import json
from datetime import datetime, timedelta

from hostcap.models.formats import Bundle, ImportOptions, import_files
from hostcap.solver.monitor import Monitor
from hostcap.solver.run import solve

# By pandapower: what fits at the feeder's end at its full load, and at 0.3 of it.
AT_FULL_LOAD_MW, AT_LIGHT_LOAD_MW = 5.829, 4.226
LOAD = {"bus": "2", "p_mw": 2, "q_mvar": 0.4}


def feeder(loads=(LOAD,), generators=(), **members):
    network = {
        "buses": [{"id": bus, "vn_kv": 20, "v_max_pu": 1.05} for bus in "12"],
        "lines": [{"id": "1", "from_bus": "1", "to_bus": "2", "r_ohm": 6, "x_ohm": 4, "max_current_a": 900}],
        "grids": [{"bus": "1"}],
        "loads": list(loads),
        "generators": list(generators),
    }
    return {"kind": "map", "electricity": network} | members


def applied(*files, to=None, **options):
    """The study with the files, which are named a.csv, b.csv and so on."""
    contents = (file.encode() if isinstance(file, str) else file for file in files)
    bundles = [Bundle.of(data, f"{name}.csv") for name, data in zip("abc", contents, strict=False)]
    return import_files(Bundle.of(json.dumps(to or feeder()).encode()), ImportOptions(**options), bundles).study


def capacity(study):
    return solve(study, Monitor(), None).result.buses[1].pv_mw


def notes(study):
    return "\n".join(study.notes)


def times(start, count, minutes=60):
    return [datetime.fromisoformat(start) + timedelta(minutes=minutes * index) for index in range(count)]


def table(headings, *columns):
    return "\n".join([headings, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"
